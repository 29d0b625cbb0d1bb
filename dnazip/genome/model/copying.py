"""The haplotype model: each of the sample's haplotypes copies the panel's (Li and Stephens 2003).

A *track* holds a weight for every panel haplotype, and the chance of an allele is its carriers'
share of the weight. After each row the haplotypes that disagree are scaled down; along the
chromosome an even share is mixed in, for recombination. The two tracks predict the same three
bits as the frequency model, and an adaptive mixer calibrates them against the frequency.

Departures, all for speed or for integer arithmetic: every scaling is a shift; only the minor
allele's carriers are touched unless the sample has it; mixing is done in steps. An unphased
heterozygote is given to the tracks in its likelier phase, and counts for less the closer the call.
"""

from typing import NamedTuple

import numpy as np

from dnazip.coding.adaptive import Layout, code_mixed
from dnazip.coding.arrays import I32, I64, U8, U16, U32
from dnazip.coding.jit import bit_length, divide, helper, inlined, kernel
from dnazip.coding.logistic import LOGIT_LIMIT, LOGIT_ONE, log2
from dnazip.coding.rangecoder import CERTAIN, CHANCE_BITS, Coder
from dnazip.formats.calls import HAPLOID
from dnazip.genome.model import sparse
from dnazip.genome.model.frequency import genotype_odds
from dnazip.genome.model.marks import (
    ANY_MISSING,
    BOTH,
    FIRST,
    FORM_MASK,
    FORM_SHIFT,
    PATCHY,
    SECOND,
    code_haploid,
    code_phasing,
    code_sorted,
    has_order,
)
from dnazip.genome.model.streams import SITES
from dnazip.refmap.frequency import CHANCES
from dnazip.refmap.window import Panel

P = np.array([11, 336, 6, 12, 2, 99, 6, 2, 11, 11, 0, 0, 0, 0, 0, 0], np.int64)
_TOTAL_BITS = 29

LAYOUT = Layout(sparse.LAYOUT)
_MIX = LAYOUT.weights(3 * 2 * 2, 2, (256, 0))
_BY_COUNT = LAYOUT.weights(3 * 64, 10)
_BY_STATE = LAYOUT.weights(3 * 64, 10)
_BY_SILENCE = LAYOUT.weights(3 * 64, 300)


class Rows(NamedTuple):
    """The rows that are coded one by one."""

    row: I32
    pos: I64
    grade: U16
    is_indel: U8


