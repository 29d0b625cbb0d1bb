"""The frequency and haplotype models. They differ only in how they predict a map's common rows.

A block is coded in two layers. The first says which of the map's alleles the sample carries
(`site_genotypes`, `sparse`, and `frequency` or `haplotype`). The second codes whatever that
leaves open, calls outside the map included (`details`, `alleles`, `text`). A block with
structural variants has a third, for their alleles, ID and INFO (`structural`).
"""
