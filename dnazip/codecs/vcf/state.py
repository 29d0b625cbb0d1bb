"""The state of the field models: one array of int64, and the names of its offsets."""

import numpy as np

from dnazip.codecs.vcf.mixing import MIXING_END
from dnazip.jit.arrays import I64

COLUMNS = 512
SHAPES = 2048  # The size of a column's dictionary.
PREDICTORS = 16
PIECE_NUMBERS = 64
FORMAT_KEYS = 256  # Later keys of a FORMAT share the column of the last of these.
COLUMN_STATE = 16  # Entries for each column.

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
    SHAPE_HASH,  # Every shape so far, in the record or the cell.
    NUMBER_HASH,  # Every number so far in the value.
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

# The state of each column. RATES starts eight estimates of how often a value repeats.
STATES = FORMAT_COLUMNS + FORMAT_KEYS
NAME_START, NAME_END, COST, ENTRIES, OWN_SHAPE, OWN_VALUE, RATES = range(7)
NAME_HASH, IS_END = RATES + 8, RATES + 9

NAMES = STATES + COLUMN_STATE * COLUMNS  # A hash table from a key to its column.
SCORES = NAMES + (1 << 12)  # What each guess at a number has lately cost.
LATEST = SCORES + (PREDICTORS << 12)  # A field's last number, and its mean change.
FOLLOWERS = LATEST + (2 << 16)  # The value that last followed a given value.
LOOKUP = FOLLOWERS + (1 << 16)  # The encoder's hash table from a shape to its entry.
DICTIONARY = LOOKUP + (1 << 16)  # The span of each shape of each column.
STATE_END = DICTIONARY + COLUMNS * SHAPES  # A block with relations has more: see fields.py.


def new_state(size: int, padding: int, entries: int = STATE_END) -> I64:
    state = np.zeros(entries, np.int64)
    state[SIZE], state[POOL] = size, size + padding
    return state
