"""Where the field models keep what they know: places in one array of int64, `mind`."""

import numpy as np

from dnazip.codecs.vcf.mixing import MIXING_END
from dnazip.jit.arrays import I64

COLUMNS = 512
SHAPES = 2048  # The size of a column's dictionary.
PREDICTORS = 16
PIECE_NUMBERS = 64

# The columns that every block has. Those of INFO and FORMAT keys follow, as they are met.
CHROM, POS, ID, REF, ALT, QUAL, FILTER, KEYS, FORMAT, CELL, FIXED = range(11)

(
    SIZE,  # of the text; the dictionaries' bytes follow it in the same array.
    POOL,  # Where those end.
    NAMED,  # How many columns keys have taken.
    ROW,
    SAMPLE,  # From 1; 0 before the sample columns.
    CLASS,  # The cell's genotype, or the size of the record's allele count.
    DETAIL,  # The cell's genotype and values so far, or the record's first carrier.
    ALLELES,
    LAST_VALUE,
    LAST_SHAPE,
    TRAIL,  # Every shape so far, in the record or the cell.
    INNER,  # Every number so far in the value.
    POSITION,
    NEXT_POSITION,
    GAP,
    USUAL_GAP,
    IDENTIFIER,
    CALLED_ALLELES,
    CALLED_SAMPLES,
    FOUND,  # How many numbers the piece has.
    HISTORY,  # The last six numbers, latest first.
) = range(MIXING_END, MIXING_END + 21)

COUNTS = HISTORY + 6  # of each allele code in the record.
GUESSES = COUNTS + 64
NUMBERS = GUESSES + PREDICTORS  # Each of the piece's numbers: digits << 4 | decimals.
FORMAT_COLUMNS = NUMBERS + PIECE_NUMBERS

# Sixteen entries for each column.
STATES = FORMAT_COLUMNS + 256
NAME_START, NAME_END, COST, ENTRIES, OWN_SHAPE, OWN_VALUE, RATES = range(7)

NAMES = STATES + 16 * COLUMNS
SCORES = NAMES + (1 << 12)
LATEST = SCORES + (PREDICTORS << 12)
FOLLOWERS = LATEST + (2 << 16)
LOOKUP = FOLLOWERS + (1 << 16)
DICTIONARY = LOOKUP + (1 << 16)


def new_mind(size: int, padding: int) -> I64:
    mind = np.zeros(DICTIONARY + COLUMNS * SHAPES, np.int64)
    mind[SIZE], mind[POOL] = size, size + padding
    return mind
