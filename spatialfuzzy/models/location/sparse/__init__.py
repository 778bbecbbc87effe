"""The location model on more pairs than can be listed: each point knows only the sites near it."""
