"""Mutation fuzzing of dnazip's own parsers and decoders. Run `make fuzz`.

See docs/reference/limits.md.

The seeds are the rows of `scripts.make_golden.GOLDEN`, so a new kind of archive joins by itself.
"""
