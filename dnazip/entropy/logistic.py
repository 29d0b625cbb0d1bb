"""Logarithms and the logistic function as integer tables.

A logit is log2 of the odds, in 256ths. The tables are made from whole numbers, so they are the
same on every machine.
"""

import math

import numpy as np

from dnazip.entropy.rangecoder import PROBABILITY_ONE
from dnazip.jit.arrays import I64
from dnazip.jit.decorators import inlined
from dnazip.jit.intrinsics import bit_length

LOGIT_ONE = 256
LOGIT_LIMIT = 20 * LOGIT_ONE

_ONE = 1 << 64


def _powers() -> list[int]:
    """Return 2 ** (k / 256) for k from 0 to 255, in units of 2 ** -64."""
    root = 2 * _ONE
    for _ in range(8):
        root = math.isqrt(root * _ONE)
    powers = [_ONE]
    while len(powers) < LOGIT_ONE:
        powers.append((powers[-1] * root) >> 64)
    return powers


def _squash_table(powers: list[int]) -> I64:
    odds = (powers[z % LOGIT_ONE] << (z // LOGIT_ONE) for z in range(LOGIT_LIMIT + 1))
    unlikely = np.array([PROBABILITY_ONE * _ONE // (_ONE + value) for value in odds], np.int64)
    return np.concatenate([unlikely[:0:-1], PROBABILITY_ONE - unlikely])


_POWERS = _powers()
_SQUASH = _squash_table(_POWERS).astype(np.int32)
# For the ten bits after a number's leading one: the last k with 2 ** (k / 256) at or below them.
_MANTISSA = (
    np.searchsorted([-(-power >> 54) for power in _POWERS], np.arange(1024, 2048), "right") - 1
).astype(np.uint8)


@inlined
def squash(logit: int) -> int:
    """Return the probability that has these odds, from 1 to PROBABILITY_ONE - 1."""
    return int(_SQUASH[min(max(logit, -LOGIT_LIMIT), LOGIT_LIMIT) + LOGIT_LIMIT])


@inlined
def log2(value: int) -> int:
    """Return the logarithm of a positive number, in 256ths."""
    length = bit_length(value)
    return (length - 1) * LOGIT_ONE + int(_MANTISSA[((value << (63 - length)) >> 52) & 1023])


def squash_all(logits: I64) -> I64:
    """`squash` for an array."""
    return _SQUASH[np.clip(logits, -LOGIT_LIMIT, LOGIT_LIMIT) + LOGIT_LIMIT].astype(np.int64)
