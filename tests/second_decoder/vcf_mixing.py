"""docs/format/vcf-fields.md: "Mixing"."""

import bisect
import functools
from collections import defaultdict

from tests.second_decoder.coding import ONE, bits, clamp, log, squash

# A counter's input by `(centred >> 10) + 2048`, and its level and rate by its count.
_SQUASHED = [squash(z) for z in range(-5120, 5121)]
INPUTS = [bisect.bisect_left(_SQUASHED, n * 1024 + 512) - 5120 for n in range(4096)]
LEVELS = [bisect.bisect([1, 2, 3, 4, 6, 12, 32], count) for count in range(256)]
RATES = [2**17 // (2 * count + 3) for count in range(256)]


def mix(s, *values):
    """The page's `<s, a, b>`."""
    for v in values:
        p = ((s * 0x2F0B4C47 >> 7) + (v ^ v >> 32) + 1) % 2**32 * 0x61C88647
        s = (p ^ p >> 29) % 2**32
    return s


@functools.cache
def digest(text):
    h = 0
    for byte in text:
        h = (773 * h + byte + 1) % 2**48
    return mix(0, h)


class Counter:
    __slots__ = "centred", "count"

    def __init__(self):
        self.centred = self.count = 0


def update(counters, bit):
    target = 2**21 - 1 if bit else -(2**21)
    for counter in counters:
        counter.centred += (target - counter.centred) * RATES[counter.count] >> 16
        if counter.count < 255:
            counter.count += 1


class Bucket:
    def __init__(self):
        self.check, self.history, self.counters = 0, 0, defaultdict(Counter)


class Mixer:
    def __init__(self):
        self.uses, self.saving, self.weights = 0, 0, [0] * 72

    def bit(self, stream, counters, rate):
        """Steps 3 and 4. Return the bit and its error. No test is long enough to wrap a weight."""
        weights, inputs, total = self.weights, [], 0
        for i, counter in enumerate(counters):
            if counter.count:
                at, x = 8 * i + LEVELS[counter.count], INPUTS[(counter.centred >> 10) + 2048]
                inputs.append((at, x))
                total += x * (weights[at] + 14000)
        probability = squash(total >> 16)
        bit = stream.bit(probability)
        error = (bit << 22) - probability
        if abs(error) > 2**12:
            for at, x in inputs:
                weights[at] += (error * rate * x + 2**24) >> 25
        update(counters, bit)
        return bit, error


class Mixing:
    """A stream, its mixers, and a hash table that is sized for `size` bytes."""

    def __init__(self, stream, size):
        self.stream, self.cells = stream, 2 ** clamp(bits(2 * size), 18, 24)
        self.buckets, self.mixers = defaultdict(Bucket), defaultdict(Mixer)

    def bucket(self, key):
        bucket, check = self.buckets[key & (self.cells - 16)], (key >> 24 << 4 | key & 15) + 1
        if bucket.check != check:
            bucket.check, bucket.history = check, 0
            bucket.counters.clear()
        return bucket

    def nibble(self, contexts, m, step, k):
        mixer = self.mixers[m % 4096]
        u = mixer.uses
        mixer.uses = 2**14 + 1 if u == 2**15 else u + 1
        if u > 300 and u % 16 > 0 and mixer.saving < 0:
            return self.stream.raw(k)
        buckets = [self.bucket(mix(context, step)) for context in contexts]
        first = buckets[0]
        buckets.append(self.bucket(mix(m, first.history)))
        node, p, rate = 1, 2**40, 3 + (48 >> (bits(u >> 3) >> 1))
        for _ in range(k):
            bit, error = mixer.bit(self.stream, [b.counters[node] for b in buckets], rate)
            node, p = 2 * node + bit, p * (ONE - abs(error)) >> 22
        value = node - 2**k
        mixer.saving += ((log(p + 1) - 256 * (40 - k)) * 256 - mixer.saving) >> 7
        first.history = (first.history & 31) << 5 | 16 | value
        return value

    def count(self, contexts, m):
        size, part = 0, 15
        while part == 15 and size < 60:
            part = self.nibble(contexts, mix(m, size), size, 4)
            size += part
        if size < 4:
            return size
        r = 1
        for d, left in enumerate(range(min(size, 57) - 2, 0, -4), 1):
            k, mixer = min(left, 4), mix(m, 64 * d + size * (size > 16))
            r = r << k | self.nibble(contexts, mixer, mix(size, r) + 64, k)
        return r
