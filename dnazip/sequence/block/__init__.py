"""The `block` method, after Wandelt and Leser, "Adaptive efficient compression of genomes" (2012).

The reference is cut into blocks, and the input becomes block-change, relative-match and raw
entries. At a mismatch the neighbourhood is searched first, and an index only if that fails.

Departures from the paper: a block's index is a hash table of sampled 16-mers, not a compressed
suffix tree, and is built when first needed, not ahead of time; the local search reaches 32 bases,
not 7; distant blocks are not tried one by one but named by a sparse table of the whole reference;
blocks run across contig ends; and entries are stored in columns.
"""

from dnazip.sequence.block.codec import BlockMethod

__all__ = ["BlockMethod"]
