"""docs/format/vcf-fields.md: "Values" and "Numbers". The page's capitals are attributes here."""

import functools
import re
from collections import defaultdict

from tests.second_decoder.coding import bits, log
from tests.second_decoder.vcf_mixing import Mixing, digest, mix

ONE = 10**8
CHROM, POS, ID, REF, ALT, QUAL, FILTER, KEYS, FORMAT = range(9)
WHOLE, POINTED, MORE = 1, 2, 3


def number_at(text, at):
    """Return the text of the number that starts at `at`, which is empty if none does."""
    whole = re.match(rb"\d{0,10}", text[at : at + 10])[0]
    if not whole or re.match(rb"0\d", whole):
        return b""
    rest = text[at + len(whole) : at + 16]
    if fraction := re.match(rb"\.\d+", rest):
        return whole + fraction[0]
    return b"" if rest[:1].isalpha() else whole


@functools.cache
def first_piece(text):
    """Return the shape of a value's first piece, and its numbers as (digits, decimals)."""
    shape, numbers, at = bytearray(), [], 0
    while at < len(text):
        if number := number_at(text, at):
            whole, point, fraction = number.partition(b".")
            shape.append(POINTED if point else WHOLE)
            numbers.append((int(whole + fraction), len(fraction)))
        else:
            shape.append(text[at])
        at += len(number) or 1
        if at < len(text) and (len(numbers) == 64 or (shape[-1] == ord("|") and at > 8)):
            shape.append(MORE)
            break
    return bytes(shape), numbers


