"""Relief with several products, periods and trips. The paper's model is its special case."""
