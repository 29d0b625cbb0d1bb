"""docs/format/fasta-xm.md."""

import functools
from collections import defaultdict
from operator import mul

from tests.second_decoder import coding
from tests.second_decoder.coding import ONE, bits, squash
from tests.second_decoder.modelled import Cells

ORDERS = (1, 2, 4, 6, 9, 11)
PRIORS = (4, 4, 8, 16, 24, 12, 2, 2, 2)
LIMITS = (24, 255, 1023, 1023, 255, 255, 65000, 65000, 65000)

ones = int.bit_count
log = functools.lru_cache(4096)(coding.log)


def score(mismatches):
    return 104 - ones(mismatches) - ones(mismatches % 2**32) - ones(mismatches % 2**16)


def add_count(counts, base, limit):
    counts[base] += 1
    if counts[base] > limit:
        counts[:] = [x >> 1 for x in counts]


class Expert:
    def __init__(self, place, mismatches):
        self.place, self.mismatches, self.score, self.age = place, mismatches, score(mismatches), 0
        self.record = None


class Copies(Cells):
    """The cells and the experts that read them. A record is [rate, uses]."""

    def __init__(self, stream, n):
        super().__init__(stream, n)
        self.slots, self.records = [], defaultdict(lambda: [2**15, 0])
        self.seed_size, self.bucket_count = max(bits(n) + 1 >> 1, 6), min(n // 4 + 64, 2**22)
        self.buckets = defaultdict(list)

    def predict(self):
        """Return the three predictions, and the best two slots or as many as there are."""
        sharp, gentle, votes, all_sharp, all_gentle = [1] * 4, [1] * 4, [16384] * 4, 0, 0
        for e in self.slots:
            t, age = e.score, (e.age > 5) + (e.age > 20) + (e.age > 80)
            e.record = self.records[
                t >> 1, age, min(ones(e.mismatches % 2**12), 7), e.mismatches & 3
            ]
            other = (65536 - e.record[0]) * 21845 >> 16
            lead, s = max(e.record[0] - other, 0), self.cell[e.place]
            steep, mild = (4 + t % 3 << t // 3 >> 14) + 1, (8 + t % 8 << t // 8 >> 4) + 1
            sharp[s] += steep * lead
            gentle[s] += mild * lead
            votes[s] += lead
            all_sharp, all_gentle = all_sharp + steep * other, all_gentle + mild * other
        ranked = sorted(range(len(self.slots)), key=lambda slot: -self.slots[slot].score)
        return [x + all_sharp for x in sharp], [x + all_gentle for x in gentle], votes, ranked[:2]

    def contexts(self, leaders):
        cell = self.cell
        level = predicted = flanks = best_mismatches = run = second_context = 0
        if leaders:
            e = self.slots[leaders[0]]
            level, predicted, best_mismatches = (
                max(e.score - 41, 4) >> 2,
                cell[e.place],
                e.mismatches,
            )
            flanks = 4 * cell[e.place - 1] + cell[e.place + 1]
            run = (
                bits(best_mismatches & -best_mismatches) >> 3
                if best_mismatches
                else 7 + min(bits(e.age >> 5), 8)
            )
        if leaders[1:]:
            e = self.slots[leaders[1]]
            second_context = 4 * (max(e.score - 41, 8) >> 3) + cell[e.place]
        return level, predicted, flanks, best_mismatches, run, second_context

    def advance(self, base):
        for slot in reversed(range(len(self.slots))):
            e = self.slots[slot]
            mismatch, (rate, uses) = self.cell[e.place] != base, e.record
            rate += (1 - mismatch) * 65535 - rate >> bits(uses + 2) + (uses >> 5)
            e.record[:] = rate, min(uses + 1, 63)
            e.place, e.age, e.mismatches = (
                e.place + 1,
                e.age + 1,
                (e.mismatches << 1 | mismatch) % 2**56,
            )
            e.score = score(e.mismatches)
            if e.score < 42 or e.place >= self.end - 256:
                self.slots[slot] = self.slots[-1]
                self.slots.pop()

    def compare(self, at, place, k):
        mismatches = 0
        for a, b in zip(self.cell[at + 1 - k : at + 1], self.cell[place - k : place], strict=True):
            mismatches = mismatches << 1 | (a != b)
        return mismatches

    def add_expert(self, at, place, k, older=0):
        """The candidate's mismatches are `older`, and below them a comparison of `k` bases."""
        if not (256 <= place <= at or self.end - 1 - at <= place < self.end - 256):
            return
        if place in [e.place for e in self.slots]:
            return
        new = Expert(place, older | self.compare(at, place, k))
        if new.score < 57:
            return
        if len(self.slots) < 24:
            self.slots.append(new)
            return
        scores = [e.score for e in self.slots]
        if min(scores) < new.score:
            self.slots[scores.index(min(scores))] = new

    def realign(self, at, slot):
        if slot >= len(self.slots):
            return
        place, mismatches = self.slots[slot].place, self.slots[slot].mismatches
        if ones(mismatches % 2**8) >= 3 and ones((mismatches >> 12) % 2**32) <= 12:
            for near in range(place - 12, place + 13):
                if self.compare(at, near, 7) == 0:
                    self.add_expert(at, near, 10, (mismatches << 2) % 2**56 >> 10 << 10)

    def find_experts(self, at):
        k = self.seed_size
        ahead, back = self.word(at - k, k), self.word(self.end - at, k)
        h = (min(ahead, back) + 1) * 0x9E3779B97F4A7C15 % 2**64
        bucket = self.buckets[(h >> 32) * self.bucket_count >> 32]
        check, strand = h >> 25 & 15, back < ahead
        for a, c, d in bucket:
            if c == check:
                self.add_expert(at, a + 1 if d == strand else self.end - a + k + 1, 56)
        bucket[:] = [(at, check, strand), *bucket[:7]]


class Frames:
    def __init__(self):
        self.weight, self.codon = [2**20] * 6, defaultdict(lambda: [2**14] * 4)
        self.rows = self.framed = None

    def predict(self, at, context):
        self.rows = [self.codon[f // 3, (at + f) % 3, context] for f in range(6)]
        self.framed = [sum(map(mul, self.weight, each)) for each in zip(*self.rows, strict=True)]
        return self.framed

    def learn(self, base):
        scale = 2**56 // self.framed[base]
        for f, row in enumerate(self.rows):
            share = self.weight[f] * row[base] * scale >> 36
            self.weight[f] = share + (800 if f == 0 else 400)
            if share > 2**18:
                for s in range(4):
                    row[s] += ((65000 if s == base else 170) - row[s]) * share + 2**27 >> 28


def decide(stream, sets, i, logits):
    x = [*logits, 64]
    probability = squash(sum(sum(map(mul, w, x)) for w in sets) >> 20)
    b = stream.bit(probability)
    error = (b * ONE - probability) * (800 + (100 << 20) // (i + 32768)) >> 8
    for j, value in enumerate(x):
        if step := error * value + 2**21 >> 22:
            for w in sets:
                w[j] += step
                if abs(w[j]) > 2**29:  # Wrapping every time would double the cost.
                    w[j] = (w[j] + 2**31) % 2**32 - 2**31
    return b


def xm_bases(stream, n):
    copies, frames, tables = Copies(stream, n), Frames(), defaultdict(lambda: [0] * 4)
    general = [[2**17] * 12 + [0, 0] for _ in range(3)]
    by_level, by_mismatches = (defaultdict(lambda: [[0] * 14 for _ in range(3)]) for _ in range(2))
    cell, word, end = copies.cell, copies.word, copies.end
    for i in range(n):
        at = 256 + i
        sharp, gentle, votes, leaders = copies.predict()
        level, predicted, flanks, best_mismatches, run, second_context = copies.contexts(leaders)
        recent = word(at - 11, 11)
        rows = [
            *(tables["markov", k, recent % 4**k] for k in ORDERS),
            tables["nearby", level, predicted, flanks, recent % 16],
            tables["contest", run, predicted, second_context, level >> 1],
            tables["agreed", *(min(bits(vote >> 15), 7) for vote in votes), cell[at - 1]],
        ]
        predictions = [
            (4 * a + prior, 4 * c + prior, 4 * g + prior, 4 * t + prior)
            for (a, c, g, t), prior in zip(rows, PRIORS, strict=True)
        ]
        predictions += sharp, gentle, frames.predict(at, recent % 256), votes
        chosen = (
            by_level[level, bits(len(copies.slots))],
            by_mismatches[best_mismatches & 7, cell[at - 1], predicted],
        )
        sets = list(zip(general, *chosen, strict=True))
        lower = decide(stream, sets[0], i, [log(c + t) - log(a + g) for a, c, g, t in predictions])
        logits = [log(o[lower + 2]) - log(o[lower]) for o in predictions]
        base = lower + 2 * decide(stream, sets[1 + lower], i, logits)
        copies.put(at, base)

        for one, limit in zip(rows, LIMITS, strict=True):
            add_count(one, base, limit)
        if i == 0:
            tables["markov", 1, 0][0] += 3
        else:
            for k, limit in zip(ORDERS[3:], LIMITS[3:6], strict=True):
                add_count(tables["markov", k, word(end - at, k)], cell[end - at + k], limit)
        frames.learn(base)
        copies.advance(base)
        for slot in leaders:
            copies.realign(at, slot)
        if i >= copies.seed_size:
            copies.find_experts(at)
        yield base
