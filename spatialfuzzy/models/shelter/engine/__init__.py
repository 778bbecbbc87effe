"""The search that solves large shelter instances: good solutions early, and a bound for the whole problem."""
