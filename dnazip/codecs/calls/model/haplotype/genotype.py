"""Coding one row from each track's probability of ALT, and learning how often sites are absent.

A row is the same three bits as in the frequency model. A mixer calibrates each against the
frequency. An unphased heterozygote is given to the tracks in its likelier phase.

A call set may lack sites that the map has, as an exome or an array does. So the rate at which
expected calls fail to come is learned, inside and outside the callable intervals. It lowers the
probability of a call, and how much the lack of one counts against a haplotype.
"""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.model import frequency
from dnazip.codecs.calls.model.frequency import BOTH_ODDS
from dnazip.codecs.calls.model.haplotype import starting_weights as starting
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
from dnazip.entropy.adaptive import Layout, code_mixed, mixed_probability
from dnazip.entropy.logistic import LOGIT_LIMIT, LOGIT_ONE, log2
from dnazip.entropy.rangecoder import PROBABILITY_BITS, PROBABILITY_ONE, Coder, code_bit
from dnazip.formats.calls import HAPLOID
from dnazip.jit.arrays import I64, I64_2D, U8, U16
from dnazip.jit.decorators import inlined
from dnazip.jit.intrinsics import bit_length, divide
from dnazip.refmap.window import MapWindow

_COUNT_CLASSES = 8  # Bit lengths of a row's number of carriers.
_MANY_CARRIERS = 4  # The first class that has mixing weights of its own.
_BANDS = 8  # See `band`.
ERROR_LEVELS, _ERROR_LEVEL_BITS, _ERROR_DECAY_BITS = 4, 9, 5
_MOST_MISSED = 7
_NO_LIMIT = 31  # As the most bits of a penalty.
_LEAST_BITS, _MOST_BITS = 13, 12  # How near the minor allele's probability may come to 0, and to 1.
_SURE = 5  # The mixer learns nothing from odds of 2 ** this or more.

_ALL_ABSENT = 256  # Rates of absence are in 256ths.
_ABSENCE_START = 40  # The rate at first in a caller's block. In any other it is 0.
_ABSENCE_OUTSIDE = 240  # The same outside the callable intervals.
_ABSENCE_PRIOR = 16  # How many calls those rates count for.
_ABSENCE_DECAY_BITS = 7  # The counts fade over 2 ** this expected calls.
_ABSENCE_BASE = 12  # This much of the rate is put down to the tracks' own errors.
_ABSENCE_MATTERS = 16  # Above this rate, a run of missed calls predicts more of them.
_UNKNOWN_FROM = (
    32  # From this rate, a row without a call says nothing in the search for candidates.
)

# Each of a row's three bits has its own weights: any ALT, ALT on both sides, and which side.
LAYOUT = Layout(frequency.LAYOUT)
# The weights of the tracks and of the frequency, for few carriers and then for many.
_ANY_MIX = LAYOUT.weights(4, 2, starting.ANY_MIX)
_BOTH_MIX = LAYOUT.weights(4, 2, starting.BOTH_MIX)
_SIDE_MIX = LAYOUT.weights(4, 2, starting.SIDE_MIX)
_ANY_BY_COUNT = LAYOUT.weights(_COUNT_CLASSES * _BANDS, 10, starting.ANY_BY_COUNT)
_BOTH_BY_COUNT = LAYOUT.weights(_COUNT_CLASSES * _BANDS, 10, starting.BOTH_BY_COUNT)
# By level of recent error, then by whether REF is minor, then by the sign of the logit.
_ANY_BY_ERROR = LAYOUT.weights(ERROR_LEVELS * 2 * 2, 10, starting.ANY_BY_ERROR)
_BOTH_BY_ERROR = LAYOUT.weights(ERROR_LEVELS * 2 * 2, 10, starting.BOTH_BY_ERROR)
_SIDE = LAYOUT.weights(2, 10, starting.SIDE)
# By missed calls, then by pair of bands, then by whether the row is an indel.
_ANY_BY_MISSED = LAYOUT.weights((_MOST_MISSED + 1) * _BANDS, 300)

# The entries of `Sample.state`. The last three are each followed by that for uncallable rows.
_HAPLOID, _PHASING = range(2)
_MISSED = 2  # Expected calls that did not come, since the last that did.
_ERROR = 3  # A fading sum of the logits that pointed the wrong way.
_EXPECTED, _LACKED, _ABSENT = 4, 6, 8  # Fading counts of calls, and the rate that they give.


