"""Maps, reports, figures and exports, made from the one `Plan` shape."""
