"""The files and pages of fronts, sweeps, comparisons and stress tests."""
