"""What the models that open sites and assign points to them have in common: cover, searches and bounds."""
