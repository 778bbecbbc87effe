"""One plan for several events: an instance of a model for each, which share what is decided beforehand."""
