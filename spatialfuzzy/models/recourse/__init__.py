"""Recourse: what fixed sites can still serve when amounts change and sites fail."""
