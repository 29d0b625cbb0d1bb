"""The steps of logistic mixing, after Mahoney's lpaq, for models that keep their own weights.

A *counter* is its probability less a half, in 22 bits, then its count, in 8. So 0 is a new one.
Each model has its own inputs and learning rate, and those are part of the format.
"""

import numpy as np

from dnazip.entropy.logistic import squash
from dnazip.entropy.rangecoder import PROBABILITY_BITS, Coder, code_bit
from dnazip.jit.decorators import inlined

_MOST_COUNT = 255
# A counter moves 1 / (count + 1.5) of the way to each bit, in 65,536ths.
_RATE = np.array([(1 << 17) // (2 * count + 3) for count in range(_MOST_COUNT + 1)], np.int32)


@inlined
def probability_of(counter: int) -> int:
    """Return a counter's probability of a 1, in 4,096ths."""
    return (counter >> 18) + 2048


@inlined
def count_of(counter: int) -> int:
    return counter & _MOST_COUNT


@inlined
def updated(counter: int, bit: int) -> int:
    """Return a counter after it has seen `bit`."""
    centred, count = counter >> 8, count_of(counter)
    target = (bit << 22) - (1 << 21) - bit
    centred += ((target - centred) * _RATE[count]) >> 16
    return (centred << 8) | min(count + 1, _MOST_COUNT)


@inlined
def code_logit(coder: Coder, logit: int, bit: int) -> tuple[int, int]:
    """Code a bit in the first stream. Return it, and by how much it exceeds its probability."""
    probability = squash(logit)
    bit = code_bit(coder, 0, probability, bit)
    return bit, (bit << PROBABILITY_BITS) - probability


@inlined
def weight_change(error: int, logit: int, shift: int) -> int:
    """Return the step of a weight whose input was `logit`: `error * logit / 2**shift`, rounded."""
    return (error * logit + (1 << (shift - 1))) >> shift