def number_text(digits, d):
    return b"%d.%0*d" % (digits // 10**d, d, digits % 10**d) if d else b"%d" % digits


def fixed(digits, d):
    return min(digits, 10 ** (10 + d)) * ONE // 10**d


def q(x, n):
    return log(x + 1) >> n


class Candidate:
    text, run = b"", 0


class Column:
    def __init__(self):
        self.candidate, self.rates, self.own = Candidate(), [0] * 8, 0
        self.dictionary, self.new_shapes = {}, 0


class Values(Mixing):
    def __init__(self, stream, size):
        super().__init__(stream, size)
        self.columns, self.shared = defaultdict(Column), defaultdict(Candidate)
        self.latest_and_pace, self.scores = {}, defaultdict(lambda: [0] * 16)
        self.last = self.shape = self.shape_hash = self.number_hash = 0
        self.sample = self.klass = self.detail = self.alleles = self.row = 0
        self.position = self.next = self.gap = self.usual = self.id_number = 0
        self.ac, self.an, self.ns, self.h = [0] * 64, 0, 0, [0] * 6

    def value(self, c):
        column = self.columns[c]
        candidates = column.candidate, self.shared[mix(c, self.last) % 2**16]
        places = [4 * j + candidate.run for j, candidate in enumerate(candidates)]
        j = int(column.rates[places[1]] > column.rates[places[0]])
        self.number_hash = 0
        if column.rates[places[j]] > 61_000 and not self.stream.flag(8 * c + places[j]):
            text = candidates[j].text
            self.parse(c, text)
        else:
            text = self.pieces(c)
        for candidate, place in zip(candidates, places, strict=True):
            equal, rate = candidate.text == text, column.rates[place]
            column.rates[place] += (65536 * equal - rate) >> (5 if rate > 58_000 else 3)
            candidate.text, candidate.run = text, min(candidate.run + 1, 3) if equal else 0
        return self.finish(c, text)

    def learn(self, c, text):
        """From vcf-sites.md."""
        self.parse(c, text)
        return self.finish(c, text)

    def parse(self, c, text):
        shape, numbers = (text, []) if c == KEYS else first_piece(text)
        self.columns[c].own = digest(shape)
        for i, (digits, d) in enumerate(numbers):
            self.remember(c, min(i, 15), digits, d)

    def finish(self, c, text):
        self.last, self.shape = digest(text), self.columns[c].own
        self.shape_hash = mix(self.shape_hash, self.shape)
        return text

    def pieces(self, c):
        column, text, s = self.columns[c], b"", 0
        while True:
            b = mix(c + 4096, s)
            contexts = [
                mix(b, self.shape),
                mix(b + 1, self.last),
                mix(b + 2, self.klass, column.own),
                mix(b + 3, self.alleles),
                mix(b + 4, self.shape_hash, self.klass),
                mix(b + 5, self.detail),
            ]
            if entry := self.count(contexts, mix(c, -1)):
                shape = column.dictionary[entry - 1]
            else:
                shape = column.dictionary[column.new_shapes % 2048] = self.new_shape(c)
                column.new_shapes += 1
            s, i = digest(shape), 0
            for byte in shape:
                if byte in (WHOLE, POINTED):
                    digits, d = self.number(c, min(i, 15), s, byte == POINTED)
                    self.remember(c, min(i, 15), digits, d)
                    text, i = text + number_text(digits, d), i + 1
                elif byte != MORE:
                    text += bytes([byte])
            if MORE not in shape:
                column.own = s
                return text
            self.number_hash = 0

    def new_shape(self, c):
        shape, w = b"", c
        while True:
            contexts = [
                mix(c, int.from_bytes(shape[-2:])),
                mix(c + 512, int.from_bytes(shape[-1:])),
                mix(1024, int.from_bytes(shape[-3:])),
                mix(1025, int.from_bytes(shape[-5:])),
                mix(w, self.last),
                mix(w, -1),
                mix(c + 2048, min(len(shape), 12)),
            ]
            high = self.nibble(contexts, mix(c, -2), 16, 4)
            byte = high << 4 | self.nibble(contexts, mix(c, -3), high, 4)
            if not byte:
                return shape
            shape, w = shape + bytes([byte]), mix(w, byte)

    def guesses(self, i, latest):
        (h0, h1, h2, h3, *_), ac = self.h, self.ac[i + 1] * ONE
        return [
            *(0, latest, self.position, self.next),
            *(ac, self.an * ONE, ac // max(self.an, 1), self.ns * ONE),
            *(self.id_number, min(h0 + h1, 10**18), abs(h1 - h0)),
            ONE - h0 if h0 <= ONE else h0 >> 1,
            *(h0, h1, h2, h3),
        ]

    def number(self, c, i, shape_digest, has_point):
        """Return the digits, and how many of them are decimals."""
        slot, in_cell, klass = mix(c, i), self.sample > 0, self.klass
        latest, pace = self.latest_and_pace.get(mix(slot, self.sample) % 2**16, (0, 0))
        scores, guesses = self.scores[mix(slot, klass * in_cell) % 4096], self.guesses(i, latest)
        best = scores.index(min(scores[1:]), 1)
        g, r = guesses[best], int(scores[best] + 512 < scores[0] and c != ID)
        b = mix(slot, best * r)
        e = 0 if c == POS or in_cell else q(self.gap, 0) - q(self.usual, 0)
        own = (q(pace, 0) + e) >> 7 if r else q(latest, 7)
        if in_cell:
            fourth = mix(b + 1, mix(self.sample, own * r))
        elif not r and c > 10:
            fourth = mix(b + 1, self.shape_hash, mix(klass, own * (klass > 8)))
        else:
            fourth = mix(b + 1, own)
        contexts = [
            mix(b, shape_digest, self.number_hash),
            mix(b, self.h[0], g * r + klass),
            mix(b, klass, q(self.h[0], 7) << 8 | q(self.h[1], 8)),
            fourth,
            mix(b + 2, klass, q(g, 6)),
            mix(b + 3, self.detail, self.number_hash),
        ]
        if in_cell:
            contexts.append(mix(b + 4, self.row << 16 | klass, self.number_hash))
        d = 0
        if has_point:
            d = self.nibble(contexts, mix(b, 1), -1, 4)
            contexts = [mix(context, d) for context in contexts]
        unit, t = 10 ** max(8 - d, 0), max(d - 8, 0)
        centre = r * min((g + (unit >> 1)) // unit, 10 ** (15 - t)) * 10**t
        step = self.count(contexts, b)
        if 0 < step <= centre and self.nibble(contexts, mix(b, 2), -2 - bits(step), 1):
            step = -step
        v = fixed(centre + step, d)
        for j, guess in enumerate(guesses):
            scores[j] += (256 * max(bits(abs(v - guess)) - bits(unit >> 1), 0) - scores[j]) >> 5
        return centre + step, d

    def remember(self, c, i, digits, d):
        v, entry = fixed(digits, d), mix(c, i, self.sample) % 2**16
        latest, pace = self.latest_and_pace.get(entry, (0, 0))
        self.latest_and_pace[entry] = v, (pace >> 1) + (abs(v - latest) >> 1)
        self.h = [v, *self.h[:5]]
        self.number_hash = mix(self.number_hash, digits << 4 | d)
        if c == ID:
            self.id_number = v
