"""A simulated release over the real chromosome 20, and its tiling to a whole genome.

`ancestry` draws the haplotypes, `sites` gives them alleles that fit the reference, and `files`
writes the VCFs. The same seed gives the same text with the same versions of msprime and NumPy.
"""
