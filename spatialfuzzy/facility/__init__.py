"""The one facility location search, which the location and shelter models share. Start reading at `solve.py`."""
