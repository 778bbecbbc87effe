"""Drivers' tours for a saved plan. `deliver.py` has the steps in order."""
