"""Maps, reports, figures and exports, made from results as plain data."""
