"""The parts of a dialog. Each has some parameters, and writes their values into the scenario."""
