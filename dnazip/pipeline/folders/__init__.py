"""The folders that a run keeps its work and its archives in."""
