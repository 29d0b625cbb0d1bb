"""Building maps, and getting the standard ones."""
