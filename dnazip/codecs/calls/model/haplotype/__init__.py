"""The haplotype model: each of the sample's haplotypes copies the panel's (Li and Stephens 2003).

A *track* holds a weight for each haplotype that might be copied, and the probability of an allele
is its carriers' share of the weight. Only a few dozen *candidates* have weights of their own, as
in IMPUTE5 (Rubinacci et al. 2020). They are found beside the sample's place in the panel's PBWT.
All the other haplotypes share one weight, the *rest*.

`tracks` keeps the weights, `candidates` chooses the haplotypes, `genotype` codes one row from the
two tracks' probabilities, and `rows` walks along the window. `format1` is the model that format 1
used, which weighs every haplotype. docs/format/haplotypes.md specifies both.
"""
