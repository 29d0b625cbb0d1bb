"""Sequencing reads: their BWT, the models of names and qualities, and the archive."""
