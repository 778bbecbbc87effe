"""The public classes and functions: thin faces that join results to their outputs."""