def new_tracks(haplotypes: int) -> U32:
    """Return both tracks, and room to set a row's carriers aside."""
    return np.full((3, haplotypes), (1 << _TOTAL_BITS) // haplotypes, np.uint32)


@helper
def _rescale(weights: U32, shift: int, share: int) -> int:
    """Shift every weight left (or right, if negative) and add `share`. Return their sum."""
    left, right = np.uint32(max(shift, 0) & 31), np.uint32(max(-shift, 0) & 31)
    total = np.uint32(0)
    for i in range(len(weights)):  # The casts keep this loop in 32-bit lanes.
        weights[i] = np.uint32(np.uint32(weights[i] >> right) << left) + np.uint32(share)
        total = np.uint32(total + weights[i])
    return int(total)


@inlined
def _recombine(weights: U32, total: int, rate: int) -> int:
    """Bring the total back to its size, and add `rate` in 2 ** 24 of it, evenly."""
    shift = _TOTAL_BITS - bit_length(total)
    total = total << shift if shift >= 0 else total >> -shift
    return _rescale(weights, shift, divide(total * rate >> 24, len(weights)) + 1)


@helper
def _observe(
    weights: U32, aside: U32, carriers: U16, share: int, total: int, minor: int, penalty: int
) -> int:
    """Scale the haplotypes that disagree down by `penalty` bits. Return the new total."""
    if not minor:
        for haplotype in carriers:
            weight = weights[haplotype]
            weights[haplotype] = weight >> penalty
            total -= weight - (weight >> penalty)
        return total
    shift = _TOTAL_BITS - bit_length(share + ((total - share) >> penalty) + 1)
    for i in range(len(carriers)):
        aside[i] = weights[carriers[i]]
    total = _rescale(weights, shift - penalty, 1)
    for i in range(len(carriers)):
        weight = (int(aside[i]) << shift if shift >= 0 else int(aside[i]) >> -shift) + 1
        total += weight - weights[carriers[i]]
        weights[carriers[i]] = weight
    return total


@inlined
def _chance(share: int, total: int, flipped: int, floor: int) -> int:
    chance = divide(share << CHANCE_BITS, total)
    chance = min(chance + floor, CERTAIN - (CERTAIN >> 12))
    return CERTAIN - chance if flipped else chance


@inlined
def _bounded(logit: int) -> int:
    return min(max(logit, -LOGIT_LIMIT), LOGIT_LIMIT)


@kernel
def code_copied(
    coder: Coder, rows: Rows, panel: Panel, odds: I64, marks: U8, style: int, tracks: U32, P: I64
) -> None:
    """Code the marks of `rows`. `odds` are the frequency model's priors."""
    one, two, aside = tracks[0], tracks[1], tracks[2]
    total_one = total_two = int(one[0]) * len(one)
    haploid, phasing, silence, surprise = int(style & FORM_MASK == HAPLOID), 0, 0, 0
    patchy = int(style & PATCHY != 0)
    mixed_at = rows.pos[0]
    for i in range(len(rows.row)):
        row, grade = rows.row[i], int(rows.grade[i])
        mark = int(marks[row])
        if mark & ANY_MISSING:
            continue
        travelled = rows.pos[i] - mixed_at
        if travelled > len(one) // P[2] or min(total_one, total_two) < 1 << 20:
            rate = min((travelled + P[10]) * P[1], 1 << 24)
            total_one, total_two = (
                _recombine(one, total_one, rate),
                _recombine(two, total_two, rate),
            )
            mixed_at = rows.pos[i]
        carriers = panel.carriers[panel.starts[row] : panel.starts[row + 1]]
        flipped = int(panel.flipped[row])
        share_one = share_two = 0
        for haplotype in carriers:
            share_one += one[haplotype]
            share_two += two[haplotype]
        first = second = CHANCES[grade]
        if len(carriers):
            floor = CERTAIN >> P[3] >> P[4]
            first = _chance(share_one, total_one, flipped, floor)
            second = _chance(share_two, total_two, flipped, floor)
        any_odds, both_odds = genotype_odds(first, second, haploid)
        size = min(bit_length(len(carriers)), 7)
        mix = _MIX + 2 * (size > 3)
        a = _BY_COUNT + size * 8 + min(max((any_odds + 2560) >> 9, 0), 7)
        b = _BY_STATE + 8 * min(surprise >> 9, 3) + 4 * flipped + 2 * (any_odds > 0)
        if patchy:
            b = _BY_SILENCE + 8 * min(silence, 7) + rows.is_indel[i]
            b += 2 * min(max((any_odds + 1024) >> 9, 0), 3)
        prior = odds[grade, haploid]
        called = code_mixed(coder, SITES, _bounded(any_odds), prior, mix, a, b, int(mark != 0))
        sides, penalty = 0, P[0]
        missed = max(-any_odds if called else any_odds, 0)
        if called:
            silence = 0
            haploid = code_haploid(coder, style, mark, haploid)
            form, sides = HAPLOID, BOTH
            if not haploid:
                a = _BY_COUNT + 64 + size * 8 + min(max((both_odds + 2048) >> 9, 0), 7)
                b = _BY_STATE + 64 + 8 * min(surprise >> 9, 3) + 4 * flipped + 2 * (both_odds > 0)
                both = int(mark & BOTH == BOTH)
                prior = odds[grade, 2]
                both = code_mixed(coder, SITES, _bounded(both_odds), prior, mix + 4, a, b, both)
                missed += max(-both_odds if both else both_odds, 0)
                form, phasing = code_phasing(coder, style, mark, both, phasing)
                if not both:
                    side_odds = log2(first * (CERTAIN - second)) - log2(second * (CERTAIN - first))
                    if has_order(style, form):
                        a, b = _BY_COUNT + 128, _BY_STATE + 128
                        m = _MIX + 8 + 2 * (size > 3)
                        left = code_mixed(coder, SITES, _bounded(side_odds), 0, m, a, b, mark & 1)
                        sides = SECOND - left
                        mark = sides
                        if (-side_odds if left else side_odds) > P[5] * LOGIT_ONE:
                            one, two, total_one, total_two = two, one, total_two, total_one
                            share_one, share_two = share_two, share_one
                    else:
                        mark = code_sorted(coder, mark)
                        sides = FIRST if side_odds > 0 else SECOND
                        penalty = min(penalty, (abs(side_odds) >> 8) + P[7])
            sides_marked = FIRST if haploid else BOTH if sides == BOTH else mark
            marks[row] = sides_marked | form << FORM_SHIFT
        elif patchy:
            silence += any_odds > 0
            penalty = 0 if silence > P[11] + 1 else P[6] if not rows.is_indel[i] else P[12]
        surprise = surprise - (surprise >> 5) + missed
        if size < 3:
            penalty = min(penalty, P[8] if called else P[9])
        if len(carriers) and penalty:
            minor = (sides & 1) ^ flipped
            total_one = _observe(one, aside, carriers, share_one, total_one, minor, penalty)
            minor = (sides >> 1) ^ flipped
            total_two = _observe(two, aside, carriers, share_two, total_two, minor, penalty)
