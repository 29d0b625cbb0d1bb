"""Symbols and numbers, coded by logistic mixing of hashed contexts.

This follows Mahoney's lpaq: each context has a bucket of counters for up to four bits, and a
mixer weighs their logits. It departs in that a weight is chosen by how often its counter has
been used, and in that one context is made of the last two symbols that the first one saw.
"""

import numpy as np

from dnazip.entropy.logistic import LOGIT_LIMIT, log2, squash_all
from dnazip.entropy.mixer import code_logit, count_of, probability_of, updated, weight_change
from dnazip.entropy.rangecoder import PROBABILITY_BITS, PROBABILITY_ONE, Coder, code_raw
from dnazip.jit.arrays import I32, I64
from dnazip.jit.decorators import inlined, outlined
from dnazip.jit.intrinsics import bit_length, prefetch

# Callers set the first `contexts[USED]` of `contexts`, at most seven. The rest is scratch space.
_BUCKETS, _INPUTS, _CHOSEN, USED, MIXING_END = 8, 16, 24, 32, 33

FLAGS = 1 << 12  # The table starts with this many cells for `code_flag`.
_MIXERS = 1 << 12
_LEVELS = 8  # An input has a weight for each level of its counter's count.
_MIXER_CELLS = 8 * _LEVELS
_SAVING = _LEVELS  # Where a mixer keeps the bits that it has lately saved.
_BUCKET_CELLS, _HISTORY_BITS = 16, 10
_WEIGHTS = 2 * FLAGS
_HASHED = _WEIGHTS + _MIXER_CELLS * _MIXERS
FIRST_WEIGHT = 14_000  # of 65,536; the table holds the difference from this.
_WARM_UP = 300  # From then on, a mixer that saves nothing gives way to raw bits, 15 times in 16.
LEAST_ERROR = PROBABILITY_ONE >> 10  # Weights learn nothing from a smaller error.
_LEVEL = np.array([0, 1, 2, 3, 4, 4] + [5] * 6 + [6] * 20 + [7] * 224, np.uint8)
_STRETCH = (
    np.searchsorted(
        squash_all(np.arange(-LOGIT_LIMIT, LOGIT_LIMIT)),
        np.arange(512, 1 << PROBABILITY_BITS, 1024),
    )
    - LOGIT_LIMIT
).astype(np.int16)


def new_table(size: int) -> I32:
    """Return the table for coding `size` bytes of text."""
    cells = _HASHED + (1 << min(max((2 * size).bit_length(), 18), 24))
    table = np.zeros(cells + 16, np.int32)
    skip = -table.ctypes.data % 64 // 4  # A bucket is one cache line.
    return table[skip : skip + cells]


@inlined
def mix(seed: int, value: int) -> int:
    """Hash a 32-bit `seed` and any `value` to 32 bits."""
    product = ((((seed * 0x2F0B4C47) >> 7) + (value ^ (value >> 32)) + 1) & 0xFFFFFFFF) * 0x61C88647
    return (product ^ (product >> 29)) & 0xFFFFFFFF


@inlined
def _bucket(table: I32, key: int) -> int:
    return _HASHED + (key & (len(table) - _HASHED - _BUCKET_CELLS))


@inlined
def prefetch_bucket(table: I32, key: int) -> None:
    prefetch(table, _bucket(table, key))


@inlined
def find_bucket(table: I32, key: int) -> int:
    """Return where the bucket of a 32-bit `key` is, clearing it if another key had it."""
    bucket, check = _bucket(table, key), (((key >> 24) << 4) | (key & 15)) + 1
    if (table[bucket] >> _HISTORY_BITS) != check:
        for node in range(_BUCKET_CELLS):
            table[bucket + node] = 0
        table[bucket] = check << _HISTORY_BITS
    return bucket


@inlined
def mixer_input(counter: int) -> tuple[int, int]:
    """Return a counter's logit, and the level of its count, which chooses its weight."""
    return _STRETCH[probability_of(counter)] if counter else 0, _LEVEL[count_of(counter)]


@outlined
def code_nibble(coder: Coder, contexts: I64, mixer: int, step: int, bits: int, value: int) -> int:
    """Code the low `bits` of `value`, at most four, and return them.

    The hash `mixer` chooses the weights, and `step` tells apart the nibbles that share `contexts`.
    Counters and weights in the coder's table are updated.
    """
    table, used = coder.table, contexts[USED] + 1
    # A mixer's weights for unused counters are never needed. Two of those places hold how often
    # it was called and how much it has lately saved.
    weights = _WEIGHTS + _MIXER_CELLS * (mixer & (_MIXERS - 1))
    uses = int(table[weights])
    table[weights] = uses + 1 if uses < (1 << 15) else (1 << 14) + 1
    if uses > _WARM_UP and uses & 15 and table[weights + _SAVING] < 0:
        return code_raw(coder, 0, bits, value)
    for i in range(used - 1):
        contexts[_INPUTS + i] = mix(contexts[i], step)
        prefetch_bucket(table, contexts[_INPUTS + i])
    for i in range(used):
        if i == used - 1:
            contexts[_INPUTS + i] = mix(mixer, table[contexts[_BUCKETS]] & 1023)
        contexts[_BUCKETS + i] = find_bucket(table, contexts[_INPUTS + i])
    rate = 3 + (48 >> (bit_length(uses >> 3) >> 1))
    node, likelihood = 1, 1 << 40
    for shift in range(bits - 1, -1, -1):
        total = 0
        for i in range(used):
            logit, level = mixer_input(table[contexts[_BUCKETS + i] + node])
            chosen = weights + _LEVELS * i + level
            contexts[_INPUTS + i], contexts[_CHOSEN + i] = logit, chosen
            total += logit * (table[chosen] + FIRST_WEIGHT)
        bit, error = code_logit(coder, total >> 16, (value >> shift) & 1)
        likelihood = (likelihood * (PROBABILITY_ONE - abs(error))) >> PROBABILITY_BITS
        for i in range(used if abs(error) > LEAST_ERROR else 0):
            chosen = contexts[_CHOSEN + i]
            table[chosen] += weight_change(error * rate, contexts[_INPUTS + i], 25)
        for i in range(used):
            at = contexts[_BUCKETS + i] + node
            table[at] = updated(table[at], bit)
        node = 2 * node + bit
    saved = log2(likelihood + 1) - ((40 - bits) << 8)
    table[weights + _SAVING] += ((saved << 8) - table[weights + _SAVING]) >> 7
    value = node - (1 << bits)
    first = contexts[_BUCKETS]
    table[first] = (table[first] & -1024) | ((table[first] & 31) << 5) | 16 | value
    return value


@outlined
def code_count(coder: Coder, contexts: I64, mixer: int, value: int) -> int:
    """Code a number below 2 ** 56: its class, then the bits after its leading one."""
    wanted = value if value < 4 else bit_length(value) + 1
    size, part = 0, 15
    while part == 15 and size < 60:
        part = code_nibble(
            coder, contexts, mix(mixer, size), size, 4, min(max(wanted - size, 0), 15)
        )
        size += part
    if size < 4:
        return size
    left, result, depth = min(size, 57) - 2, 1, 0
    while left:
        bits = min(left, 4)
        left -= bits
        depth += 1
        step, chosen = mix(size, result) + 64, mix(mixer, 64 * depth + (size if size > 16 else 0))
        part = code_nibble(coder, contexts, chosen, step, bits, value >> left)
        result = (result << bits) | part
    return result
