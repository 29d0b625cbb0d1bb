"""Adaptive models for bits and symbols, on top of the range coder.

Models keep what they learn in cells of the coder's table, two int32 to a cell:

- A *counter* holds how many zeros and ones it has seen. It is for flags that need no context
  but their own, and learns "always the same" in a few bits.
- A *weight* holds a logit and how uncertain that is. A bit is coded with the sum of three
  weights, each chosen by a different context, and each then moves in proportion to its own
  uncertainty: a Kalman filter for logistic regression, with a diagonal covariance. A context
  that is rarely seen thus relies on the broader ones, with no tuned learning rate.
"""

from collections.abc import Sequence

import numpy as np

from dnazip.entropy.logistic import LOGIT_ONE, squash
from dnazip.entropy.rangecoder import (
    CORRUPT,
    PROBABILITY_BITS,
    PROBABILITY_ONE,
    Coder,
    code_bit,
    set_fault,
)
from dnazip.jit.arrays import I32
from dnazip.jit.decorators import helper, inlined
from dnazip.jit.intrinsics import divide

_WEIGHT_SHIFT = 16  # A weight is a logit with 16 more bits.
_WEIGHT_LIMIT = 1 << 29
_VARIANCE_SHIFT = 26
_LEAST_VARIANCE = 1 << 15  # Never zero, so that a model can follow a change.
_LN2 = 177  # in 256ths
_COUNT_LIMIT = 255


class Layout:
    """Hands out cells of a table, and remembers what they hold at first."""

    def __init__(self, base: "Layout | None" = None) -> None:
        self._parts: list[I32] = list(base._parts) if base else []

    def weights(self, count: int, variance: int, logits: Sequence[int] = (0,)) -> int:
        """Return the first of `count` weights. `variance` is in 256ths; `logits` repeats."""
        cells = np.empty((count, 2), np.int32)
        cells[:, 0] = np.resize(logits, count) << _WEIGHT_SHIFT
        cells[:, 1] = variance << (_VARIANCE_SHIFT - 8)
        self._parts.append(cells.ravel())
        return (sum(map(len, self._parts)) >> 1) - count

    def counters(self, count: int) -> int:
        return self.weights(count, 0)

    def rows(self, cells: int) -> int:
        """Return the first of some cells for `dnazip.entropy.counts`, at the start of a row."""
        self.counters(-(sum(map(len, self._parts)) >> 1) % 8)
        return self.counters(cells)

    def table(self) -> I32:
        return np.concatenate(self._parts)


@inlined
def slot(cell: int) -> int:
    """Return a cell's place in the table. The mask tells LLVM that it is not negative."""
    return (cell & 0xFFFFFFF) * 2


@inlined
def flag_inline(coder: Coder, stream: int, cell: int, bit: int) -> int:
    """`code_flag`, for the few loops where a call would show."""
    table, at = coder.table, slot(cell)
    zeros, ones = int(table[at]), int(table[at + 1])
    probability = divide((4 * ones + 1) << PROBABILITY_BITS, 4 * (zeros + ones) + 2)
    bit = code_bit(coder, stream, max(probability, 1), bit)
    zeros, ones = zeros + 1 - bit, ones + bit
    halve = int(min(zeros, ones) > _COUNT_LIMIT or zeros + ones > PROBABILITY_ONE)
    table[at], table[at + 1] = zeros >> halve, ones >> halve
    return bit


@helper
def code_flag(coder: Coder, stream: int, cell: int, bit: int) -> int:
    """Code a bit by the counter in `cell`."""
    return flag_inline(coder, stream, cell, bit)


@inlined
def _step(probability: int, variance: int) -> tuple[int, int]:
    """Return the curvature at `probability`, and the factor that damps a step under `variance`."""
    curve = (probability * (PROBABILITY_ONE - probability) * _LN2) >> (PROBABILITY_BITS + 8)
    return curve, divide(1 << 42, PROBABILITY_ONE + ((curve * variance) >> _VARIANCE_SHIFT))


