"""The numbers in a value: each is coded alone, or from whichever guess has lately been closest.

The guesses are what a VCF derives one field from: the genotypes' counts, POS, the last END, the
field's last value, and the numbers just before with their sum and difference. They are compared
in fixed point, so that `0.25` can guess `0.251`.
"""

import numpy as np

from dnazip.codecs.vcf.mixing import USED, code_count, code_nibble, mix
from dnazip.codecs.vcf.state import (
    CALLED_ALLELES,
    CALLED_SAMPLES,
    CLASS,
    COUNTS,
    DETAIL,
    FIXED,
    GAP,
    GUESSES,
    HISTORY,
    ID,
    IDENTIFIER,
    INNER,
    LATEST,
    NEXT_POSITION,
    POS,
    POSITION,
    PREDICTORS,
    ROW,
    SAMPLE,
    SCORES,
    TRAIL,
    USUAL_GAP,
)
from dnazip.entropy.adaptive import within
from dnazip.entropy.logistic import log2
from dnazip.entropy.rangecoder import Coder
from dnazip.jit.arrays import I64
from dnazip.jit.decorators import helper, inlined, outlined
from dnazip.jit.intrinsics import bit_length, divide

ONE = 10**8
WHOLE_DIGITS, DIGITS = 10, 15
TENS = np.array([10**power for power in range(DIGITS + 1)], np.int64)
_LARGEST = 10**WHOLE_DIGITS * ONE
_MARGIN = 2 << 8  # A guess must save two bits before a difference is coded.


@inlined
def _fixed(number: int) -> int:
    digits, decimals = number >> 4, number & 15
    if decimals > 8:
        return divide(digits, TENS[decimals - 8])
    return min(digits, TENS[WHOLE_DIGITS + min(decimals, 5)]) * TENS[8 - decimals]


@helper
def _rough(value: int, shift: int) -> int:
    """Return a logarithm in steps of 2 ** shift / 256."""
    return log2(max(value, 0) + 1) >> shift


@inlined
def _latest(mind: I64, slot: int) -> int:
    return LATEST + 2 * (mix(slot, mind[SAMPLE]) & 0xFFFF)


@outlined
def remember(mind: I64, column: int, index: int, number: int) -> None:
    """Make a number the latest, on the line and in its place of its column."""
    value, latest = _fixed(number), _latest(mind, mix(column, index))
    mind[latest + 1] = (mind[latest + 1] >> 1) + (abs(value - mind[latest]) >> 1)
    mind[latest] = value
    for i in range(5):
        mind[HISTORY + 5 - i] = mind[HISTORY + 4 - i]
    mind[HISTORY] = value
    mind[INNER] = mix(mind[INNER], number)
    if column == ID:
        mind[IDENTIFIER] = value


@inlined
def _guess(mind: I64, index: int, latest: int) -> None:
    count, last, before = mind[COUNTS + min(index + 1, 61)], mind[HISTORY], mind[HISTORY + 1]
    mind[GUESSES + 1] = mind[latest]
    mind[GUESSES + 2] = mind[POSITION]
    mind[GUESSES + 3] = mind[NEXT_POSITION]
    mind[GUESSES + 4] = count * ONE
    mind[GUESSES + 5] = mind[CALLED_ALLELES] * ONE
    mind[GUESSES + 6] = divide(count * ONE, max(mind[CALLED_ALLELES], 1))
    mind[GUESSES + 7] = mind[CALLED_SAMPLES] * ONE
    mind[GUESSES + 8] = mind[IDENTIFIER]
    mind[GUESSES + 9] = min(last + before, _LARGEST)
    mind[GUESSES + 10] = abs(before - last)
    mind[GUESSES + 11] = abs(ONE - last) if last <= ONE else last >> 1
    for i in range(4):
        mind[GUESSES + 12 + i] = mind[HISTORY + i]


@outlined
def code_number(
    coder: Coder, mind: I64, column: int, index: int, shape: int, pointed: int, number: int
) -> int:
    """Code a number, `digits << 4 | decimals`. It has decimals only if it is `pointed`."""
    slot = mix(column, index)
    latest, kind = _latest(mind, slot), mind[CLASS]
    _guess(mind, index, latest)
    scores = SCORES + PREDICTORS * (mix(slot, kind * int(mind[SAMPLE] > 0)) & 0xFFF)
    best = 1
    for i in range(2, PREDICTORS):
        best = i if mind[scores + i] < mind[scores + best] else best
    relative = int(mind[scores + best] + _MARGIN < mind[scores] and column != ID)
    guess, last, inner = mind[GUESSES + best], mind[HISTORY], mind[INNER]
    base = mix(slot, best * relative)
    own = _rough(mind[latest], 7)
    if relative:  # How far it would move if it kept pace with POS.
        own = _rough(mind[latest + 1], 0)
        if column != POS and not mind[SAMPLE]:
            own += _rough(mind[GAP], 0) - _rough(mind[USUAL_GAP], 0)
        own >>= 7
    if mind[SAMPLE]:
        own = mix(mind[SAMPLE], own * relative)
    mind[0] = mix(mix(base, shape), inner)
    mind[1] = mix(mix(base, last), guess * relative + kind)
    mind[2] = mix(mix(base, kind), _rough(last, 7) << 8 | _rough(mind[HISTORY + 1], 8))
    mind[3] = mix(base + 1, own)
    mind[4] = mix(mix(base + 2, kind), _rough(guess, 6))
    mind[5] = mix(mix(base + 3, mind[DETAIL]), inner)
    mind[6] = mix(mix(base + 4, mind[ROW] << 16 | kind), inner)
    if not (mind[SAMPLE] or relative) and column > FIXED:
        mind[3] = mix(mix(base + 1, mind[TRAIL]), mix(kind, own * int(kind > 8)))
    mind[USED] = 6 + int(mind[SAMPLE] > 0)
    decimals = 0
    if pointed:
        decimals = code_nibble(coder, mind, mix(base, 1), -1, 4, number & 15)
        for i in range(7):
            mind[i] = mix(mind[i], decimals)
    unit = TENS[max(8 - decimals, 0)]
    centre = 0
    if relative:
        centre = min(divide(guess + (unit >> 1), unit), TENS[DIGITS - max(decimals - 8, 0)])
        centre *= TENS[max(decimals - 8, 0)]
    step = code_count(coder, mind, base, abs((number >> 4) - centre))
    if 0 < step <= centre:
        below = int(number >> 4 < centre)
        step *= 1 - 2 * code_nibble(coder, mind, mix(base, 2), -2 - bit_length(step), 1, below)
    number = within(coder, centre + step, TENS[DIGITS] - 1) << 4 | decimals
    value, floor = _fixed(number), bit_length(unit >> 1)
    for i in range(PREDICTORS):
        cost = max(bit_length(abs(value - mind[GUESSES + i])) - floor, 0)
        mind[scores + i] += (cost << 8) - mind[scores + i] >> 5
    return number
