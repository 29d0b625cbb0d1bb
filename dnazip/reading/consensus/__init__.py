"""A haplotype's sequence: the reference with an archive's calls applied."""
