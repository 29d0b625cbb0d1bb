"""The three ways that `tk` codes a block, for both directions."""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.fasta.strands import MARGIN, differences, put_base
from dnazip.entropy.adaptive import Layout, code_flag, code_symbol
from dnazip.entropy.logistic import log2
from dnazip.entropy.rangecoder import (
    CORRUPT,
    PROBABILITY_BITS,
    Coder,
    code_bit,
    code_raw,
    decoding,
    fault,
    narrow,
    registers,
    set_fault,
)
from dnazip.jit.arrays import I32, U8
from dnazip.jit.decorators import inlined, kernel
from dnazip.jit.intrinsics import bit_length, count_ones, divide

BLOCK = 32
REACH = 16

_CONTEXTS = 256
_PLAIN_ROW = 4 * _CONTEXTS  # Even probabilities, which are never updated.
_SHARE_BITS = 15
_MIN_SHARE = 16
_HALVE_ABOVE = 2048
_COUNTS = _NO_MATCH = 16  # A match has 0 to 15 mismatches.
_KINDS = 3  # A match goes on from the last one (0), from near it (1), or from anywhere.
_FAR_KIND = 2
_SHIFTS = 2 * REACH
_PLAIN_COST = (2 * BLOCK + 6) * 256  # With about what it costs to say that a block is plain.

LAYOUT = Layout()
_MATCHED = LAYOUT.counters(8)
_PLAIN = LAYOUT.counters(2)
_MOVED = LAYOUT.counters(8)
_FAR = LAYOUT.counters(8)
_TRANSVERSION = LAYOUT.counters(16)
_HIGH_BIT = LAYOUT.counters(4)
_SHIFT = LAYOUT.weights(3 * _SHIFTS, 128)
# A block's count of mismatches has one general context, then one for each kind of match, then one
# for each count that the block before can have, or _NO_MATCH.
_MISMATCHES = LAYOUT.weights(_COUNTS * (1 + _KINDS + _NO_MATCH + 1), 128)


class Markov(NamedTuple):
    """For each context and base: its count, where its share of the range ends, and its cost."""

    counts: I32
    ends: I32
    costs: I32


def new_markov() -> Markov:
    size = _PLAIN_ROW + 4
    ends = np.resize(np.arange(1, 5, dtype=np.int32) << (_SHARE_BITS - 2), size)
    return Markov(np.full(size, 16, np.int32), ends, np.full(size, 512, np.int32))


@inlined
def can_copy(strands: U8, at: int, place: int) -> bool:
    """Tell whether the whole block at `at` can be copied, base by base, from `place`."""
    size = len(strands)
    inside = MARGIN <= place < at or size - at <= place <= size - MARGIN - BLOCK
    return inside and at + BLOCK <= (size >> 1)


@inlined
def _refresh(markov: Markov, row: int) -> None:
    """Write the `ends` and `costs` of one `row` of `markov` from its counts.

    Doing it for every base would cost a division.
    """
    counts = markov.counts
    total = int(counts[row]) + counts[row + 1] + counts[row + 2] + counts[row + 3]
    scale, end = divide(((1 << _SHARE_BITS) - 4 * _MIN_SHARE) << 20, total), 0
    for cell in range(row, row + 4):
        share = ((counts[cell] * scale) >> 20) + _MIN_SHARE
        end += share
        markov.ends[cell], markov.costs[cell] = end, _SHARE_BITS * 256 - log2(share)
        counts[cell] = (counts[cell] >> int(total > _HALVE_ABOVE)) | int(total > _HALVE_ABOVE)


@inlined
def _context(strands: U8, at: int) -> int:
    """Return the four bases before `at` as one number, the first highest."""
    context = 0
    for index in range(at - 4, at):
        context = (context << 2) | int(strands[index])
    return context


@inlined
def _markov_cost(markov: Markov, strands: U8, at: int, size: int) -> int:
    """Return what the `size` bases from `at` would cost under `markov`, in 256ths of a bit."""
    cell, cost = _context(strands, at), 0
    for index in range(at, at + size):
        cell = ((cell << 2) | int(strands[index])) & (_PLAIN_ROW - 1)
        cost += markov.costs[cell]
    return cost


