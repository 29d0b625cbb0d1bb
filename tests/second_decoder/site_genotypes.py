"""docs/format/models.md: the first layer, with the haplotype model of format 1."""

import bisect
import itertools

from tests.second_decoder.coding import ONE, bits, clamp, log, squash
from tests.second_decoder.haplotypes import Walk

SCALES = [[(190, 60), (220, 35)], [(225, 0), (240, 0)], [(150, 0), (150, 0)]]


def probability(row):
    return squash(4 * (row.frequency_bin - 1280))


def odds(f, s):
    one, two = f * (ONE - s) + s * (ONE - f), f * s
    return [log(one + two) - log((ONE - f) * (ONE - s)), log(two) - log(one)]


def shift(n, k):
    return n << k if k >= 0 else n >> -k


class Track:
    def __init__(self, haplotypes):
        self.now, self.past = ([2**28 // haplotypes] * haplotypes for _ in range(2))

    def predict(self, row):
        self.share, self.total = sum(self.now[h] for h in row.carriers), sum(self.now)
        p = min((self.share << 22) // max(self.total, 1) + 128, ONE - 1024)
        return probability(row) if not row.carriers else ONE - p if row.flipped else p

    def learn(self, row, has, penalty, size):
        if has == row.flipped:
            for h in row.carriers:
                self.now[h] >>= min(penalty, 1 + (3 * size >> 2))
        elif row.carriers:
            k = 29 - bits(self.share + (self.total - self.share >> penalty) + 1)
            for h, w in enumerate(self.now):
                self.now[h] = shift(w, k if h in row.carriers else k - penalty) + 1

    def recombine(self, gone):
        k = 29 - bits(sum(self.now))
        even = (shift(sum(self.now), k) * min(330 * gone, 2**24) >> 24) // len(self.now) + 1
        fade, back = max(14 - bits(gone), 1), max(15 - bits(gone), 0)
        for h, old in enumerate(self.past):
            w = shift(self.now[h], k)
            self.now[h], self.past[h] = w + (old >> back) + even, old - (old >> fade) + (w >> fade)


class FirstLayer:
    def __init__(self, stream, rows):
        style = stream.raw(4)
        self.form, self.ordered, self.incomplete = style & 3, style & 4, style & 8
        self.s, self.rows, self.site_gts = stream, rows, [0] * len(rows)
        self.haploid, self.phased = self.form == 1, [0, 0]

    def how_many(self, which):
        return self.s.flag("any", which) and 1 + self.s.number("count", "count_close", 1)

    def symbol(self, n, which, before, *by_skip):
        after = (100, "site_gt_after", before & 15)
        return self.s.symbol(n, (500, "site_gt", which), after, (40, "site_gt_by_skip", *by_skip))

    def missing(self):
        start = size = earlier = before = 0
        for _ in range(self.how_many(0)):
            n = self.s.small("step", ("step_close", size, earlier > 0), 8)
            earlier, size = size, min(bits(n), 7)
            self.site_gts[start + n] = before = self.symbol(6, 0, before, 0, 0)
            start += n + 1

    def rare(self, rare):
        masses = (
            max(probability(self.rows[i]), 32) if self.rows[i].frequency_bin else 512 for i in rare
        )
        m, start, size, before = [0, *itertools.accumulate(masses)], 0, 0, 0
        for node, logit in ((1, -1500), (2, 400), (5, -1000)):
            self.s.weight(200, "skip", node, logit=logit)
        for _ in range(self.how_many(1)):
            by_mark = (20, "skip_by_gt", before & 3)
            n = self.s.symbol(6, (200, "skip"), (40, "skip_after", size), by_mark)
            a, b = (bisect.bisect_left(m, m[start] + far) - 1 for far in (2**n // 2, 2**n))
            while b - a > 1:
                middle, cut = (a + b) >> 1, max(bits(m[b] - m[a]) - 40, 0)
                p = (m[b] - m[middle] >> cut << 22) // (m[b] - m[a] >> cut)
                a, b = (middle, b) if self.s.bit(clamp(p, 1, ONE - 1)) else (a, middle)
            size, start = min(n >> 1, 15), a + 1
            site_gt = self.symbol(2 if self.form else 4, 1, before, size, self.form and before & 3)
            self.site_gts[rare[a]] = before = site_gt | self.form << 2

    def prior(self, row):
        any_allele, both = odds(probability(row), probability(row))
        return [4 * (row.frequency_bin - 1280) if self.haploid else any_allele, both, 0]

    def visit(self, common):
        for i in common:
            if not self.site_gts[i] & 48:
                yield i, self.rows[i], self.prior(self.rows[i])

    def read_mark(self, i, ask):
        """Return the sides, or None if the site genotype is unordered."""
        if not ask(0):
            return 0
        if not self.form:
            self.haploid = self.s.flag("is_haploid", self.haploid)
        if self.haploid:
            self.site_gts[i] = 1 | 1 << 2
            return 3
        both, form = ask(1), self.form
        if not form:
            self.phased[both] = self.s.flag("is_phased", both, *self.phased)
            form = 2 + self.phased[both]
        sides = 3 if both else 2 - ask(2) if form == 3 or self.ordered else None
        self.site_gts[i] = (sides or 2 - self.s.flag("descending")) | form << 2
        return sides

    def without_panel(self, common):
        def ask(q):
            same = (200, "same", q, major, recall(exact.get(folded)))
            similar = (100, "similar", q, major, recall(rough.get(folded >> 3)))
            lately = (60, "lately", q, major, recent, min(folded >> 6, 7))
            return self.s.choice(prior[q], same, similar, lately)

        def recall(entry):
            return (entry[1], min(bits(row.pos - entry[0] >> 10), 7)) if entry else (0, 7)

        exact, rough, recent = {}, {}, 0
        for i, row, prior in self.visit(common):  # noqa: B007
            major, folded = row.frequency_bin > 1280, abs(row.frequency_bin - 1280)
            sides = self.read_mark(i, ask)
            minor = 2 if sides is None else sides ^ 3 * major
            exact[folded] = rough[folded >> 3] = row.pos, minor
            if folded < 160:
                recent = (recent << 2 | minor) & 15

    def with_panel(self, common, haplotypes):
        def ask(q):
            nonlocal recent_error
            band, many = clamp((z[q] >> 9) + 5, 0, 7), size > 3
            a, b = (10, "by_count", q, size, band), (10, "by_error", q, *state, z[q] > 0)
            if q == 0 and self.incomplete:
                b = (300, "by_missed", min(missed, 7), band >> 1, row.indel)
            if q == 2:
                a, b = a[:3], b[:3]
            u, v = (self.s.weight(2, "scale", q, many, k, logit=SCALES[q][many][k]) for k in (0, 1))
            added = ((self.s.weight(*w), 256) for w in (a, b))
            yes = self.s.weigh(0, (u, clamp(z[q], -5120, 5120)), (v, prior[q]), *added)
            if q < 2:
                recent_error += max(-z[q] if yes else z[q], 0) - (recent_error >> 5) * (q == 0)
            return yes

        tracks, recent_error, missed = [Track(haplotypes), Track(haplotypes)], 0, 0
        mixed_at = self.rows[common[0]].pos
        for i, row, prior in self.visit(common):  # noqa: B007
            if row.pos - mixed_at > haplotypes >> 2 or min(sum(t.now) for t in tracks) < 2**20:
                for track in tracks:
                    track.recombine(row.pos - mixed_at)
                mixed_at = row.pos
            f, s = (track.predict(row) for track in tracks)
            z = [*odds(f, s), log(f * (ONE - s)) - log(s * (ONE - f))]
            if self.haploid:
                z[0], z[1] = log(f) - log(ONE - f), 0
            size, state = min(bits(len(row.carriers)), 7), (min(recent_error >> 9, 3), row.flipped)
            sides, penalty = self.read_mark(i, ask), 9
            if self.site_gts[i]:
                missed = 0
            elif self.incomplete:
                missed, penalty = missed + (z[0] > 0), 6 - 2 * row.indel
            if sides is None:
                sides, penalty = 1 if z[2] > 0 else 2, min((abs(z[2]) >> 8) + 7, 9)
            for side, track in enumerate(tracks):
                track.learn(row, sides >> side & 1, penalty, size)


def read_hits(stream, rows, haplotypes, version, intervals):
    """Yield each hit's site and hit genotype. `haplotypes` is 0 if the panel is not used."""
    layer, rare, common = FirstLayer(stream, rows), [], []
    for i, row in enumerate(rows):
        (common if row.frequency_bin >= 856 or (haplotypes and row.carriers) else rare).append(i)
    layer.missing()
    layer.rare(rare)
    if haplotypes and version > 1:
        layer.without_panel([i for i in common if not rows[i].carriers])
        layer.haploid, layer.phased = layer.form == 1, [0, 0]
        Walk(layer, haplotypes, intervals).read()
    elif haplotypes and common:
        layer.with_panel(common, haplotypes)
    else:
        layer.without_panel(common)
    called = (pair for pair in zip(rows, layer.site_gts, strict=True) if pair[1])
    for site, pairs in itertools.groupby(called, lambda pair: pair[0].site):
        joint, first, second = 0, 0, 0
        for row, site_gt in pairs:
            joint |= site_gt
            first, second = (
                row.allele if site_gt & 1 else first,
                row.allele if site_gt & 2 else second,
            )
        form = joint >> 2 & 3
        yield site, (form, -1 if joint & 16 else first, -1 if joint & 32 or form == 1 else second)
