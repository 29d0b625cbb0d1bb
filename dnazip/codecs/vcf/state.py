"""The state of the field models, which an encoder and a decoder update alike."""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.vcf.mixing import MIXING_END
from dnazip.jit.arrays import I64, I64_2D

COLUMNS = 512
SHAPES = 2048  # The size of a column's dictionary.
PREDICTORS = 16
PIECE_NUMBERS = 64
FORMAT_KEYS = 256  # Later keys of a FORMAT share the column of the last of these.
REPEAT_RATES = 8  # For each column: two earlier values, each after a run of 0 to 3 repeats.

# The columns that every block has. Those of INFO and FORMAT keys follow, as they are met.
CHROM, POS, ID, REF, ALT, QUAL, FILTER, KEYS, FORMAT, CELL, FIXED = range(11)

# The entries of `State.now`.
(
    POOL,  # Where the dictionaries' bytes end. They follow the text, in the same array.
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
    _NOW_ENTRIES,
) = range(20)

# The entries of a row of `State.columns`.
NAME_START, NAME_END, NAME_HASH, IS_END, COST, ENTRIES, OWN_SHAPE, OWN_VALUE = range(8)


class State(NamedTuple):
    size: int  # Of the text.
    now: I64
    contexts: I64  # For mixing.py.
    history: I64  # The last six numbers, latest first.
    counts: I64  # Of each allele code in the record.
    guesses: I64  # At the next number.
    numbers: I64  # Those of the piece, each as (digits << 4) | decimals.
    format_columns: I64  # The column of each key of the record's FORMAT.
    columns: I64_2D
    repeat_rates: I64  # How often an earlier value is repeated, in 65,536ths.
    names: I64  # A hash table from a key to its column.
    scores: I64  # What each guess at a number has lately cost.
    latest: I64  # A field's last number, and its mean change.
    followers: I64  # The value that last followed a given value.
    lookup: I64  # The encoder's hash table from a shape to its entry.
    dictionary: I64_2D  # The span of each shape of each column.
    fields: I64  # Empty unless the block has relations: see fields.py.


def new_state(size: int, padding: int, field_entries: int = 0) -> State:
    def zeros(*shape: int) -> I64:
        return np.zeros(shape, np.int64)

    now = zeros(_NOW_ENTRIES)
    now[POOL] = size + padding
    return State(
        size,
        now,
        contexts=zeros(MIXING_END),
        history=zeros(6),
        counts=zeros(64),
        guesses=zeros(PREDICTORS),
        numbers=zeros(PIECE_NUMBERS),
        format_columns=zeros(FORMAT_KEYS),
        columns=zeros(COLUMNS, OWN_VALUE + 1),
        repeat_rates=zeros(COLUMNS * REPEAT_RATES),
        names=zeros(1 << 12),
        scores=zeros(PREDICTORS << 12),
        latest=zeros(2 << 16),
        followers=zeros(1 << 16),
        lookup=zeros(1 << 16),
        dictionary=zeros(COLUMNS, SHAPES),
        fields=zeros(field_entries),
    )
