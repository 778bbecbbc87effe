"""Files, OSM extracts and rasters read into checked tables and layers."""
