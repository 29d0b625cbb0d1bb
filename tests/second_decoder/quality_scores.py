"""docs/format/reads-qualities.md."""

import collections
import itertools

from tests.second_decoder.coding import Stream, bits


def wrapped(n):
    return (n + 2**31) % 2**32 - 2**31


class Scores:
    def __init__(self, data):
        self.stream, self.pending = Stream(data, {}), None
        self.rows, self.uses = collections.defaultdict(lambda: [0] * 16), collections.Counter()

    def learn(self, rows, errors, cycle):
        for row in rows:
            fixed = {"last": 15, "cycle": 14 if cycle < 512 else 16}
            shift = fixed.get(row[0], 10 + (bits(self.uses[row] | 8) >> 1))
            for i, error in enumerate(errors):
                self.rows[row][i] = wrapped(self.rows[row][i] + (error >> shift))
            self.uses[row] = min(self.uses[row] + 1, 8192)

    def scored(self, rows, symbols, cycle):
        scores = [wrapped(sum(self.rows[row][i] for row in rows)) for i in range(symbols)]
        gaps = [min(max(scores) - score, 17 << 20) for score in scores]
        weights = [1 + ((2**21 - gap % 2**20) >> (5 + (gap >> 20))) for gap in gaps]
        if self.pending:
            self.learn(*self.pending, cycle)
        total = sum(weights)
        unit = self.stream.width // total
        starts = [unit * before for before in itertools.accumulate(weights[:-1], initial=0)]
        s = sum(start <= self.stream.low for start in starts) - 1
        self.stream.narrow(*[*starts, self.stream.width][s : s + 2])
        errors = [(i == s) * 2**30 - w * (2**30 // total) for i, w in enumerate(weights)]
        self.pending = (rows, errors) if total - weights[s] > total >> 9 else None
        return s


def qualities(data, alphabet, lengths):
    model, n = Scores(data), len(alphabet)
    for length in lengths:
        read, last, second, best, mean, change = bytearray(), 0, 0, 0, 0, 0
        for cycle in range(length):
            rank = 0
            for step in itertools.count():
                rows = (
                    ("last", step, last),
                    ("cycle", step, min(cycle, 511)),
                    ("pair", step, last, second),
                    ("mean", step, mean >> 6, min(change >> 8, 7)),
                    ("best", step, best, min(cycle >> 3, 31)),
                )
                rank += (part := model.scored(rows, min(n - rank, 16), cycle))
                if part < 15 or rank == n - 1:
                    break
            read.append(alphabet[rank])
            level = 64 * sorted(alphabet).index(alphabet[rank]) // n
            if cycle == 0:
                last, mean = level, 64 * level
            change += (128 * abs(level - last) - change) >> 4
            mean += (64 * level - mean) >> 4
            last, second, best = level, last, max(best, level)
        yield bytes(read)
