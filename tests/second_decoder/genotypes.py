"""docs/format/vcf-genotypes.md."""

from itertools import accumulate, pairwise

from tests.second_decoder.coding import ONE, Stream, bits, clamp, log, squash


def read_genotypes(source, rows, samples):
    size = 2 * samples
    if samples <= 3:
        s, history, slots = Stream(source.sized(), {}), 0, []
        for i in list(range(size)) * rows:
            v = s.small("slots", ("slots_close", i, history), 2)
            slots.append(((v >> 1) - 2) & 63 | (v & 1) << 6)
            history = (4 * history + 2 * (v >= 6) + (v & 1)) & 255
        return [slots[i : i + size] for i in range(0, len(slots), size)]
    shaped, _ = source.number() & 1, source.number()
    s = Stream(source.sized(), {})
    matrix = list(Alleles(s, size).rows(rows))
    if shaped:
        shapes(s, matrix, samples)
    return matrix


class Alleles:
    def __init__(self, s, size):
        self.s, self.size, self.order, self.divergence = (
            s,
            size,
            list(range(size)),
            [0] * (size + 1),
        )
        self.clock, self.stored, self.past = 0, 0, [set()] * 512

    def rows(self, rows):
        s, size, top, run_bin, flips = self.s, self.size, 1, 0, 0
        for _ in range(rows):
            top = 1 + s.small("alleles", ("alleles_close", min(top, 3)), 8)
            for allele in range(1, top + 1):
                k = s.small("runs", ("runs_close", min(allele, 3), run_bin), 32)
                run_bin = min(bits(k), 7)
                e = self.noisy() if k == 24 + (size >> 8) else self.edges(k)
                pieces = [slice(a, b) for a, b in zip([0, *e], [*e, size], strict=True)]
                plane = {h for piece in pieces[1::2] for h in self.order[piece]}
                if allele == 1:
                    share = min(bits((len(plane) << 8) // size >> 1), 7)
                    flipped = s.choice(0, (256, "flip"), (256, "after", flips), (256, "of", share))
                    flips = (2 * flips + flipped) & 3
                    row = [flipped ^ (h in plane) for h in range(size)]
                else:
                    row = [allele if h in plane else row[h] for h in range(size)]
                if len(plane) >= max(2, size >> 7):
                    self.stored += 1
                    self.past[self.stored % 512] = plane
                if len(plane) >= max(4, size >> 9):
                    self.reorder(pieces, len(plane))
            yield row

    def reorder(self, pieces, count):
        self.clock += 1
        raised = self.divergence[:]
        for before, piece in pairwise(pieces):
            raised[piece.start] = max([raised[piece.start], *self.divergence[before]])
        pieces = pieces[::2] + pieces[1::2]
        self.order = [h for piece in pieces for h in self.order[piece]]
        self.divergence = [p for piece in pieces for p in raised[piece]] + [self.clock]
        self.divergence[0] = self.divergence[self.size - count] = self.clock

    def mass(self, a, b):
        return self.totals[b] - self.totals[a]

    def edges(self, k):
        masses = (2**18 // (min(self.clock - p, 4095) + 3) + 64 for p in self.divergence)
        self.totals, e = [0, *accumulate(masses)], []
        for j in range(2 * k):
            e.append(self.edge(e, j, k))
        return e

    def edge(self, e, j, k):
        s, divergence, mass, run_bin = self.s, self.divergence, self.mass, min(bits(k), 8)
        inside, start = j & 1, e[j - 1] if j else 0
        first, last = start + (j > 0), self.size + 1 - (2 * k - j)
        last_length = min(bits(e[j - 2] - e[j - 3]), 7) if j > 2 else 0
        other = min(bits(start - e[j - 2]), 3) if j > 1 else 1
        at, peak = first, -1
        while at < last:
            stop, alone = at + 1, divergence[at] > peak
            if alone:
                peak = divergence[at]
            else:
                limit = min(at + 2 * (at - first) + 2, last)
                if not inside and at - first >= 64:
                    stop, peak = limit, self.clock
                while stop < limit and divergence[stop] <= peak:
                    stop += 1
            m = log(mass(at, stop))
            if inside:
                x = m - log(mass(first, at) + 4096)
            else:
                x = m + log((2 * k - j + 1) >> 1) - log(mass(stop, last + 1))
            y, scale = m - log(mass(start, start + 1)), (inside, alone, run_bin, at == first)
            age, sign = bits(min(self.clock - peak, 4095)), clamp(peak - divergence[start], -1, 1)
            length = min(bits(at - first), 11)
            if s.weigh(
                0,
                (s.weight(16, "u", scale, logit=192), clamp(x, -5120, 5120)),
                (s.weight(16, "v", scale), clamp(y, -5120, 5120)),
                (s.weight(128, "by_length", inside, alone, length, last_length, other), 256),
                (s.weight(128, "by_age", inside, alone, age, run_bin, sign), 256),
            ):
                return self.place(at, stop)
            at = stop
        return last

    def place(self, first, stop):
        s = self.s
        while stop - first > 1:
            step = 1 << max(bits(stop - first - 1) - 8, 0)
            shift = max(bits(self.mass(first, stop)) - 30, 0)
            unit = s.width // ((self.mass(first, stop) >> shift) + 1)
            starts = {p: unit * (self.mass(first, p) >> shift) for p in range(first, stop, step)}
            p = max(p for p in starts if starts[p] <= s.low)
            s.narrow(starts[p], starts.get(p + step, s.width))
            first, stop = p, min(p + step, stop)
        return first

    def noisy(self):
        s, size, guides, fresh = self.s, self.size, [], object()
        while len(guides) < 15 and s.raw(1):
            guides.append(self.past[s.raw(9)])
        guides += [()] * (15 - len(guides))
        guides += [self.past[(self.stored - i) % 512] for i in range(16)]
        pattern = [sum((h in g) << i for i, g in enumerate(guides)) for h in range(size)]
        recent, near, far, outcome, e = 0, 0, 0, [0] * size, []
        for place, h in enumerate(self.order):
            own, mate, seen = pattern[h], pattern[h ^ 1], outcome[h ^ 1]
            p, age = (seen + 7) >> 3, min(bits(self.clock - self.divergence[place]), 12)
            coarse = min(age >> 1, 3)
            contexts = [
                (64, "neighbours", recent, age),
                (64, "rates", near >> 12, far >> 12, coarse),
                (64, "partner", seen, near >> 12),
                (128, fresh, "row", p, recent & 1, coarse),
                (64, fresh, "both", p, own & 7, mate & 7),
                *((64, fresh, "either", i, p, (own | mate) >> i & 255) for i in (0, 15)),
                *((64, fresh, "guides", i, own >> i & 15) for i in (0, 4, 8, 12)),
                *((128, fresh, "own", i, own >> i & 255) for i in (0, 15, 23)),
                (64, fresh, "sample", 32 * h // size, p),
                (32, fresh, "density", far >> 13, near >> 14),
            ]
            weights = [s.weight(*context) for context in contexts]
            probability, saved = squash(sum(w[0] for w in weights) >> 16), [w[:] for w in weights]
            b = s.choice(0, *contexts)
            if abs(b * ONE - probability) < 2**13:
                for w, old in zip(weights, saved, strict=True):
                    w[:] = old
            e += [place] * (b != recent & 1)
            outcome[h], recent = 1 + 8 * b + (probability >> 19), (2 * recent + b) & 15
            near += (65535 * b - near) >> 2
            far += (65535 * b - far) >> 5
        return e + [size] * (recent & 1)


def shapes(s, matrix, samples):
    state, before = [(0, 0, 0)] * samples, [0] * samples
    for number, row in enumerate(matrix):
        changes = left = groups = 0
        for i, (usual, history, rate) in enumerate(state):
            if i % 64 == 0:
                unusual = s.flag("group", before[i], 1 + (128 * groups > i) if i else 0)
                before[i], groups = (2 * before[i] + unusual) & 15, groups + unusual
            shape = usual
            if unusual:
                left = s.choice(
                    0,
                    (256, "by_sample", bits(rate), history & 3, changes > 0),
                    (256, "by_row", min(bits(i), 7), bits((changes << 8) // (i + 1)), left),
                    (256, "by_call", usual, row[2 * i] > 0, row[2 * i + 1] > 0),
                )
                if left:
                    high = s.counted(3, "first_kind", ("first_close", usual), 2)
                    shape = high << 3 | s.counted(3, "second_kind", ("second", usual, high), 2)
                changes, history = changes + left, (2 * history + left) & 255
                rate += 7 * left - ((rate + 31) >> 5)
                state[i] = (shape, 0, 0) if history == 255 or not number else (usual, history, rate)
            for at, kind in ((2 * i, shape >> 3), (2 * i + 1, shape & 7)):
                row[at] = [row[at], 62, 63, 63][kind & 3] + 64 * (kind >> 2)
