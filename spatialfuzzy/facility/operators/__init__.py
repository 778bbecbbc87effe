"""Ways to improve a solution of a facility location problem."""
