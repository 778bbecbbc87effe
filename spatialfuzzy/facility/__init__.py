"""The facility location problem, and its search. It knows no model."""
