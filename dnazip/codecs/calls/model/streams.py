"""The streams of a block. They are kept apart so that `info` can say where the bytes went."""

SITES, POSITIONS, ALLELES, GENOTYPES, IDS, OTHER, STRUCTURAL = range(7)

NAMES = (
    "genotypes at map sites",
    "other positions",
    "other alleles",
    "other genotypes",
    "IDs",
    "FILTER, INFO and PS",
    "structural variants",
)
