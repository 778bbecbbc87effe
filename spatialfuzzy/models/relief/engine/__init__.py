"""Solves the goods and the care of a relief plan apart, which is much faster than the two together."""
