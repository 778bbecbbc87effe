"""The search that solves large shelter cases: good plans early, and a bound for the whole problem."""
