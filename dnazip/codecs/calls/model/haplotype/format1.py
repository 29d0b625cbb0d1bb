"""The haplotype model of format 1, which weighs every haplotype. It is only used to decode.

A *track* holds a weight for every panel haplotype, and the probability of an allele is its
carriers' share of the weight. After each row the haplotypes that disagree are scaled down; along
the chromosome an even share is mixed in, for recombination. The two tracks predict the same three
bits as the frequency model, and an adaptive mixer calibrates them against the frequency.

Departures: a track also mixes in its own fading past, since a sample tends to return to the
haplotypes that it has just left. An unphased heterozygote is given to the tracks in its likelier
phase. For speed, every scaling is a shift, only the minor allele's carriers are touched unless the
sample has it, and mixing is done in steps that are longer for larger panels.
"""

import numpy as np

from dnazip.codecs.calls.model import sparse
from dnazip.codecs.calls.model.frequency import BOTH_ODDS, CommonRows, genotype_odds
from dnazip.codecs.calls.model.haplotype.genotype import band, bounded
from dnazip.codecs.calls.model.site_genotypes import (
    ANY_MISSING,
    BOTH,
    FIRST,
    FORM_MASK,
    FORM_SHIFT,
    INCOMPLETE,
    SECOND,
    code_haploid,
    code_phasing,
    code_sorted,
    has_order,
)
from dnazip.codecs.calls.model.streams import SITES
from dnazip.entropy.adaptive import Layout, code_mixed
from dnazip.entropy.logistic import log2
from dnazip.entropy.rangecoder import PROBABILITY_BITS, PROBABILITY_ONE, Coder
from dnazip.formats.calls import HAPLOID
from dnazip.jit.arrays import I64_2D, U8, U16, U32, U32_2D
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.jit.intrinsics import bit_length, divide
from dnazip.refmap.frequency import PROBABILITIES
from dnazip.refmap.window import Panel

# Fitted to samples of two panels, of 600 and 4,808 haplotypes.
_PENALTY = 9  # Bits by which a haplotype that disagrees is scaled down.
_UNPHASED_PENALTY = 7  # The same, if the phase is as likely either way.
_UNCALLED_PENALTY = 6  # The same, if a caller made no call; less by two at an indel.
_RECOMBINATION = 330  # The even share, in 2 ** 24 for each base travelled.
_FADE_BITS = 14  # The past fades over 2 ** this bases,
_RECALL_BITS = 15  # and is mixed back in over 2 ** this.
_LEAST_PROBABILITY = PROBABILITY_ONE >> 15
_MOST_PROBABILITY = PROBABILITY_ONE - (PROBABILITY_ONE >> 12)
_TOTAL_BITS = 29
_LOW_TOTAL = 1 << 20  # Below this, a track is rescaled before it loses precision.

# The rows of `tracks`. _SAVED holds the carriers' weights while all are scaled.
_FIRST_TRACK, _SECOND_TRACK, _FIRST_PAST, _SECOND_PAST, _SAVED = range(5)

_COUNT_CLASSES = 8  # Bit lengths of a row's number of carriers.
_MANY_CARRIERS = 4  # The first class that has mixing weights of its own.
_BANDS = 8  # See `band`.
_ERROR_LEVELS, _ERROR_LEVEL_BITS, _ERROR_DECAY_BITS = 4, 9, 5
_MOST_MISSED = 7

# Each of a row's three bits has its own weights: any ALT, ALT on both sides, and which side.
LAYOUT = Layout(sparse.LAYOUT)
# The weights of the tracks and of the frequency, for few carriers and then for many.
_ANY_MIX = LAYOUT.weights(4, 2, (190, 60, 220, 35))
_BOTH_MIX = LAYOUT.weights(4, 2, (225, 0, 240, 0))
_SIDE_MIX = LAYOUT.weights(4, 2, (150, 0, 150, 0))
# By class of count, then by band.
_ANY_BY_COUNT, _BOTH_BY_COUNT, _SIDE_BY_COUNT = (
    LAYOUT.weights(_COUNT_CLASSES * _BANDS, 10) for _ in range(3)
)
# By level of recent error, then by whether REF is minor, then by the sign of the logit.
_ANY_BY_ERROR, _BOTH_BY_ERROR, _SIDE_BY_ERROR = (
    LAYOUT.weights(_ERROR_LEVELS * 2 * 2, 10) for _ in range(3)
)
# By missed calls, then by pair of bands, then by whether the row is an indel.
_ANY_BY_MISSED = LAYOUT.weights((_MOST_MISSED + 1) * _BANDS, 300)