@inlined
def _learn(table: I32, at: int, value: int, error: int, curve: int, damping: int) -> None:
    """Move the weight at `at`, whose input was the logit `value`, by the prediction's `error`."""
    variance = int(table[at + 1])
    lever = (variance * value) >> 8
    gain = (lever * damping) >> 20
    weight = table[at] + ((gain * error) >> 24)
    table[at] = min(max(weight, -_WEIGHT_LIMIT), _WEIGHT_LIMIT)
    variance -= (gain * ((lever * curve) >> PROBABILITY_BITS)) >> _VARIANCE_SHIFT
    table[at + 1] = max(variance, _LEAST_VARIANCE)


@inlined
def choice_inline(coder: Coder, stream: int, prior: int, a: int, b: int, c: int, bit: int) -> int:
    """`code_choice`, for the few loops where a call would show."""
    table, a, b, c = coder.table, slot(a), slot(b), slot(c)
    probability = squash(prior + ((int(table[a]) + table[b] + table[c]) >> _WEIGHT_SHIFT))
    curve, damping = _step(probability, int(table[a + 1]) + table[b + 1] + table[c + 1])
    bit = code_bit(coder, stream, probability, bit)
    error = (bit << PROBABILITY_BITS) - probability
    _learn(table, a, LOGIT_ONE, error, curve, damping)
    _learn(table, b, LOGIT_ONE, error, curve, damping)
    _learn(table, c, LOGIT_ONE, error, curve, damping)
    return bit


@helper
def code_choice(coder: Coder, stream: int, prior: int, a: int, b: int, c: int, bit: int) -> int:
    """Code a bit whose logit is `prior` plus the weights in cells `a`, `b` and `c`."""
    return choice_inline(coder, stream, prior, a, b, c, bit)


@inlined
def mixed_probability(coder: Coder, x: int, y: int, mix: int, a: int, b: int) -> int:
    """Return the probability with which `code_mixed` would code a bit."""
    table, mix = coder.table, slot(mix)
    scaled = (table[mix] * x + table[mix + 2] * y) >> 8
    return squash((scaled + table[slot(a)] + table[slot(b)]) >> _WEIGHT_SHIFT)


@helper
def code_mixed(
    coder: Coder, stream: int, x: int, y: int, mix: int, a: int, b: int, bit: int
) -> int:
    """Code a bit from two predictions, the logits `x` and `y`, each within the squash table.

    They are scaled by the weights in cells `mix` and `mix + 1`; those in `a` and `b` are added.
    """
    table, mix, a, b = coder.table, slot(mix), slot(a), slot(b)
    scaled = (table[mix] * x + table[mix + 2] * y) >> 8
    probability = squash((scaled + table[a] + table[b]) >> _WEIGHT_SHIFT)
    variance = (table[mix + 1] * x * x + table[mix + 3] * y * y) >> 16
    curve, damping = _step(probability, variance + table[a + 1] + table[b + 1])
    bit = code_bit(coder, stream, probability, bit)
    error = (bit << PROBABILITY_BITS) - probability
    _learn(table, mix, x, error, curve, damping)
    _learn(table, mix + 2, y, error, curve, damping)
    _learn(table, a, LOGIT_ONE, error, curve, damping)
    _learn(table, b, LOGIT_ONE, error, curve, damping)
    return bit


@helper
def code_symbol(coder: Coder, stream: int, bits: int, a: int, b: int, c: int, value: int) -> int:
    """Code `bits` bits, high first. Each of the three contexts takes `1 << bits` cells."""
    node = 1
    for shift in range(bits - 1, -1, -1):
        bit = choice_inline(coder, stream, 0, a + node, b + node, c + node, (value >> shift) & 1)
        node = node * 2 + bit
    return node - (1 << bits)


@inlined
def within(coder: Coder, value: int, limit: int) -> int:
    """Return a decoded `value` if it is from 0 to `limit`; if not, set the fault and return 0."""
    if 0 <= value <= limit:
        return value
    set_fault(coder, CORRUPT)
    return 0
