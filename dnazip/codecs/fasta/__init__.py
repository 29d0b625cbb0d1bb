"""Byte-exact compression of FASTA."""
