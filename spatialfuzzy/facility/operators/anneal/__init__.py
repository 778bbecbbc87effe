"""Simulated annealing. `annealer.py` is its Python face, and the rest is compiled."""
