"""Disruption recovery in a three-level chain (Alavikia, Taghavifard, Amiri and Azimi, 2019)."""
