"""OpenStreetMap data: extracts, tags and downloads."""

CREDIT = "© OpenStreetMap contributors, ODbL"