@inlined
def _code_bases(coder: Coder, markov: Markov, strands: U8, at: int, size: int, plain: int) -> None:
    """Code the `size` bases of `strands` from `at`, and count them in `markov`.

    They have even probabilities if `plain` is 1. A decoder writes them to `strands`.
    """
    ends, cell = markov.ends, _context(strands, at)
    for index in range(at, at + size):
        cell = (cell << 2) & (_PLAIN_ROW - 1)
        row = _PLAIN_ROW if plain else cell
        low, width = registers(coder, 0)
        unit, base = width >> _SHARE_BITS, int(strands[index])
        if decoding(coder):
            base = int(low >= unit * ends[row]) + int(low >= unit * ends[row + 1])
            base += int(low >= unit * ends[row + 2])
            put_base(strands, index, base)
        start = unit * ends[row + base - 1] if base else 0
        narrow(coder, 0, start, max(unit * ends[row + base], width if base == 3 else 0))
        cell |= base
        markov.counts[cell] += 1


@inlined
def _code_match(coder: Coder, strands: U8, at: int, place: int, kind: int, before: int) -> int:
    """Code the block at `at` as a copy from `place`, and write it to `strands`.

    Returns its count of mismatches, which is under 16. The contexts of that count are the `kind` of
    match and the count of the block `before`.
    """
    mask = 0 if decoding(coder) else differences(strands, at, place, BLOCK // 8)
    by_kind, by_last = (
        _MISMATCHES + _COUNTS * (1 + kind),
        _MISMATCHES + _COUNTS * (1 + _KINDS + before),
    )
    left = mismatches = code_symbol(coder, 0, 4, _MISMATCHES, by_kind, by_last, count_ones(mask))
    for index in range(BLOCK):
        base, actual = int(strands[place + index]), int(strands[at + index])
        differs = int(left > 0)
        if 0 < left < BLOCK - index:
            probability = divide(left << PROBABILITY_BITS, BLOCK - index)
            differs = code_bit(coder, 0, probability, int(actual != base))
        if differs:
            left -= 1
            cell = _TRANSVERSION + 4 * strands[at + index - 1] + base
            if code_flag(coder, 0, cell, (actual ^ base) & 1):
                base = (code_flag(coder, 0, _HIGH_BIT + base, actual >> 1) << 1) | (~base & 1)
            else:
                base ^= 2
        put_base(strands, at + index, base)
    return mismatches


@kernel
def code_blocks(coder: Coder, markov: Markov, strands: U8, places: I32, count: int) -> None:
    """Code the blocks that hold the first `count` bases of `strands`, and update `markov`.

    An encoder reads `places`, from `plan_matches`. A decoder writes the bases to `strands`.
    """
    last = history = plain = 0
    mismatches = _NO_MATCH
    for block in range((count + BLOCK - 1) >> 5):
        at = MARGIN + block * BLOCK
        place = 0 if decoding(coder) else int(places[block])
        matched = code_flag(coder, 0, _MATCHED + history, int(place != 0))
        if matched:
            shift = place - last + REACH
            kind = code_flag(coder, 0, _MOVED + history, int(place != last))
            if kind:
                kind += code_flag(coder, 0, _FAR + history, int(not 0 <= shift < _SHIFTS))
            if kind == _FAR_KIND:
                last = code_raw(coder, 0, bit_length(len(strands)), place)
            elif kind:
                second, third = _SHIFT + _SHIFTS, _SHIFT + 2 * _SHIFTS
                last += code_symbol(coder, 0, 5, _SHIFT, second, third, shift) - REACH
            if not can_copy(strands, at, last):
                set_fault(coder, CORRUPT)
                return
            mismatches = _code_match(coder, strands, at, last, kind, mismatches)
        else:
            size = min(BLOCK, (len(strands) >> 1) - at)
            cost = 0 if decoding(coder) else _markov_cost(markov, strands, at, size)
            plain = code_flag(coder, 0, _PLAIN + plain, int(cost > _PLAIN_COST))
            _code_bases(coder, markov, strands, at, size, plain)
            mismatches = _NO_MATCH
        if fault(coder):
            return
        _refresh(markov, 4 * (block & (_CONTEXTS - 1)))
        last, history = last + BLOCK, ((history << 1) | matched) & 7
