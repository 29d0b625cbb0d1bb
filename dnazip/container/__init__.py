"""The container that every archive and map is stored in."""
