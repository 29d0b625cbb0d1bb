"""Whole commands as typed functions, and the running of their work."""
