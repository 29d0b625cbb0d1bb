"""docs/format/bases.md."""

from collections import defaultdict

from tests.second_decoder.coding import ONE, Stream, bits, clamp, log, squash

ORDERS = (1, 2, 3, 4, 6, 8, 11, 16, 24)
WEIGHTS = (
    (100, 31, 20, 13, 7, 29, 34, 25, 25, 8, -4, 14, 23),
    (98, 37, 29, 22, 14, 47, 103, 30, 30, 31, 31, 52, -44),
    (49, 35, 27, 32, 43, 38, 71, 54, 30, 0, 144, 64, -95),
    (36, 21, 33, 27, 36, 27, 33, 35, 46, -21, 174, 47, -56),
    (16, 6, 8, 23, 26, 30, 24, 13, 28, 61, 150, 29, -41),
    (39, 13, 11, 10, 25, 42, 76, 47, 159, -40, 31, 7, 168),
)
IDLE = 0, 0, 0


def hashed(word, k):
    word %= 4**k
    m = (word % 2**24 + 1) * 0x2F0B4C47 + (word >> 24) * 0x1B873593 + k * 0x3C6EF372
    return ((m ^ m >> 23) % 2**32 * 0x61C88647 >> 20) % 2**31


def ones(hits, n=32):
    return (hits % 2**n).bit_count()


def score(hits):
    return ones(hits) + ones(hits, 16) + ones(hits, 8)


class Bases:
    def __init__(self, stream, capacity):
        self.s, self.capacity, self.size = stream, capacity, 2 ** min(bits(capacity) + 4, 22)
        self.history, self.forward, self.reverse, self.experts = [0] * 32, 0, 0, [IDLE] * 24
        self.checks, self.counts, self.seeds = {}, {}, defaultdict(list)
        self.weights = [[256 * w for w in row] for row in WEIGHTS]

    def expected(self, at, step):
        return 3 - self.history[at] if step < 0 else self.history[at]

    def look_up(self):
        self.cells, inputs = [], []
        for k in ORDERS:
            key = hashed(self.forward, k)
            cell = key % self.size
            if self.checks.get(cell) != key:
                self.checks[cell], self.counts[cell] = key, [0] * 4
            self.cells.append(cell)
            inputs.append([log(count + 3) for count in self.counts[cell]])
        return inputs

    def base(self):
        inputs, votes, best = self.look_up(), [[0] * 4 for _ in range(4)], 0
        for at, step, hits in self.experts:
            if step:
                powers = ones(hits), score(hits) >> 1, ones(hits, 12), score(hits) >> 2
                for vote, power in zip(votes, powers, strict=True):
                    vote[self.expected(at, step)] += 2**power
                best = max(best, score(hits))
        inputs += [[log(v + (sum(vote) >> 6) + 64) for v in vote] for vote in votes]
        w = self.weights[sum(best > edge for edge in (33, 39, 45, 51, 55))]
        z = [sum(w[i] * x[b] for i, x in enumerate(inputs)) >> 16 for b in range(4)]
        p = [squash(each - max(z) - 1024) + 32 for each in z]
        high = 2 * self.s.bit((p[2] + p[3] << 22) // sum(p))
        base = high + self.s.bit((p[high + 1] << 22) // (p[high] + p[high + 1]))
        error = [ONE * (b == base) - (p[b] << 22) // sum(p) for b in range(4)]
        for i, x in enumerate(inputs):
            slope = sum(error[b] * (x[b] - x[0]) for b in range(4))
            w[i] = clamp(w[i] + (slope + 2**23 >> 24), -(2**20), 2**20)
        self.learn(base)
        return base

    def learn(self, base):
        for k, cell in zip(ORDERS, self.cells, strict=True):
            c = self.counts[cell]
            if c[base] > 247:
                c[:] = [n - (n >> 1) for n in c]
            c[:] = [n + 8 if b == base else n - (n >> 3) * (k > 4) for b, n in enumerate(c)]
        self.history.append(base)
        self.forward = (self.forward << 2 | base) % 2**48
        self.reverse = self.reverse >> 2 | 3 - base << 20
        for i, (at, step, hits) in enumerate(self.experts):
            if step:
                hits = (hits << 1 | (self.expected(at, step) == base)) % 2**32
                lost = at + step < 32 or ones(hits, 16) < 5
                self.experts[i] = IDLE if lost else (at + step, step, hits)
        for at in self.bucket(self.reverse, 11):
            self.offer(at - 12, -1)
        for k in (11, 8, 5):
            bucket = self.bucket(self.forward, k)
            for at in bucket:
                self.offer(at, 1)
            bucket[:] = [len(self.history), *bucket[:3]]

    def bucket(self, word, k):
        return self.seeds[hashed(word, k) % self.size >> 2]

    def offer(self, at, step):
        if not 32 <= at < len(self.history) - 32 * (step < 0):
            return
        if any(expert[:2] == (at, step) for expert in self.experts):
            return
        same = (self.expected(at - step * (j + 1), step) == self.history[-1 - j] for j in range(32))
        hits = sum(hit << j for j, hit in enumerate(same))
        scores = [score(expert[2]) for expert in self.experts]
        if score(hits) > min(scores):
            self.experts[scores.index(min(scores))] = at, step, hits

    def read(self, n):
        return bytes(b"ACGT"[self.base()] for _ in range(n))

    def study(self, text):
        for letter in text:
            if letter in b"ACGT" and len(self.history) < 32 + self.capacity:
                self.look_up()
                self.learn(b"ACGT".index(letter))


def read_shared(section):
    n = section.vint()
    return Bases(Stream(section.read(), {}), n).read(n)
