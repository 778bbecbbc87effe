"""Revising an announced plan, and saying why a plan is as it is."""
