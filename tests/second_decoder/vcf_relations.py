"""docs/format/vcf-relations.md."""

from collections import defaultdict, namedtuple

from tests.second_decoder.coding import Stream, bits, clamp
from tests.second_decoder.vcf_mixing import Counter, Mixer, mix, update
from tests.second_decoder.vcf_records import Records
from tests.second_decoder.vcf_values import ID, fixed

M = 2**40 - 1
Relation = namedtuple("Relation", "index scale width terms")


def read_relations(source):
    relations = {}
    for index in range(source.vint()):
        field, scale, width = source.vint(), source.vint(), source.vint()
        terms = [(source.vint(), source.vint(), source.vint()) for _ in range(6)]
        relations[field] = Relation(index, scale, width, terms)
    return relations


def times(x, p, q):
    return x * min((p << 12) // max(q, 1), 2**22) >> 12


def class_of(x):
    y = -1 - x if x < 0 else x
    if y >= 8:
        y = min(2 * bits(y) + (y >> bits(y) - 2 & 1), 63)
    return 2 * y + (x < 0)


class Guess:
    error = votes = p = q = 0

    def update(self, n, unit, term, plain):
        if n - plain == self.error:
            self.votes = min(self.votes + 1, 12)
        elif self.votes:
            self.votes -= 1
        else:
            self.error = n - plain
        self.p += min(n * unit, M) - (self.p >> 5)
        self.q += term - (self.q >> 5)


class Model:
    def __init__(self):
        self.flags, self.exact = (Counter(), Counter()), 0
        self.guesses = Guess(), Guess(), Guess()


class RelatedRecords(Records):
    def __init__(self, source, size, matrix, samples):
        self.relations = read_relations(source)
        super().__init__(Stream(source.read(), {}), size, matrix, samples)
        self.operands, self.origins = defaultdict(int), defaultdict(int)
        self.models, self.differences = defaultdict(Model), defaultdict(Counter)
        self.relation_mixers = defaultdict(Mixer)

    def annotations(self, has_cells):
        if not self.samples:
            return self.qual_to_info()
        detail, klass = self.detail, self.klass
        cells = self.format_and_cells(has_cells)
        self.sample, self.detail = 0, detail
        if self.samples > 1:
            self.klass = klass
        return self.qual_to_info() + cells

    def field(self, c, place):
        return mix(self.name_hashes.get(c) or c, place) % 2**16

    def latest(self, c, place):
        return self.operands[2 * self.field(c, place)]

    def set(self, c, place, value):
        at = 2 * self.field(c, place)
        self.operands[at], self.operands[at + 1] = clamp(value, 0, M), self.operands[at]

    def allele(self, c):
        text = super().allele(c)
        self.set(c, 18, 10**6 * len(text))
        return text

    def info_value(self, name):
        c = self.column_of(name, in_format=False)
        self.origins[c] = self.position // 100 if name == b"END" else 0
        return super().info_value(name)

    def remember(self, c, i, digits, d):
        super().remember(c, i, digits, d)
        if c > ID:
            x = fixed(digits, d) // 100 - self.origins[c]
            self.set(c, i, x)
            if i > 0:
                self.set(c, 16, x + self.latest(c, 0 if i == 1 else 16))
                self.set(c, 17, self.number_hash)

    def term(self, own, operation, first, second):
        a, b = self.operands[first], self.operands[second]
        by_operation = [
            *(a, a, a + b, abs(a - b), min(a, b), (a // 1000) * (b // 1000)),
            *(a * 10**6 // max(b, 1), a * 10**6 // max(a + b, 1)),
            *(max(own + a - b, 0), times(own, a, b)),
        ]
        return min(by_operation[operation], M)

    def flag(self, counter):
        bit = self.stream.bit(clamp(counter.centred + 2**21, 256, 2**22 - 256))
        update([counter], bit)
        return bit

    def number(self, c, i, shape_digest, has_point):
        relation = self.relations.get(self.field(c, i)) if c > ID else None
        if not relation:
            return super().number(c, i, shape_digest, has_point)
        m = 4 * (2 * relation.index + has_point) + {0: 0, 1: 1, 257: 2}.get(self.klass, 3)
        model = self.models[m]
        if not self.flag(model.flags[0]):
            return super().number(c, i, shape_digest, has_point)
        s = relation.scale * has_point
        unit, w = 10 ** (6 - s), max(relation.width - 3 * (relation.scale - s), 1)
        t, plains, g = [self.term(self.latest(c, i), *term) for term in relation.terms], [], []
        for j, guess in enumerate(model.guesses):
            x = min(times(t[j], guess.p, guess.q), M) if relation.terms[j][0] == 1 else t[j]
            plains.append((x + (unit >> 1)) // unit)
            g.append(max(plains[j] + guess.error * (guess.votes > 2), 0))
        b = mix(shape_digest, m)
        contexts = b, mix(b + 1, t[3]), mix(m, 2, t[3], t[4]), mix(b + 3, t[4], t[5])
        n = self.scaled_number(m, w, g, contexts)
        assert n < 2**w
        model.exact += (65536 * (n == g[0]) - model.exact) >> 6
        for j, guess in enumerate(model.guesses):
            guess.update(n, unit, t[j], plains[j])
        f = s
        while f > 1 and n % 10 ** (s - f + 1) == 0:
            f -= 1
        d = f if f < s and self.flag(model.flags[1]) else s
        return (n + self.origins[c] // 10**6 * 10**s) // 10 ** (s - d), d

    def scaled_number(self, m, w, g, contexts):
        """Steps 4 and 5, which give N."""

        def find_buckets(step, guess):
            keys = (mix((x + guess * (i > 1)) % 2**32, step) for i, x in enumerate(contexts))
            return [self.bucket(key) for key in keys]

        def bit(row, t, mixer_set, buckets, node):
            k = [class_of(guess - t) for guess in g]
            j = [min(each >> 3, 15) << 1 | each & 1 for each in k]
            offsets = k[0], 128 + k[1], 256 + k[2], 512 + 32 * j[0] + j[1], 1536 + 32 * j[0] + j[2]
            counters = [self.differences[(row + offset) % 2**20] for offset in offsets]
            counters += [bucket.counters[node] for bucket in buckets]
            mixer = self.relation_mixers[33 * (m // 4) + mixer_set]
            b, error = mixer.bit(self.stream, counters, 2 + (40 >> (bits(mixer.uses >> 5) >> 1)))
            mixer.uses += abs(error) > 2**12
            return b

        e, n = self.models[m].exact > 36_000, 0
        if e and bit(mix(m, 31), g[0], 32, find_buckets(31, g[0]), 1):
            return g[0]
        for level in reversed(range(w)):
            if level == w - 1 or level % 4 == 3:
                buckets, node = find_buckets(n << 5 | level, 0), 1
            near = ((g[0] ^ n) >> level < 2) + 2 * ((g[1] ^ n) >> level < 2)
            mixer_set = 4 * min(level >> 1, 7) + near
            b = bit(mix(m, 32 * e + level), n + 2**level, mixer_set, buckets, node)
            n, node = n + (b << level), 2 * node + b
        return n
