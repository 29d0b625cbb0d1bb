"""docs/format/coding.md. A context is a name, or a tuple of one and the values that select it."""

import functools
import math

ONE = 1 << 22
bits = int.bit_length


def clamp(n, least, most):
    return min(max(n, least), most)


@functools.cache
def squash(z):
    less = math.floor(ONE / (1 + 2 ** (min(abs(z), 5120) / 256)))
    return less if z < 0 else ONE - less


_LOGS = {top: bits(top**256) - 1 for top in range(1024, 2048)}


def log(n):
    return 256 * (bits(n) - 11) + _LOGS[n << 11 >> bits(n)]


class Stream:
    def __init__(self, data, contexts):
        self.contexts, self.rest = contexts, iter(data + bytes(8))
        self.low, self.width = int.from_bytes(next(self.rest) for _ in range(5)), 1 << 40

    def narrow(self, start, end):
        self.low, self.width = self.low - start, end - start
        while self.width < 1 << 32:
            self.low, self.width = self.low << 8 | next(self.rest), self.width << 8

    def bit(self, probability):
        split = self.width - (self.width * probability >> 22)
        b = int(self.low >= split)
        self.narrow(*((split, self.width) if b else (0, split)))
        return b

    def raw(self, n):
        value = 0
        while n > 0:
            k = min(n, 16)
            unit = self.width >> k
            part = self.low // unit
            self.narrow(part * unit, (part + 1) * unit)
            value, n = value << k | part, n - k
        return value

    def flag(self, *context):
        zeros, ones = self.contexts.get(context, (0, 0))
        b = self.bit(max(((4 * ones + 1) << 22) // (4 * (zeros + ones) + 2), 1))
        zeros, ones = zeros + 1 - b, ones + b
        halve = min(zeros, ones) > 255 or zeros + ones > ONE
        self.contexts[context] = zeros >> halve, ones >> halve
        return b

    def weight(self, variance, *context, logit=0):
        """Return a weight as [value, variance]."""
        return self.contexts.setdefault(context, [logit << 16, variance << 18])

    def weigh(self, prior, *pairs):
        probability = squash(prior + (sum(w[0] * x for w, x in pairs) >> 24))
        b = self.bit(probability)
        error, curve = b * ONE - probability, probability * (ONE - probability) * 177 >> 30
        damping = 2**42 // (ONE + (curve * (sum(w[1] * x * x for w, x in pairs) >> 16) >> 26))
        for w, x in pairs:
            lever = w[1] * x >> 8
            gain = lever * damping >> 20
            w[0] = clamp(w[0] + (gain * error >> 24), -(2**29), 2**29)
            w[1] = max(w[1] - (gain * (lever * curve >> 22) >> 26), 2**15)
        return b

    def choice(self, prior, *weights):
        return self.weigh(prior, *((self.weight(*w), 256) for w in weights))

    def symbol(self, n, *weights):
        node = 1
        for _ in range(n):
            node = 2 * node + self.choice(0, *((*w, node) for w in weights))
        return node - 2**n

    def counted(self, n, broad, close, prior_weight):
        broad, close = (self.contexts.setdefault(row, [0] * 16) for row in (broad, close))
        last = 2**n - 1
        mass, seen = broad[last] + last + 1, close[last]
        unit = (self.width << 22) // (mass * (seen + prior_weight))
        ends = [
            unit * (close[s] * mass + prior_weight * (broad[s] + s + 1)) >> 22 for s in range(last)
        ]
        s = sum(end <= self.low for end in ends)
        self.narrow(*[0, *ends, self.width][s : s + 2])
        for row, step, halve in ((broad, 4, mass > 2**15), (close, 1, seen >= 2**13)):
            row[:] = [total + step * (i >= s) >> halve for i, total in enumerate(row)]
        return s

    def number(self, name, close, prior_weight):
        length = self.counted(4, (name, "length"), close, prior_weight)
        if length == 15:
            length += self.counted(4, (name, "longer"), (name, "longer_close"), 16)
        if length == 30:
            length += self.raw(5)
        if 3 <= length <= 6:
            top = 4 + self.counted(2, (name, "top"), (name, "top_close", length), 32)
            return top << length - 3 | self.raw(length - 3)
        return length and 1 << length - 1 | self.raw(length - 1)

    def small(self, name, close, prior_weight):
        s = self.counted(4, (name, "first"), close, prior_weight)
        return s if s < 15 else 15 + self.number(name, (name, "rest_close"), 16)
