"""docs/format/haplotypes.md: the model of format 2. Its starting weights are read from the page."""

import bisect
import itertools
import re

from tests.second_decoder.coding import ONE, bits, clamp, log, squash
from tests.support import ROOT


def starting_weights():
    """Yield each context of the page's table, with its starting variance and logit."""
    page = (ROOT / "docs/format/haplotypes.md").read_text(encoding="utf-8")
    for name, indices, variance, logits in re.findall(
        r"`(\w+)\[(.*)\*\]` \| (\d+) \| (.*) \|", page
    ):
        for last, logit in enumerate(logits.split(",")):
            context = (name, *map(int, re.findall(r"\d+", indices)), last)
            yield context, (int(variance), int(logit))


STARTING = dict(starting_weights())


def band(z):
    return clamp((z >> 9) + 5, 0, 7)


def size_of(row):
    return min(bits(len(row.carriers)), 7)


class Track:
    def __init__(self, haplotypes, slots):
        w = 2**28 // haplotypes
        self.now, self.past, self.rest = [w] * slots, [0] * slots, w * (haplotypes - slots) + 1
        self.place, self.minor, self.since, self.part = haplotypes // 2, [0] * 64, [w] * 64, 0

    @property
    def total(self):
        return self.rest + sum(self.now)

    def scale_since(self, right, left):
        self.since = [min(n >> right, 2**30) << left for n in self.since]

    def rescale(self):
        right, left = max(bits(self.total) - 28, 0), max(28 - bits(self.total), 0)
        self.rest = (self.rest >> right << left) + 1
        self.now = [n >> right << left for n in self.now]
        self.scale_since(right, left)

    def predict(self, row, carries):
        share = sum(itertools.compress(self.now, carries))
        p = min((share + self.part << 22) // self.total + 512, ONE - 1024)
        return ONE - p if row.flipped else p

    def learn(self, row, carries, has, most, is_rare):
        penalty = most if has else min(most, 1 + (3 * size_of(row) >> 2))
        for i, is_carrier in enumerate(carries):
            if is_carrier != has:
                self.now[i] >>= penalty
            elif has and is_rare:
                self.now[i] = self.now[i] >> penalty << penalty
        if has and is_rare:
            self.scale_since(penalty, 0)
        agrees = self.part if has else self.rest - self.part
        self.rest = agrees + (self.rest - agrees >> penalty) + 1

    def starting_weight(self, carried, known):
        differs = [k for k in range(1, 64) if known[k] and self.minor[k] != carried[k]]
        before, last = [0, 0, *differs][-2:]
        n = self.since[last] * (1 if last else 24) + (self.since[before] - self.since[last] >> 9)
        return min(n + 1, self.total >> 1)


class Walk:
    """`layer` is the block's FirstLayer, and `intervals` are those of the block's window."""

    def __init__(self, layer, haplotypes, intervals):
        self.layer, self.s, self.rows = layer, layer.s, layer.rows
        self.haplotypes, self.inverse, slots = haplotypes, 2**32 // haplotypes, min(haplotypes, 64)
        self.edges = [edge for interval in intervals for edge in interval]
        self.candidates = [i * haplotypes // slots for i in range(slots)]
        self.tracks = [Track(haplotypes, slots), Track(haplotypes, slots)]
        self.order, self.last_rows, self.known = list(range(haplotypes)), [()] * 64, [1] * 64
        self.recent_error = self.missed = 0
        self.due, self.lacked = [4096, 4096], [640 if layer.incomplete else 0, 3840]

    @property
    def level(self):
        return min(self.recent_error >> 9, 3)

    def weight(self, *context):
        variance, logit = (300, 0) if context[0] == "by_missed" else STARTING[context]
        return self.s.weight(variance, *context, logit=logit)

    def carries(self, row):
        return [h in row.carriers for h in self.candidates]

    def keep_in_range(self):
        for track in self.tracks:
            if not 2**27 <= track.total < 2**29:
                track.rescale()

    def recombine(self, gone):
        self.keep_in_range()
        rate = min(500 * gone, 2**24) * self.inverse >> 24
        fade, back, switch = (max(n - bits(gone), 1) for n in (14, 15, 21))
        for t, other in zip(self.tracks, [t.now[:] for t in self.tracks[::-1]], strict=True):
            even = (t.total * rate >> 32) + 1
            for i, (n, old) in enumerate(zip(t.now, t.past, strict=True)):
                t.now[i] = n + (old >> back) + (other[i] >> switch) + even
                t.past[i] = old - (old >> fade) + (n >> fade)
            t.rest += even * max(self.haplotypes - 64, 1)
            t.since = [n + even for n in t.since]

    def admit(self, h, always):
        """Return whether `h` got a slot."""
        carried, (one, two) = [h in carriers for carriers in self.last_rows], self.tracks
        weights = [track.starting_weight(carried, self.known) for track in self.tracks]
        slots = zip(one.now, two.now, one.past, two.past, strict=True)
        scores = [(a >> 1) + (b >> 1) + (c + d >> 3) >> 7 << 7 for a, b, c, d in slots]
        i = scores.index(min(scores))
        if not always and sum(weights) >> 1 < scores[i]:
            return False
        self.candidates[i] = h
        for track, n in zip(self.tracks, weights, strict=True):
            track.rest = max(track.rest - n, track.rest >> 2) + track.now[i]
            track.now[i], track.past[i] = n, 0
            if track.total >= 2**30:
                track.rescale()
        return True

    def admit_neighbours(self, track, n):
        below = self.order[max(track.place - n, 0) : track.place]
        for way in (below[::-1], self.order[track.place : track.place + n]):
            refused = 0
            for h in way:
                if refused < 2 and h not in self.candidates:
                    refused += not self.admit(h, False)

    def read(self):
        common, rare = [], []
        for i, row in enumerate(self.rows):
            if row.carriers:
                (common if len(row.carriers) >= max(2, self.haplotypes >> 7) else rare).append(i)
        mixed_at, r = self.rows[common[0]].pos if common else 0, 0
        mass = [0, *itertools.accumulate(len(self.rows[i].carriers) for i in rare)]
        for start in range(0, max(len(common), 1), 32):
            chunk = common[start : start + 32]
            for i in chunk:
                if self.rows[i].pos - mixed_at > 200:
                    self.recombine(self.rows[i].pos - mixed_at)
                    mixed_at = self.rows[i].pos
                surprised = self.read_common(i)
                if surprised or min(track.total for track in self.tracks) < 2**22:
                    self.keep_in_range()
                for track in surprised if i != chunk[-1] else ():
                    self.admit_neighbours(track, 20)
            for track in self.tracks if len(chunk) == 32 else ():
                self.admit_neighbours(track, 4)
            is_last = start + 32 >= len(common)
            end = len(rare) if is_last else bisect.bisect(rare, common[start + 32])
            while r < end:
                visit = self.first_visited(rare, r, end)
                if r < visit:
                    r = self.find_call(mass, r, visit)
                if r < end:
                    self.read_rare(rare[r], r < visit)
                    r += 1

    def has(self, i, sides, side):
        return (sides >> side & 1 if self.layer.site_gts[i] else 0) ^ self.rows[i].flipped

    def read_common(self, i):
        """Return the tracks that are surprised."""
        row, surprised = self.rows[i], []
        count, carries = len(row.carriers), self.carries(row)
        in_order = [h in row.carriers for h in self.order]
        for track in self.tracks:
            low = max(min(track.place - 16, self.haplotypes - 32), 0)
            near = sum(in_order[low : low + 32])
            track.part = track.rest * (2000 * near + (6 * count * self.inverse >> 24)) >> 16
        sides, most, is_known = self.read_row(i, carries, False)
        for side, track in enumerate(self.tracks):
            before, old_total = sum(in_order[: track.place]), track.total
            track.learn(row, carries, self.has(i, sides, side), min(most, 9), False)
            if 2 * track.total < old_total and 256 * track.rest > track.total:
                surprised.append(track)
            m = (sides >> side & 1) ^ row.flipped
            track.place = self.haplotypes - count + before if m else track.place - before
            track.minor, track.since = [*track.minor[1:], m], [*track.since[1:], 0]
        self.known = [*self.known[1:], is_known]
        self.last_rows = [*self.last_rows[1:], row.carriers]
        self.order = [h for h in self.order if h not in row.carriers] + list(row.carriers)
        return surprised

    def first_visited(self, rare, r, end):
        likely = set()
        for track in self.tracks:
            least = track.total >> 9
            likely.update(itertools.compress(self.candidates, (n > least for n in track.now)))
        for visit in range(r, end):
            row = self.rows[rare[visit]]
            if row.flipped or not likely.isdisjoint(row.carriers):
                return visit
        return end

    def find_call(self, m, a, b):
        one, two = self.tracks
        z = max(log(max(one.rest + two.rest, 1)) - log(one.total + two.total), -2048)
        prior = log(m[b] - m[a]) - log(self.haplotypes) + (z >> 1)
        contexts = ("unvisited", 0), ("by_rest", -z >> 9), ("by_level", self.level)
        if not self.s.weigh(prior, *((self.weight(*context), 256) for context in contexts)):
            return b
        while b - a > 1:
            middle = (a + b) >> 1
            later = clamp((m[b] - m[middle] << 22) // (m[b] - m[a]), 1, ONE - 1)
            a, b = (middle, b) if self.s.bit(later) else (a, middle)
        return a

    def read_rare(self, i, is_call):
        row = self.rows[i]
        for h in row.carriers if is_call else ():
            if h not in self.candidates:
                self.admit(h, True)
        for track in self.tracks:
            track.part = track.rest * (len(row.carriers) * self.inverse >> 1) >> 32
        carries = self.carries(row)
        sides, most, _ = self.read_row(i, carries, is_call)
        for side, track in enumerate(self.tracks):
            track.learn(row, carries, self.has(i, sides, side), min(most, 12), True)
        self.keep_in_range()

    def read_row(self, i, carries, is_call):
        def ask(q):
            a = ("by_count", q, size_of(row), band(z[q]))
            b = ("by_error", q, old_level, 2 * row.flipped + (z[q] > 0))
            if q == 0 and (layer.incomplete or absent > 16):
                b = ("by_missed", min(self.missed, 7), band(expected) >> 1, row.indel)
            if q == 2:
                a, b = ("side", 0), ("side", 1)
            u, v = (("scale", q, size_of(row) > 3, k) for k in (0, 1))
            inputs = (u, clamp(z[q], -5120, 5120)), (v, prior[q]), (a, 256), (b, 256)
            pairs = [(self.weight(*context), x) for context, x in inputs]
            if q == 0 and is_call:
                yes = 1
            elif abs(z[q]) >= 1280 and not (q == 0 and (layer.incomplete or absent)):
                yes = self.s.bit(squash(sum(w[0] * x for w, x in pairs) >> 24))
            else:
                yes = self.s.weigh(0, *pairs)
            if q == 0:
                self.recent_error -= self.recent_error >> 5
            if q < 2:
                self.recent_error += max(-z[q] if yes else z[q], 0)
            return yes

        layer, row = self.layer, self.rows[i]
        f, s = (track.predict(row, carries) for track in self.tracks)
        likelier = (f > ONE // 2) + 2 * (s > ONE // 2)
        if layer.site_gts[i] & 48:
            return likelier, 0, 0
        outside = bool(self.edges) and bisect.bisect_left(self.edges, row.pos) % 2 == 0
        absent = clamp(
            (self.lacked[outside] << 8) // self.due[outside] - 12 * (1 - outside), 0, 255
        )
        none = (ONE - f) * (ONE if layer.haploid else ONE - s)
        some, first, second = ONE * ONE - none, f * (ONE - s), s * (ONE - f)
        lost, expected = some * absent >> 8, log(some) - log(none)
        fractions = (some - lost, none + lost), (f * s, first + second), (first, second)
        z, old_level, prior = [log(a) - log(b) for a, b in fractions], self.level, layer.prior(row)
        sides = layer.read_mark(i, ask)
        called = layer.site_gts[i] != 0
        if expected > 512:
            self.due[outside] += 256 - (self.due[outside] >> 7)
            self.lacked[outside] += 256 * (1 - called) + (-self.lacked[outside] >> 7)
        self.missed = 0 if called else self.missed + (expected > 0)
        if sides is None:
            sides = 1 if z[2] > 0 else 2
        if called or not absent:
            return sides, 31, 1
        most = 2176 - log(absent) >> 8
        most = max(most - 2 * row.indel, min(most, 1))
        sides = likelier if expected > 256 * most else 0
        return sides, most, absent < 32 and not sides
