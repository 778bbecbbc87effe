"""The classic one-level location models, with fuzzy amounts and capacities."""
