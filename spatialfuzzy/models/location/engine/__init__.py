"""The search for plans and bounds in large location cases."""
