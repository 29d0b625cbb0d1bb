"""The numbers in a value: each is coded alone, or from whichever guess has lately been closest.

The guesses are what a VCF derives one field from: the genotypes' counts, POS, the last END, the
field's last value, and the numbers just before with their sum and difference. They are compared
in fixed point, so that `0.25` can guess `0.251`.
"""

import numpy as np

from dnazip.codecs.vcf.fields import has_fields, note_number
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
    LATEST,
    NEXT_POSITION,
    NUMBER_HASH,
    POS,
    POSITION,
    PREDICTORS,
    ROW,
    SAMPLE,
    SCORES,
    SHAPE_HASH,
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
    """Return a number, `digits << 4 | decimals`, in units of 1 / ONE."""
    digits, decimals = number >> 4, number & 15
    if decimals > 8:
        return divide(digits, TENS[decimals - 8])
    return min(digits, TENS[WHOLE_DIGITS + min(decimals, 5)]) * TENS[8 - decimals]


@helper
def _coarse_log(value: int, shift: int) -> int:
    """Return a logarithm in steps of 2 ** shift / 256."""
    return log2(max(value, 0) + 1) >> shift


@inlined
def _latest(state: I64, slot: int) -> int:
    """Return the offset in `state` of the last number of this field and sample."""
    return LATEST + 2 * (mix(slot, state[SAMPLE]) & 0xFFFF)


@outlined
def remember(state: I64, column: int, index: int, number: int) -> None:
    """Make a number the latest, on the line and in its place of its column."""
    value, latest = _fixed(number), _latest(state, mix(column, index))
    state[latest + 1] = (state[latest + 1] >> 1) + (abs(value - state[latest]) >> 1)
    state[latest] = value
    for i in range(5):
        state[HISTORY + 5 - i] = state[HISTORY + 4 - i]
    state[HISTORY] = value
    state[NUMBER_HASH] = mix(state[NUMBER_HASH], number)
    if column == ID:
        state[IDENTIFIER] = value
    elif has_fields(state) and column > ID:
        note_number(state, column, index, value)


@inlined
def _guess(state: I64, index: int, latest: int) -> None:
    """Write the GUESSES at number `index` of a value to `state`. `latest` is from `_latest`."""
    count, last, before = state[COUNTS + min(index + 1, 61)], state[HISTORY], state[HISTORY + 1]
    state[GUESSES + 1] = state[latest]
    state[GUESSES + 2] = state[POSITION]
    state[GUESSES + 3] = state[NEXT_POSITION]
    state[GUESSES + 4] = count * ONE
    state[GUESSES + 5] = state[CALLED_ALLELES] * ONE
    state[GUESSES + 6] = divide(count * ONE, max(state[CALLED_ALLELES], 1))
    state[GUESSES + 7] = state[CALLED_SAMPLES] * ONE
    state[GUESSES + 8] = state[IDENTIFIER]
    state[GUESSES + 9] = min(last + before, _LARGEST)
    state[GUESSES + 10] = abs(before - last)
    state[GUESSES + 11] = abs(ONE - last) if last <= ONE else last >> 1
    for i in range(4):
        state[GUESSES + 12 + i] = state[HISTORY + i]


@outlined
def code_number(
    coder: Coder, state: I64, column: int, index: int, shape: int, pointed: int, number: int
) -> int:
    """Code a number, `digits << 4 | decimals`, and return it.

    It is number `index` in a piece of `column`, whose shape has the digest `shape`. It has decimals
    only if it is `pointed`. The scores of the guesses in `state` are updated.
    """
    slot = mix(column, index)
    latest, kind = _latest(state, slot), state[CLASS]
    _guess(state, index, latest)
    scores = SCORES + PREDICTORS * (mix(slot, kind * int(state[SAMPLE] > 0)) & 0xFFF)
    best = 1
    for i in range(2, PREDICTORS):
        best = i if state[scores + i] < state[scores + best] else best
    relative = int(state[scores + best] + _MARGIN < state[scores] and column != ID)
    guess, last, inner = state[GUESSES + best], state[HISTORY], state[NUMBER_HASH]
    base = mix(slot, best * relative)
    own = _coarse_log(state[latest], 7)
    if relative:  # How far it would move if it kept pace with POS.
        own = _coarse_log(state[latest + 1], 0)
        if column != POS and not state[SAMPLE]:
            own += _coarse_log(state[GAP], 0) - _coarse_log(state[USUAL_GAP], 0)
        own >>= 7
    if state[SAMPLE]:
        own = mix(state[SAMPLE], own * relative)
    state[0] = mix(mix(base, shape), inner)
    state[1] = mix(mix(base, last), guess * relative + kind)
    state[2] = mix(mix(base, kind), _coarse_log(last, 7) << 8 | _coarse_log(state[HISTORY + 1], 8))
    state[3] = mix(base + 1, own)
    state[4] = mix(mix(base + 2, kind), _coarse_log(guess, 6))
    state[5] = mix(mix(base + 3, state[DETAIL]), inner)
    state[6] = mix(mix(base + 4, state[ROW] << 16 | kind), inner)
    if not (state[SAMPLE] or relative) and column > FIXED:
        state[3] = mix(mix(base + 1, state[SHAPE_HASH]), mix(kind, own * int(kind > 8)))
    state[USED] = 6 + int(state[SAMPLE] > 0)
    decimals = 0
    if pointed:
        decimals = code_nibble(coder, state, mix(base, 1), -1, 4, number & 15)
        for i in range(7):
            state[i] = mix(state[i], decimals)
    unit = TENS[max(8 - decimals, 0)]
    centre = 0
    if relative:
        centre = min(divide(guess + (unit >> 1), unit), TENS[DIGITS - max(decimals - 8, 0)])
        centre *= TENS[max(decimals - 8, 0)]
    step = code_count(coder, state, base, abs((number >> 4) - centre))
    if 0 < step <= centre:
        below = int(number >> 4 < centre)
        step *= 1 - 2 * code_nibble(coder, state, mix(base, 2), -2 - bit_length(step), 1, below)
    number = within(coder, centre + step, TENS[DIGITS] - 1) << 4 | decimals
    value, floor = _fixed(number), bit_length(unit >> 1)
    for i in range(PREDICTORS):
        cost = max(bit_length(abs(value - state[GUESSES + i])) - floor, 0)
        state[scores + i] += (cost << 8) - state[scores + i] >> 5
    return number
