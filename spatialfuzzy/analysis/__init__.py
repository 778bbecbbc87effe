"""Fronts, sweeps, comparisons and stress tests, for every model."""
