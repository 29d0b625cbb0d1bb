"""What a BWT of the reads would take, from coding a sample of it.

A sample of the reads would not do, since the size depends on their depth. So the sample is of
*suffixes*: all that start with some of the possible prefixes. Sorted, they are stretches of the
whole BWT. Only integers are used, because the answer decides the bytes of an archive.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dnazip.codecs.fastq.block import symbols_of
from dnazip.codecs.fastq.bwt_model import PIECE, encode_bwt
from dnazip.entropy.hashing import HASH_MULTIPLIER
from dnazip.formats.calls import Strings
from dnazip.jit.arrays import I64_2D, U8
from dnazip.jit.decorators import inlined, kernel

# Building a BWT copies it once for each base of a read's length, and so does inverting it.
_SHORT_READ, _MOST_COPIED = 2048, 1 << 37

_LEAST_SAMPLE, _MOST_SAMPLE = 1 << 17, PIECE // 2
_USUAL_SHARE = 128  # Between those sizes, one suffix in so many is taken.
_PREFIXES = 1 << 10  # At least so many are in the sample, so that no one of them decides.
_PER_WORD = 21  # Symbols, of 3 bits. Suffixes are sorted by their first two words.
_HASH_BITS = 30

# The columns of a sample.
_FIRST_WORD, _SECOND_WORD, _BEFORE = range(3)


@inlined
def _word(text: U8, start: int, end: int) -> int:
    """Return the symbols from `start` as one number, with zeros for those from `end` on."""
    word = 0
    for at in range(start, start + _PER_WORD):
        word = (word << 3) | (text[at] if at < end else 0)
    return word


@kernel
def _sample(reads: Strings, length: int, below: int, first_read: int, rows: I64_2D) -> int:
    """Fill `rows` from the suffixes whose first `length` symbols hash to less than `below`.

    Return how many there are, as far as they fit. `first_read` is the number of the first read.
    """
    count, (bounds, text) = 0, reads
    for read in range(len(bounds) - 1):
        start, end, prefix = bounds[read], bounds[read + 1], 0
        for at in range(end, start - 1, -1):
            if at < end:
                prefix = (prefix >> 3) | (int(text[at]) << (3 * length - 3))
            # Very many reads share their shortest suffixes, so those are sampled by read.
            mixed = (prefix if end - at >= length else ~(first_read + read)) * HASH_MULTIPLIER
            mixed = (mixed ^ (mixed >> 32)) * HASH_MULTIPLIER
            if (mixed >> 33) & ((1 << _HASH_BITS) - 1) < below:
                if count == len(rows):
                    return count
                rows[count, _FIRST_WORD] = _word(text, at, end)
                rows[count, _SECOND_WORD] = _word(text, at + _PER_WORD, end)
                rows[count, _BEFORE] = text[at - 1] if at > start else 0
                count += 1
    return count


class BwtEstimate(NamedTuple):
    """The coded size of a BWT, in bytes."""

    likely: int
    least: int


def estimate_bwt(batches: Iterable[Strings], reads: int, bases: int) -> BwtEstimate | None:
    """Return None if the reads are so long and many that their BWT would take too long to build."""
    mean_length = bases // max(reads, 1)
    if mean_length > _SHORT_READ and bases * mean_length > _MOST_COPIED:
        return None
    symbols = bases + reads
    likely = _scaled_sample(batches, symbols)
    # The model learns less from a sample, so it errs upwards, and the more so the more is saved.
    saved = max(symbols // 4 - likely, 0)
    return BwtEstimate(likely, likely - saved // 16)


def _scaled_sample(batches: Iterable[Strings], symbols: int) -> int:
    wanted = min(max(symbols // _USUAL_SHARE, _LEAST_SAMPLE), _MOST_SAMPLE)
    share = max(symbols // wanted, 1)
    length = ((_PREFIXES * share).bit_length() + 1) // 2  # Each symbol is one of four.
    rows, count, done = np.empty((2 * wanted, 3), np.int64), 0, 0
    for bases in batches:
        reads = Strings(bases.bounds, symbols_of(bases.text))
        count += _sample(reads, length, (1 << _HASH_BITS) // share, done, rows[count:])
        done += reads.size
    rows = rows[:count]
    order = np.lexsort((rows[:, _SECOND_WORD], rows[:, _FIRST_WORD]))
    return len(encode_bwt(rows[order, _BEFORE].astype(np.uint8))) * symbols // max(count, 1)