def new_tracks(haplotypes: int) -> U32:
    """Return both tracks, the past of each, and a row of working space."""
    return np.full((_SAVED + 1, haplotypes), (1 << (_TOTAL_BITS - 1)) // haplotypes, np.uint32)


@inlined
def _shifted(weight: int | np.uint32, left: int, right: int) -> np.uint32:
    """Return `weight` shifted `right` and then `left`, in 32 bits."""
    return np.uint32(np.uint32(np.uint32(weight) >> (right & 31)) << (left & 31))


@helper
def _recombine(weights: U32, past: U32, total: int, travelled: int) -> int:
    """Rescale a track's `weights`, mix in the even share and its `past`, and update that.

    `travelled` is the bases since the last call of this function. Return the new total.
    """
    shift = _TOTAL_BITS - bit_length(total)
    left, right = max(shift, 0), max(-shift, 0)
    rate = min(travelled * _RECOMBINATION, 1 << 24)
    even = np.uint32(divide((((total >> right) << left) * rate) >> 24, len(weights)) + 1)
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
def _favour(weights: U32, saved: U32, carriers: U16, share: int, total: int, penalty: int) -> int:
    """Scale all but the carriers down by `penalty` bits. Return the new total."""
    shift = _TOTAL_BITS - bit_length(share + ((total - share) >> penalty) + 1)
    for i in range(len(carriers)):
        saved[i] = weights[carriers[i]]
    left, right = max(shift - penalty, 0), max(penalty - shift, 0)
    added = np.uint32(0)
    for i in range(len(weights)):
        weight = np.uint32(_shifted(weights[i], left, right) + 1)
        weights[i] = weight
        added = np.uint32(added + weight)
    total, left, right = int(added), max(shift, 0), max(-shift, 0)
    for i in range(len(carriers)):
        kept = int(_shifted(saved[i], left, right)) + 1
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
    """Return a track's probability of ALT. It is bounded, to allow for mutations."""
    probability = min(
        divide(share << PROBABILITY_BITS, max(total, 1)) + _LEAST_PROBABILITY, _MOST_PROBABILITY
    )
    return PROBABILITY_ONE - probability if flipped else probability


@inlined
def _update(
    weights: U32, saved: U32, carriers: U16, share: int, total: int, has_minor: int, penalty: int
) -> int:
    """Scale down the `weights` of the haplotypes that disagree with the sample.

    `share` is the carriers' part of `total`. Return the new total.
    """
    if len(carriers) and has_minor:
        return _favour(weights, saved, carriers, share, total, penalty)
    # A rare allele is young, so a haplotype can lack it and still be its carriers' close kin.
    mild = min(penalty, 1 + ((3 * _count_class(carriers)) >> 2))
    return _disfavour(weights, carriers, share, total, mild)


@inlined
def _count_class(carriers: U16) -> int:
    """Return the class of a row's number of `carriers`."""
    return min(bit_length(len(carriers)), _COUNT_CLASSES - 1)


@kernel
def code_copied(
    coder: Coder,
    rows: CommonRows,
    panel: Panel,
    odds: I64_2D,
    site_gts: U8,
    style: int,
    tracks: U32_2D,
) -> None:
    """Code the site genotypes of `rows`: an encoder reads `site_gts`, and a decoder fills it.

    `odds` is from `prior_odds`, `style` is the block's, and `tracks`, from `new_tracks`, is
    working space.
    """
    one, two, saved = tracks[_FIRST_TRACK], tracks[_SECOND_TRACK], tracks[_SAVED]
    total_one = total_two = int(one[0]) * len(one)
    haploid, phasing = int(style & FORM_MASK == HAPLOID), 0
    missed = 0  # Expected calls that did not come, since the last that did.
    recent_error = 0  # A fading sum of the logits that pointed the wrong way.
    mixed_at = rows.pos[0]
    for i in range(len(rows.row)):
        row, frequency_bin = rows.row[i], int(rows.frequency_bin[i])
        site_gt = int(site_gts[row])
        if site_gt & ANY_MISSING:
            continue
        travelled = rows.pos[i] - mixed_at
        if travelled > (len(one) >> 2) or min(total_one, total_two) < _LOW_TOTAL:
            total_one = _recombine(one, tracks[_FIRST_PAST], total_one, travelled)
            total_two = _recombine(two, tracks[_SECOND_PAST], total_two, travelled)
            mixed_at = rows.pos[i]

        # Predict each side.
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

        # This row's offsets into each bit's weights. `a` and `b` are the two cells that are added.
        count_class = _count_class(carriers)
        mix, by_count = 2 * (count_class >= _MANY_CARRIERS), _BANDS * count_class
        by_error = 4 * min(recent_error >> _ERROR_LEVEL_BITS, _ERROR_LEVELS - 1) + 2 * flipped

        # Is the allele there?
        a, b = _ANY_BY_COUNT + by_count + band(any_odds), _ANY_BY_ERROR + by_error + (any_odds > 0)
        if style & INCOMPLETE:
            b = _ANY_BY_MISSED + _BANDS * min(missed, _MOST_MISSED)
            b += (band(any_odds) & ~1) + rows.is_indel[i]
        logit, prior = bounded(any_odds), odds[frequency_bin, haploid]
        called = code_mixed(coder, SITES, logit, prior, _ANY_MIX + mix, a, b, int(site_gt != 0))
        recent_error -= recent_error >> _ERROR_DECAY_BITS
        recent_error += max(-any_odds if called else any_odds, 0)
        sides, penalty = 0, _PENALTY  # The tracks learn `sides`; `stored` is what GT has.
        if called:
            missed, haploid = 0, code_haploid(coder, style, site_gt, haploid)
            form, sides, stored = HAPLOID, BOTH, FIRST
            if not haploid:
                # Is it on both sides?
                a = _BOTH_BY_COUNT + by_count + band(both_odds)
                b = _BOTH_BY_ERROR + by_error + (both_odds > 0)
                logit, prior = bounded(both_odds), odds[frequency_bin, BOTH_ODDS]
                both, stored = int(site_gt & BOTH == BOTH), BOTH
                both = code_mixed(coder, SITES, logit, prior, _BOTH_MIX + mix, a, b, both)
                recent_error += max(-both_odds if both else both_odds, 0)
                form, phasing = code_phasing(coder, style, site_gt, both, phasing)

                # If not, on which?
                side_odds = log2(first * (PROBABILITY_ONE - second))
                side_odds -= log2(second * (PROBABILITY_ONE - first))
                if not both and has_order(style, form):
                    a, b, logit = _SIDE_BY_COUNT, _SIDE_BY_ERROR, bounded(side_odds)
                    on_first = code_mixed(
                        coder, SITES, logit, 0, _SIDE_MIX + mix, a, b, site_gt & FIRST
                    )
                    sides = stored = SECOND - on_first
                elif not both:
                    sides, stored = FIRST if side_odds > 0 else SECOND, code_sorted(coder, site_gt)
                    penalty = min(penalty, (abs(side_odds) >> 8) + _UNPHASED_PENALTY)
            site_gts[row] = stored | (form << FORM_SHIFT)
        elif style & INCOMPLETE:
            missed += any_odds > 0
            penalty = _UNCALLED_PENALTY - 2 * rows.is_indel[i]

        minor = sides ^ BOTH if flipped else sides
        total_one = _update(one, saved, carriers, share_one, total_one, minor & FIRST, penalty)
        total_two = _update(two, saved, carriers, share_two, total_two, minor & SECOND, penalty)
