"""A model for a row that the PBWT leaves in many runs, as mapping errors and unphased calls do.

It codes each haplotype's bit, in PBWT order, from its neighbours, the sample's other haplotype,
and the bits of both in earlier rows: the latest, and a few *guides* that the encoder picks by
matching pursuit (Mallat and Zhang 1993). Weights for those start afresh in each row.
"""

from typing import NamedTuple

import numpy as np

from dnazip.entropy.adaptive import Layout, slot
from dnazip.entropy.ensemble import code_ensemble
from dnazip.entropy.rangecoder import PROBABILITY_BITS, Coder, code_raw, decoding
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import helper, inlined, outlined
from dnazip.jit.intrinsics import bit_length, count_ones, divide, move

_DEPTH_BITS = 9
_DEPTH = 1 << _DEPTH_BITS  # How many of the rows that are not rare are remembered.
_GUIDES = 15
_LATEST = 16
_LEAST_GAIN = 40  # The chi-squared that pays for naming a guide and learning its weights.

NOISY_LAYOUT = Layout()
_BY_NEIGHBOURS = NOISY_LAYOUT.weights(16 * 13, 64)
_BY_RATES = NOISY_LAYOUT.weights(16 * 16 * 4, 64)
_BY_PARTNER = NOISY_LAYOUT.weights(17 * 16, 64)


def _row_weights() -> list[int]:
    sizes = [(3 * 2 * 4, 128), (3 * 64, 64), (2 * 3 * 256, 64), (4 * 16, 64)]
    sizes += [(3 * 256, 128), (3 * 32, 64), (8 * 4, 32)]
    return [NOISY_LAYOUT.weights(count, variance) for count, variance in sizes]


_FRESH = _row_weights()[0]  # A copy that is never used, to start each row from.
_ROW, _BY_BOTH, _BY_EITHER, _BY_GUIDES, _BY_OWN, _BY_SAMPLE, _BY_DENSITY = _row_weights()


class Haplotypes(NamedTuple):
    order: I32
    past: I64  # _DEPTH rows, as a ring, and then the current one: 64 haplotypes to a word.
    sums: I64  # For each of those rows: its set bits, then its covariance with what is unexplained.
    patterns: I32  # Each haplotype's bits in the guides, then in the latest rows.
    outcomes: U8  # In this row: 0 if not yet coded, else 1 + 8 * bit + its probability in eighths.
    cells: I64


def new_haplotypes(size: int) -> Haplotypes:
    return Haplotypes(
        np.arange(size, dtype=np.int32),
        np.zeros((_DEPTH + 1) * ((size + 63) >> 6), np.int64),
        np.zeros(2 * (_DEPTH + 1), np.int64),
        np.zeros(size, np.int32),
        np.zeros(size, np.uint8),
        np.zeros(16, np.int64),
    )


@outlined
def _store(haplotypes: Haplotypes, row: int, found: I64, edges: int) -> None:
    """Write the runs with the edges `found[:edges]` as bits, to `row` of `past` and `sums`."""
    words, count = (len(haplotypes.order) + 63) >> 6, 0
    bits = haplotypes.past[row * words : (row + 1) * words]
    for i in range(words):
        bits[i] = 0
    for edge in range(0, edges, 2):
        for which in haplotypes.order[found[edge] : found[edge + 1]]:
            bits[which >> 6] |= 1 << (which & 63)
            count += 1
    haplotypes.sums[2 * row] = count


@inlined
def remember(haplotypes: Haplotypes, number: int, found: I64, edges: int) -> None:
    """Keep a row, given by its edges in the present order, as the one with this `number`."""
    _store(haplotypes, number & (_DEPTH - 1), found, edges)


@outlined
def _covariance(haplotypes: Haplotypes, a: int, b: int) -> int:
    """Return the covariance of two rows, times 16 for each haplotype."""
    size, both = len(haplotypes.order), 0
    words = (size + 63) >> 6
    left, right = haplotypes.past[a * words :], haplotypes.past[b * words :]
    for i in range(words):
        both += count_ones(left[i] & right[i])
    return 16 * both - divide(16 * haplotypes.sums[2 * a] * haplotypes.sums[2 * b], size)


