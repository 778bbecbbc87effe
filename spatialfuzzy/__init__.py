"""Shelter, relief and supply plans on real roads, from rough numbers to a map."""
