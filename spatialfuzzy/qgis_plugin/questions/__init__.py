"""The parts of a dialog. Each has some parameters, and writes their answers into the scenario."""
