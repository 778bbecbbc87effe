"""The search for solutions and bounds in large location instances."""
