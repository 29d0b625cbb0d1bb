"""The `block` method, after Wandelt and Leser, "Adaptive efficient compression of genomes" (2012).

The reference is cut into blocks, and the input becomes matches and raw bases. At a mismatch the
neighbourhood is searched first, and an index only if that fails: that of the current block, of its
neighbours, of the other blocks of its chromosome, then of the rest.

Departures from the paper: a block's index is a hash table of sampled 16-mers, not a compressed
suffix tree, and is built and cached when first needed, not ahead of time; the local search reaches
further than 7 bases; distant blocks are not tried one by one but named by sparse tables; blocks run
across contig ends, and each has a reverse complement; a match is placed relative to the one before,
so there are no block-change entries; substitutions stay inside a match; entries are range-coded.
"""

from dnazip.codecs.fasta.block.codec import BlockMethod

__all__ = ["BlockMethod"]
