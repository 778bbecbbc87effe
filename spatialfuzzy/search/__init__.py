"""Parts of a search that know no model: trees, subgradient ascent, the incumbent, and the counting of work."""
