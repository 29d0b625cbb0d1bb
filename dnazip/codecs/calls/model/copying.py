"""The haplotype model: each of the sample's haplotypes copies the panel's (Li and Stephens 2003).

A *track* holds a weight for every panel haplotype, and the probability of an allele is its carriers'
share of the weight. After each row the haplotypes that disagree are scaled down; along the
chromosome an even share is mixed in, for recombination. The two tracks predict the same three
bits as the frequency model, and an adaptive mixer calibrates them against the frequency.

Departures: a track also mixes in its own fading past, since a sample tends to return to the
haplotypes that it has just left. An unphased heterozygote is given to the tracks in its likelier
phase. For speed, every scaling is a shift, only the minor allele's carriers are touched unless the
sample has it, and mixing is done in steps that are longer for larger panels.
"""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.model import sparse
from dnazip.codecs.calls.model.frequency import genotype_odds
from dnazip.codecs.calls.model.site_genotypes import (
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
from dnazip.codecs.calls.model.streams import SITES
from dnazip.entropy.adaptive import Layout, code_mixed
from dnazip.entropy.logistic import LOGIT_LIMIT, log2
from dnazip.entropy.rangecoder import PROBABILITY_BITS, PROBABILITY_ONE, Coder
from dnazip.formats.calls import HAPLOID
from dnazip.jit.arrays import I32, I64, I64_2D, U8, U16, U32, U32_2D
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.jit.intrinsics import bit_length, divide
from dnazip.refmap.frequency import PROBABILITIES
from dnazip.refmap.window import Panel

# Fitted to samples of two panels, of 600 and 4,808 haplotypes; docs/reference/models.md says how.
_PENALTY = 9  # Bits by which a haplotype that disagrees is scaled down.
_UNPHASED_PENALTY = 7  # The same, if the phase is a toss-up.
_UNCALLED_PENALTY = 6  # The same, if a caller is silent; less by two at an indel.
_RECOMBINATION = 330  # The even share, in 2 ** 24 for each base travelled.
_FADE_BITS = 14  # The past fades over 2 ** this bases,
_RECALL_BITS = 15  # and is mixed back in over 2 ** this.
_LEAST_PROBABILITY = PROBABILITY_ONE >> 15
_MOST_PROBABILITY = PROBABILITY_ONE - (PROBABILITY_ONE >> 12)
_TOTAL_BITS = 29

LAYOUT = Layout(sparse.LAYOUT)
_MIX = LAYOUT.weights(12, 2, (190, 60, 220, 35, 225, 0, 240, 0, 150, 0, 150, 0))
_BY_COUNT = LAYOUT.weights(3 * 64, 10)
_BY_SURPRISE = LAYOUT.weights(3 * 16, 10)
_BY_SILENCE = LAYOUT.weights(64, 300)


class Rows(NamedTuple):
    """The rows that are coded one by one."""

    row: I32
    pos: I64
    frequency_bin: U16
    is_indel: U8


def new_tracks(haplotypes: int) -> U32:
    """Return both tracks, the past of each, and room to set a row's carriers aside."""
    return np.full((5, haplotypes), (1 << _TOTAL_BITS - 1) // haplotypes, np.uint32)


@inlined
def _shifted(weight: int | np.uint32, left: int, right: int) -> np.uint32:
    return np.uint32(np.uint32(np.uint32(weight) >> (right & 31)) << (left & 31))


@helper
def _recombine(weights: U32, past: U32, total: int, travelled: int) -> int:
    """Bring the total back to its size and mix in both shares. Return the new total."""
    shift = _TOTAL_BITS - bit_length(total)
    left, right = max(shift, 0), max(-shift, 0)
    rate = min(travelled * _RECOMBINATION, 1 << 24)
    even = np.uint32(divide((total >> right << left) * rate >> 24, len(weights)) + 1)
    fade = max(_FADE_BITS - bit_length(travelled), 1)
    recall = max(_RECALL_BITS - bit_length(travelled), 0)
    added = np.uint32(0)
    for i in range(len(weights)):  # The casts keep this loop in 32-bit lanes.
        weight, before = _shifted(weights[i], left, right), past[i]
        past[i] = before - _shifted(before, 0, fade) + _shifted(weight, 0, fade)
        weight = np.uint32(weight + _shifted(before, 0, recall) + even)
        weights[i] = weight
        added = np.uint32(added + weight)
    return int(added)


@helper
def _favour(weights: U32, aside: U32, carriers: U16, share: int, total: int, penalty: int) -> int:
    """Scale all but the carriers down by `penalty` bits. Return the new total."""
    shift = _TOTAL_BITS - bit_length(share + ((total - share) >> penalty) + 1)
    for i in range(len(carriers)):
        aside[i] = weights[carriers[i]]
    left, right = max(shift - penalty, 0), max(penalty - shift, 0)
    added = np.uint32(0)
    for i in range(len(weights)):
        weight = np.uint32(_shifted(weights[i], left, right) + 1)
        weights[i] = weight
        added = np.uint32(added + weight)
    total, left, right = int(added), max(shift, 0), max(-shift, 0)
    for i in range(len(carriers)):
        kept = int(_shifted(aside[i], left, right)) + 1
        total += kept - weights[carriers[i]]
        weights[carriers[i]] = kept
    return total


@inlined
def _disfavour(weights: U32, carriers: U16, share: int, total: int, penalty: int) -> int:
    """Scale the carriers down by `penalty` bits. Return the new total."""
    total -= share
    for haplotype in carriers:
        weight = int(weights[haplotype]) >> (penalty & 31)
        weights[haplotype] = weight
        total += weight
    return total


@inlined
def _probability(share: int, total: int, flipped: int) -> int:
    """Return a track's probability of ALT. It is never so sure that a mutation would be ruinous."""
    probability = min(
        divide(share << PROBABILITY_BITS, max(total, 1)) + _LEAST_PROBABILITY, _MOST_PROBABILITY
    )
    return PROBABILITY_ONE - probability if flipped else probability


@inlined
def _bounded(logit: int) -> int:
    return min(max(logit, -LOGIT_LIMIT), LOGIT_LIMIT)


@inlined
def _band(logit: int) -> int:
    """Return which of eight ranges a logit is in. The sixth starts at even odds."""
    return min(max((logit >> 9) + 5, 0), 7)


@kernel
def code_copied(
    coder: Coder, rows: Rows, panel: Panel, odds: I64_2D, marks: U8, style: int, tracks: U32_2D
) -> None:
    """Code the marks of `rows`. `odds` are the frequency model's priors."""
    one, two, aside = tracks[0], tracks[1], tracks[4]
    total_one = total_two = int(one[0]) * len(one)
    haploid, phasing = int(style & FORM_MASK == HAPLOID), 0
    silence = 0  # Expected calls that did not come, since the last that did.
    surprise = 0  # How wrong the tracks have been of late.
    mixed_at = rows.pos[0]
    for i in range(len(rows.row)):
        row, frequency_bin = rows.row[i], int(rows.frequency_bin[i])
        mark = int(marks[row])
        if mark & ANY_MISSING:
            continue
        travelled = rows.pos[i] - mixed_at
        if travelled > len(one) >> 2 or min(total_one, total_two) < 1 << 20:
            total_one = _recombine(one, tracks[2], total_one, travelled)
            total_two = _recombine(two, tracks[3], total_two, travelled)
            mixed_at = rows.pos[i]
        carriers = panel.carriers[panel.starts[row] : panel.starts[row + 1]]
        flipped, share_one, share_two = int(panel.flipped[row]), 0, 0
        for haplotype in carriers:
            share_one += one[haplotype]
            share_two += two[haplotype]
        first = second = PROBABILITIES[frequency_bin]
        if len(carriers):
            first = _probability(share_one, total_one, flipped)
            second = _probability(share_two, total_two, flipped)
        any_odds, both_odds = genotype_odds(first, second, haploid)
        size = min(bit_length(len(carriers)), 7)
        mix, by_count = _MIX + 2 * (size > 3), _BY_COUNT + 8 * size
        by_surprise = _BY_SURPRISE + 4 * min(surprise >> 9, 3) + 2 * flipped
        b = by_surprise + (any_odds > 0)
        if style & PATCHY:
            b = _BY_SILENCE + 8 * min(silence, 7) + (_band(any_odds) & 6) + rows.is_indel[i]
        a, prior = by_count + _band(any_odds), odds[frequency_bin, haploid]
        called = code_mixed(coder, SITES, _bounded(any_odds), prior, mix, a, b, int(mark != 0))
        surprise += max(-any_odds if called else any_odds, 0) - (surprise >> 5)
        sides, penalty = 0, _PENALTY
        if called:
            silence, haploid = 0, code_haploid(coder, style, mark, haploid)
            form, sides, marked = HAPLOID, BOTH, FIRST
            if not haploid:
                a, b = by_count + 64 + _band(both_odds), by_surprise + 16 + (both_odds > 0)
                both, prior, marked = int(mark & BOTH == BOTH), odds[frequency_bin, 2], BOTH
                both = code_mixed(coder, SITES, _bounded(both_odds), prior, mix + 4, a, b, both)
                surprise += max(-both_odds if both else both_odds, 0)
                form, phasing = code_phasing(coder, style, mark, both, phasing)
                lean = log2(first * (PROBABILITY_ONE - second)) - log2(
                    second * (PROBABILITY_ONE - first)
                )
                if not both and has_order(style, form):
                    a, b, lean = _BY_COUNT + 128, _BY_SURPRISE + 32, _bounded(lean)
                    sides = marked = SECOND - code_mixed(
                        coder, SITES, lean, 0, mix + 8, a, b, mark & 1
                    )
                elif not both:
                    sides, marked = FIRST if lean > 0 else SECOND, code_sorted(coder, mark)
                    penalty = min(penalty, (abs(lean) >> 8) + _UNPHASED_PENALTY)
            marks[row] = marked | form << FORM_SHIFT
        elif style & PATCHY:
            silence += any_odds > 0
            penalty = _UNCALLED_PENALTY - 2 * rows.is_indel[i]
        # A rare allele is young, so a haplotype can lack it and still be its carriers' close kin.
        mild = min(penalty, 1 + (3 * size >> 2))
        if len(carriers) and (sides & 1) ^ flipped:
            total_one = _favour(one, aside, carriers, share_one, total_one, penalty)
        else:
            total_one = _disfavour(one, carriers, share_one, total_one, mild)
        if len(carriers) and (sides >> 1) ^ flipped:
            total_two = _favour(two, aside, carriers, share_two, total_two, penalty)
        else:
            total_two = _disfavour(two, carriers, share_two, total_two, mild)
