"""Heuristics and bounds that know no model: branch-and-bound, subgradient ascent, annealing and local search."""