class Sample(NamedTuple):
    """One sample in one window. The arrays but `state` and `odds` are by row of the map."""

    state: I64
    style: int
    site_gts: U8  # An encoder reads these, and a decoder fills them.
    uncallable: U8
    frequency_bin: U16
    is_indel: U8
    odds: I64_2D  # From `prior_odds`.


def new_sample(sites: MapWindow, odds: I64_2D, site_gts: U8, style: int, uncallable: U8) -> Sample:
    state = np.zeros(_ABSENT + 2, np.int64)
    return Sample(state, style, site_gts, uncallable, sites.frequency_bin, sites.is_indel, odds)


@inlined
def _set_absence(sample: Sample, outside: int, expected: int, lacked: int) -> None:
    """Store the counts for callable rows, or for those `outside`, and the rate that they give."""
    state = sample.state
    state[_EXPECTED + outside], state[_LACKED + outside] = expected, lacked
    rate = divide(lacked << 8, expected) - _ABSENCE_BASE * (1 - outside) if lacked else 0
    state[_ABSENT + outside] = min(max(rate, 0), _ALL_ABSENT - 1)


@inlined
def _count_expected(sample: Sample, outside: int, called: int) -> None:
    """Count a row where the tracks expected a call."""
    expected, lacked = sample.state[_EXPECTED + outside], sample.state[_LACKED + outside]
    expected += _ALL_ABSENT - (expected >> _ABSENCE_DECAY_BITS)
    lacked += _ALL_ABSENT * (1 - called) + (-lacked >> _ABSENCE_DECAY_BITS)
    _set_absence(sample, outside, expected, lacked)


@inlined
def start_sample(sample: Sample) -> None:
    """Fill `sample.state`, which holds zeros."""
    sample.state[_HAPLOID] = sample.style & FORM_MASK == HAPLOID
    lacked = _ABSENCE_START if sample.style & INCOMPLETE else 0
    _set_absence(sample, 0, _ABSENCE_PRIOR << 8, _ABSENCE_PRIOR * lacked)
    _set_absence(sample, 1, _ABSENCE_PRIOR << 8, _ABSENCE_PRIOR * _ABSENCE_OUTSIDE)


@inlined
def error_level(sample: Sample) -> int:
    """Return how wrong the tracks have been of late, below ERROR_LEVELS."""
    return min(sample.state[_ERROR] >> _ERROR_LEVEL_BITS, ERROR_LEVELS - 1)


@inlined
def probability_of_alt(share: int, total: int, flipped: int) -> int:
    """Return a track's probability of ALT. It is bounded, to allow for mutations."""
    minor = divide(share << PROBABILITY_BITS, total) + (PROBABILITY_ONE >> _LEAST_BITS)
    minor = min(minor, PROBABILITY_ONE - (PROBABILITY_ONE >> _MOST_BITS))
    return PROBABILITY_ONE - minor if flipped else minor


@inlined
def count_class(carriers: int) -> int:
    """Return the class of a row's number of carriers."""
    return min(bit_length(carriers), _COUNT_CLASSES - 1)


@inlined
def bounded(logit: int) -> int:
    """Return `logit`, kept within the table of `squash`."""
    return min(max(logit, -LOGIT_LIMIT), LOGIT_LIMIT)


@inlined
def band(logit: int) -> int:
    """Return which of eight ranges a logit is in. The sixth starts at even odds."""
    return min(max((logit >> 9) + 5, 0), _BANDS - 1)


@inlined
def _code_bit(coder: Coder, logit: int, prior: int, mix: int, a: int, b: int, bit: int) -> int:
    """`code_mixed`, except that nothing is learned where the tracks are sure."""
    if abs(logit) < _SURE * LOGIT_ONE:
        return code_mixed(coder, SITES, logit, prior, mix, a, b, bit)
    return code_bit(coder, SITES, mixed_probability(coder, bounded(logit), prior, mix, a, b), bit)