@inlined
def _next_guide(haplotypes: Haplotypes, stored_rows: int, last: int) -> int:
    """Return the row that best explains what the guide `last` leaves, or -1 if none is worth it."""
    sums, size = haplotypes.sums, len(haplotypes.order)
    share = (sums[2 * last + 1] << 12) // (_covariance(haplotypes, last, last) + 1)
    best, most = -1, divide(_LEAST_GAIN * _covariance(haplotypes, _DEPTH, _DEPTH), size)
    for row in range(stored_rows):
        shared = _covariance(haplotypes, row, last)
        left = shared if last == _DEPTH else sums[2 * row + 1] - ((shared * share) >> 12)
        sums[2 * row + 1] = left
        gain = divide(left * left, divide(16 * sums[2 * row] * (size - sums[2 * row]), size) + 64)
        if gain > most:
            best, most = row, gain
    return best


@outlined
def _add_pattern(haplotypes: Haplotypes, row: int, shift: int) -> None:
    """Copy each haplotype's bit in stored `row` to bit `shift` of its pattern."""
    patterns = haplotypes.patterns
    bits = haplotypes.past[row * ((len(patterns) + 63) >> 6) :]
    for i in range(len(patterns)):
        patterns[i] |= ((bits[i >> 6] >> (i & 63)) & 1) << shift


@helper
def code_noisy(
    coder: Coder,
    haplotypes: Haplotypes,
    divergence: I32,
    clock: int,
    stored: int,
    found: I64,
    edges: int,
) -> int:
    """Code a row bit by bit, and return its number of edges.

    An encoder has them in `found[:edges]`, and a decoder writes them there. `clock` counts the
    reorderings so far, and `stored` the rows that were remembered.
    """
    patterns, outcomes, cells = haplotypes.patterns, haplotypes.outcomes, haplotypes.cells
    size, guide = len(outcomes), _DEPTH
    move(coder.table, slot(_ROW), coder.table, slot(_FRESH), slot(_ROW - _FRESH))
    for i in range(size):
        outcomes[i] = patterns[i] = 0
    _store(haplotypes, _DEPTH, found, edges)
    for shift in range(_GUIDES):
        if not decoding(coder):
            guide = _next_guide(haplotypes, min(stored + 1, _DEPTH), guide)
        if not code_raw(coder, 0, 1, int(guide >= 0)):
            break
        guide = code_raw(coder, 0, _DEPTH_BITS, guide)
        _add_pattern(haplotypes, guide, shift)
    for back in range(_LATEST):
        _add_pattern(haplotypes, (stored - back) & (_DEPTH - 1), _GUIDES + back)
    found[edges] = -1
    edges, recent, near, far = 0, 0, 0, 0
    for place in range(size):
        which = int(haplotypes.order[place])
        own, other, outcome = int(patterns[which]), patterns[which ^ 1], int(outcomes[which ^ 1])
        partner, before = (outcome + 7) >> 3, recent & 1
        age = min(bit_length(clock - divergence[place]), 12)
        coarse = min(age >> 1, 3)
        cells[0] = _BY_NEIGHBOURS + (recent & 15) * 13 + age
        cells[1] = _BY_RATES + ((near >> 12) * 16 + (far >> 12)) * 4 + coarse
        cells[2] = _BY_PARTNER + outcome * 16 + (near >> 12)
        cells[3] = _ROW + (partner * 2 + before) * 4 + coarse
        cells[4] = _BY_BOTH + partner * 64 + (own & 7) * 8 + (other & 7)
        cells[5] = _BY_EITHER + partner * 256 + ((own | other) & 255)
        cells[6] = _BY_EITHER + (3 + partner) * 256 + (((own | other) >> _GUIDES) & 255)
        for i in range(4):
            cells[7 + i] = _BY_GUIDES + i * 16 + ((own >> (4 * i)) & 15)
        cells[11] = _BY_OWN + (own & 255)
        cells[12] = _BY_OWN + 256 + ((own >> _GUIDES) & 255)
        cells[13] = _BY_OWN + 512 + ((own >> (_GUIDES + 8)) & 255)
        cells[14] = _BY_SAMPLE + divide(which * 32, size) * 3 + partner
        cells[15] = _BY_DENSITY + (far >> 13) * 4 + (near >> 14)
        bit, probability = code_ensemble(coder, 0, cells, before ^ int(found[edges] == place))
        if bit != before:
            found[edges] = place
            edges += 1
        outcomes[which] = 1 + 8 * bit + (probability >> (PROBABILITY_BITS - 3))
        recent = (recent * 2 + bit) & 15
        near += (bit * 65535 - near) >> 2
        far += (bit * 65535 - far) >> 5
    found[edges] = size
    return edges + (edges & 1)
