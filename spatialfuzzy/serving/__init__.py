"""The planning page: a local server that turns clicks into a scenario's keys, and calls what the commands call."""