@inlined
def code_genotype(
    coder: Coder,
    sample: Sample,
    row: int,
    carriers: int,
    flipped: int,
    first: int,
    second: int,
    is_call: bool,
) -> tuple[int, int, int]:
    """Code a row from the tracks' probabilities of ALT. With `is_call`, it is known to have a call.

    Return the sides that the tracks are to take as ALT, the most bits by which to penalise what
    disagrees with the row, and whether the row was observed.
    """
    state, style, site_gt = sample.state, sample.style, int(sample.site_gts[row])
    likelier = int(first > (PROBABILITY_ONE >> 1)) | (int(second > (PROBABILITY_ONE >> 1)) << 1)
    if site_gt & ANY_MISSING:
        return likelier, 0, 0
    outside, frequency_bin = int(sample.uncallable[row]), int(sample.frequency_bin[row])
    absent, haploid = state[_ABSENT + outside], state[_HAPLOID]
    none = (PROBABILITY_ONE - first) * (PROBABILITY_ONE - (0 if haploid else second))
    some = (1 << (2 * PROBABILITY_BITS)) - none
    expected = logit = log2(some) - log2(none)
    if absent:
        lost = (some * absent) >> 8
        logit = log2(some - lost) - log2(none + lost)

    # This row's offsets into each bit's weights. `a` and `b` are the two cells that are added.
    mix, by_count = 2 * (count_class(carriers) >= _MANY_CARRIERS), _BANDS * count_class(carriers)
    by_error, called = 4 * error_level(sample) + 2 * flipped, 1

    # Is the allele there?
    a, b = _ANY_BY_COUNT + by_count + band(logit), _ANY_BY_ERROR + by_error + (logit > 0)
    if style & INCOMPLETE or absent > _ABSENCE_MATTERS:
        b = _ANY_BY_MISSED + _BANDS * min(state[_MISSED], _MOST_MISSED)
        b += (band(expected) & ~1) + sample.is_indel[row]
    if not is_call:
        prior, called = sample.odds[frequency_bin, haploid], int(site_gt != 0)
        if style & INCOMPLETE or absent:
            called = code_mixed(coder, SITES, bounded(logit), prior, _ANY_MIX + mix, a, b, called)
        else:
            called = _code_bit(coder, logit, prior, _ANY_MIX + mix, a, b, called)
    state[_ERROR] += max(-logit if called else logit, 0) - (state[_ERROR] >> _ERROR_DECAY_BITS)
    if expected > 2 * LOGIT_ONE:
        _count_expected(sample, outside, called)
    if not called:
        state[_MISSED] += expected > 0
        if not absent:
            return 0, _NO_LIMIT, 1
        # The more often calls are absent, the less the lack of one counts. Indels are lost more.
        penalty = (8 * LOGIT_ONE + LOGIT_ONE // 2 - log2(absent)) >> 8
        penalty = max(penalty - 2 * sample.is_indel[row], min(penalty, 1))
        sides = likelier if expected > penalty * LOGIT_ONE else 0
        return sides, penalty, int(absent < _UNKNOWN_FROM and not sides)

    state[_MISSED], state[_HAPLOID] = 0, code_haploid(coder, style, site_gt, haploid)
    if state[_HAPLOID]:
        sample.site_gts[row] = FIRST | (HAPLOID << FORM_SHIFT)
        return BOTH, _NO_LIMIT, 1

    # Is it on both sides?
    first_only, second_only = first * (PROBABILITY_ONE - second), second * (PROBABILITY_ONE - first)
    logit = log2(first * second) - log2(first_only + second_only)
    a, b = _BOTH_BY_COUNT + by_count + band(logit), _BOTH_BY_ERROR + by_error + (logit > 0)
    prior, both = sample.odds[frequency_bin, BOTH_ODDS], int(site_gt & BOTH == BOTH)
    both = _code_bit(coder, logit, prior, _BOTH_MIX + mix, a, b, both)
    state[_ERROR] += max(-logit if both else logit, 0)
    form, state[_PHASING] = code_phasing(coder, style, site_gt, both, state[_PHASING])

    # If not, on which?
    sides = stored = BOTH
    if not both:
        logit = log2(first_only) - log2(second_only)
        if has_order(style, form):
            on_first = _code_bit(
                coder, logit, 0, _SIDE_MIX + mix, _SIDE, _SIDE + 1, site_gt & FIRST
            )
            sides = stored = SECOND - on_first
        else:
            sides, stored = FIRST if logit > 0 else SECOND, code_sorted(coder, site_gt)
    sample.site_gts[row] = stored | (form << FORM_SHIFT)
    return sides, _NO_LIMIT, 1
