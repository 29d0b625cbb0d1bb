"""Genomes small enough to email, with proof that nothing was lost."""

__version__ = "0.1.0"
