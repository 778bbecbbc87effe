"""The road graph, snapping, hazards on roads, matrices and routes."""
