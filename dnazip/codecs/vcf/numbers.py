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
    DETAIL,
    FIXED,
    GAP,
    ID,
    IDENTIFIER,
    NEXT_POSITION,
    NUMBER_HASH,
    POS,
    POSITION,
    PREDICTORS,
    ROW,
    SAMPLE,
    SHAPE_HASH,
    USUAL_GAP,
    State,
)
from dnazip.entropy.adaptive import within
from dnazip.entropy.logistic import log2
from dnazip.entropy.rangecoder import Coder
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
def _latest(state: State, slot: int) -> int:
    """Return where `state.latest` has the last number of this field and sample."""
    return 2 * (mix(slot, state.now[SAMPLE]) & 0xFFFF)


@outlined
def remember(state: State, column: int, index: int, number: int) -> None:
    """Make a number the latest, on the line and in its place of its column."""
    value, latest = _fixed(number), _latest(state, mix(column, index))
    state.latest[latest + 1] = (state.latest[latest + 1] >> 1) + (
        abs(value - state.latest[latest]) >> 1
    )
    state.latest[latest] = value
    for i in range(5):
        state.history[5 - i] = state.history[4 - i]
    state.history[0] = value
    state.now[NUMBER_HASH] = mix(state.now[NUMBER_HASH], number)
    if column == ID:
        state.now[IDENTIFIER] = value
    elif has_fields(state) and column > ID:
        note_number(state, column, index, value)


@inlined
def _guess(state: State, index: int, latest: int) -> None:
    """Write `state.guesses` at number `index` of a value. `latest` is from `_latest`."""
    count, last, before = state.counts[min(index + 1, 61)], state.history[0], state.history[1]
    state.guesses[1] = state.latest[latest]
    state.guesses[2] = state.now[POSITION]
    state.guesses[3] = state.now[NEXT_POSITION]
    state.guesses[4] = count * ONE
    state.guesses[5] = state.now[CALLED_ALLELES] * ONE
    state.guesses[6] = divide(count * ONE, max(state.now[CALLED_ALLELES], 1))
    state.guesses[7] = state.now[CALLED_SAMPLES] * ONE
    state.guesses[8] = state.now[IDENTIFIER]
    state.guesses[9] = min(last + before, _LARGEST)
    state.guesses[10] = abs(before - last)
    state.guesses[11] = abs(ONE - last) if last <= ONE else last >> 1
    for i in range(4):
        state.guesses[12 + i] = state.history[i]


@outlined
def code_number(
    coder: Coder, state: State, column: int, index: int, shape: int, pointed: int, number: int
) -> int:
    """Code a number, `digits << 4 | decimals`, and return it.

    It is number `index` in a piece of `column`, whose shape has the digest `shape`. It has decimals
    only if it is `pointed`. The scores of the guesses in `state` are updated.
    """
    now, contexts, slot = state.now, state.contexts, mix(column, index)
    latest, kind = _latest(state, slot), now[CLASS]
    _guess(state, index, latest)
    scores = PREDICTORS * (mix(slot, kind if now[SAMPLE] else 0) & 0xFFF)
    best = 1
    for i in range(2, PREDICTORS):
        best = i if state.scores[scores + i] < state.scores[scores + best] else best
    relative = state.scores[scores + best] + _MARGIN < state.scores[scores] and column != ID
    guess, last, inner = state.guesses[best], state.history[0], now[NUMBER_HASH]
    base = mix(slot, best if relative else 0)
    own = _coarse_log(state.latest[latest], 7)
    if relative:  # How far it would move if it kept pace with POS.
        own = _coarse_log(state.latest[latest + 1], 0)
        if column != POS and not now[SAMPLE]:
            own += _coarse_log(now[GAP], 0) - _coarse_log(now[USUAL_GAP], 0)
        own >>= 7
    if now[SAMPLE]:
        own = mix(now[SAMPLE], own if relative else 0)
    contexts[0] = mix(mix(base, shape), inner)
    contexts[1] = mix(mix(base, last), guess + kind if relative else kind)
    sizes = (_coarse_log(last, 7) << 8) | _coarse_log(state.history[1], 8)
    contexts[2] = mix(mix(base, kind), sizes)
    contexts[3] = mix(base + 1, own)
    contexts[4] = mix(mix(base + 2, kind), _coarse_log(guess, 6))
    contexts[5] = mix(mix(base + 3, now[DETAIL]), inner)
    contexts[6] = mix(mix(base + 4, (now[ROW] << 16) | kind), inner)
    if not (now[SAMPLE] or relative) and column > FIXED:
        contexts[3] = mix(mix(base + 1, now[SHAPE_HASH]), mix(kind, own if kind > 8 else 0))
    contexts[USED] = 6 + int(now[SAMPLE] > 0)
    decimals = 0
    if pointed:
        decimals = code_nibble(coder, contexts, mix(base, 1), -1, 4, number & 15)
        for i in range(7):
            contexts[i] = mix(contexts[i], decimals)
    unit = TENS[max(8 - decimals, 0)]
    centre = 0
    if relative:
        centre = min(divide(guess + (unit >> 1), unit), TENS[DIGITS - max(decimals - 8, 0)])
        centre *= TENS[max(decimals - 8, 0)]
    step = code_count(coder, contexts, base, abs((number >> 4) - centre))
    if 0 < step <= centre:
        below = int((number >> 4) < centre)
        step *= 1 - 2 * code_nibble(coder, contexts, mix(base, 2), -2 - bit_length(step), 1, below)
    number = (within(coder, centre + step, TENS[DIGITS] - 1) << 4) | decimals
    value, floor = _fixed(number), bit_length(unit >> 1)
    for i in range(PREDICTORS):
        cost = max(bit_length(abs(value - state.guesses[i])) - floor, 0)
        state.scores[scores + i] += ((cost << 8) - state.scores[scores + i]) >> 5
    return number
