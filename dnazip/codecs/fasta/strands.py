"""Both strands of a sequence in one array, so that a reverse copy is a forward copy further on.

Bases are 0 to 3 for A, C, G and T. The complement of the base at `at` is at `len - 1 - at`. MARGIN
zeros at each end let a kernel read a little way past any place that it copies from.
"""

import numpy as np

from dnazip.jit.arrays import U8
from dnazip.jit.decorators import inlined
from dnazip.jit.intrinsics import load_word

MARGIN = 256

_LOW_BITS = 0x0101010101010101
_GATHER = 0x8040201008040201 - (1 << 64)
_GOLDEN = 0x9E3779B97F4A7C15 - (1 << 64)


def new_strands(count: int) -> U8:
    """Return an array of zeros for both strands of `count` bases."""
    return np.zeros(2 * (count + MARGIN), np.uint8)


def forward(strands: U8) -> U8:
    return strands[MARGIN : len(strands) // 2]


@inlined
def put_base(strands: U8, at: int, base: int) -> None:
    """Write `base` to `strands[at]`, and its complement to the other strand."""
    strands[at] = base
    strands[len(strands) - 1 - at] = 3 - base


@inlined
def differences(strands: U8, one: int, other: int, words: int) -> int:
    """Compare `8 * words` bases from two places. A set bit is a mismatch; bit 0 is the last."""
    mask = 0
    for word in range(words):
        both = load_word(strands, one + 8 * word) ^ load_word(strands, other + 8 * word)
        mask = (mask << 8) | (((((both | (both >> 1)) & _LOW_BITS) * _GATHER) >> 56) & 0xFF)
    return mask


@inlined
def seed_of(recent: int, mirrored: int, length: int) -> int:
    """Return a 40-bit hash that the last `length` bases share with their reverse complement.

    `recent` has the last base lowest; `mirrored` has its complement in bits 60 and 61. Bit 0 of
    the hash is replaced by which of the two strands was hashed.
    """
    ahead, back = recent & ((1 << (2 * length)) - 1), mirrored >> (62 - 2 * length)
    return ((((min(ahead, back) + 1) * _GOLDEN) >> 24) & 0xFFFFFFFFFE) | int(back < ahead)
