"""From a place, a boundary or an OpenStreetMap extract to layers and a scenario that solves as it stands."""
