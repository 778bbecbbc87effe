"""Swapping an open site for a closed one, where each point simply takes its cheapest open site."""
