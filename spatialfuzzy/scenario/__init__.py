"""The scenario file: its format, `--set`, and the bundled examples."""
