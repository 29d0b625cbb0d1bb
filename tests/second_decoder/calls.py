"""docs/format/models.md: the second layer."""

from collections import deque

from tests.second_decoder.coding import bits, clamp

SNP, DELETION, INSERTION, COMPLEX, SYMBOLIC = range(5)
USUAL = [(3, 0, 1), (3, 1, 0), (3, 1, 1), (1, 1, -1), (2, 0, 1), (2, 1, 1), (2, -1, -1)]
FILTERS = [b"PASS", b".", None]


def hashed(n):
    return (n & 0xFFFFFFFF) * 0x61C88647 >> 15 & 0xFFFF


def own_pos(pos, starts):
    return pos - max(start for start in starts if start <= pos)


def group(gt):
    return 1 + (gt[1] == gt[2]) if isinstance(gt, tuple) and gt[0] == 3 else 0


def signed(s, name, close, *sign):
    n = s.number(name, close, 16)
    return -n if n and s.flag(*sign) else n


def core(ref, alt):
    while min(len(ref), len(alt)) > 1 and ref[-1] == alt[-1]:
        ref, alt = ref[:-1], alt[:-1]
    return len(ref), alt


class Calls:
    gap_size = gap_mean = history = last_kind = changed = filter_kind = span = batch = agains = 0

    def __init__(self, streams, bases, starts=(0,)):
        self.starts = starts
        self.positions, self.s, self.genotypes, self.ids, self.other = streams
        self.reference, self.last_ps, self.guesses, self.latest = b"-" + bases, {}, {}, {}

    def next_other(self, pos):
        close = ("gap_close", clamp((self.gap_mean >> 4) - 5, 0, 7), min(self.gap_size >> 1, 7))
        n = self.positions.number("gap", close, 200)
        self.gap_size = min(bits(n), 23)
        self.gap_mean += 16 * self.gap_size - self.gap_mean >> 3
        return pos + n

    def read(self, window, count, hits):
        """Yield (POS, REF, ALT, ID, FILTER, INFO, GT, PS)."""
        self.context = self.positions.flag("uses_context")
        hits, others, explicit, self.pos = deque(hits), count - len(hits), 0, window << 23
        other = others and self.next_other(self.pos)
        for _ in range(count):
            is_hit, last_pos = bool(hits), self.pos
            if hits and others:
                ahead = other - hits[0][0].pos
                is_hit = ahead > 0 if ahead else self.positions.flag("tie")
            if is_hit:
                site, gt = hits.popleft()
                self.pos, explicit = site.pos, self.other.flag("not_plain", explicit)
            else:
                site, gt, self.pos, others = None, None, other, others - 1
                other = others and self.next_other(other)
            if is_hit and not explicit:
                fields = site.ref, site.alt, site.id, FILTERS[self.filter_kind], site.info
            else:
                self.distance = bits(self.pos - last_pos)
                *fields, gt = self.read_call(site, gt)
            self.history = (self.history << 3 | (USUAL.index(gt) if gt in USUAL else 7)) & 63
            yield self.pos, *fields, gt, self.last_ps.get(group(gt))

    def read_call(self, site, gt):
        def field(s, f, expected):
            differs = s.flag("differs", f, bool(site), (kind != SNP) + (kind == SYMBOLIC))
            return self.text(s, f) if differs else expected

        def answer(i):
            return self.other.flag("ps", group(gt), self.distance < 7, i)

        if site and not self.s.flag("not_whole"):
            self.ref, self.alt, kind = site.ref, site.alt, SNP
        else:
            higher = site and max(*gt[1:], 1)
            lower = site and (min(gt[1:]) if min(gt[1:]) > 0 else higher)
            self.ref, self.alt, kind = self.alleles(site, (lower, higher))
            if site and self.genotypes.flag("as_hit"):
                gt = (gt[0], *(1 + (a > lower) if a > 0 else a for a in gt[1:]))
            else:
                gt = self.genotype(4 * (b"," in self.alt) + min(kind, 2) + (kind == SYMBOLIC))
        self.last_kind, name = kind, field(self.ids, 2, site.id if site else b".")
        self.changed = self.other.flag("filter_changes", self.changed)
        if self.changed:
            close = ("filter_close", self.filter_kind)
            self.filter_kind = self.other.counted(2, "filter", close, 1)
        filters = FILTERS[self.filter_kind] or self.text(self.other, 3)
        info, last = field(self.other, 4, site.info if site else b"."), self.last_ps
        if answer(0):
            if answer(1):
                last[group(gt)] = None
            elif answer(2):
                last[group(gt)] = last.get("any")
            else:
                last[group(gt)] = last["any"] = self.text(self.other, 6)
        return self.ref, self.alt, name, filters, info, gt

    def genotype(self, shape):
        s, last = self.genotypes, self.history & 7
        rows = ("odd_gt", shape), ("odd_gt_close", shape)
        if shape < 3:
            rows = ("gt", last), ("gt_close", self.history, min(self.distance >> 1, 7))
        if (symbol := s.counted(3, *rows, 24)) < 7:
            return USUAL[symbol]
        if not (form := s.counted(2, "gt_form", ("gt_form_close", last), 4)):
            return self.text(s, 5)
        a = s.small("allele", ("first_close", form), 2)
        b = s.small("allele", ("second_close", min(a, 3)), 2) if form != 1 else 0
        return form, a - 1, b - 1

    def alleles(self, site, hints):
        def length(p, side):
            return s.small(("size", p), ("size_close", p, repeat, side), 12)

        s, r, pos = self.s, self.reference, self.pos
        if s.flag("as_text"):
            return self.text(s, 0), self.text(s, 1), SYMBOLIC
        clear, period, run = self.context and s.flag("is_clear"), 0, 0
        for p in range(1, 7 if clear else 0):
            n = 0
            while r[pos] != r[pos + p] and n < 24 - p and r[pos + 1 + n] == r[pos + 1 + n + p]:
                n += 1
            if n > run and 2 * n >= p:
                period, run = p, n
        ahead = r[pos + 1 : pos + 1 + (period + run or 24)] if clear else b""
        repeat, kind, plan = min(run, 2 + bits(run * run >> 3), 7), 7, []
        for k in range(8):
            close = ("kind_by_last", self.last_kind, min(self.distance, 7))
            if k or site:
                close = ("kind_after", bool(site), kind)
            elif period:
                close = ("kind_in_repeat", period, repeat)
            kind = s.counted(3, ("kinds", bool(site), kind), close, 6)
            if kind > SYMBOLIC:
                plan.append((kind, *core(site.ref, site.alt.split(b",")[hints[kind - 5] - 1])))
            elif kind == COMPLEX:
                plan.append((kind, 1 + length(7, 0), 1 + length(7, 1)))
            else:
                size = 2 + length(period, kind - 1) if kind in (DELETION, INSERTION) else 1
                plan.append((kind, size, 1) if kind == DELETION else (kind, 1, size))
            more = ("more_in_repeat", repeat) if k == 0 and kind != SNP else ("more", min(k, 3))
            if k == 7 or not s.flag(*more):
                break
        n = max(size for _, size, _ in plan)
        if s.flag("padded"):
            n += 1 + s.small(("size", 7), ("size_close", 7, 7, 1), 4)
        if 0 < pos <= len(r) - n and s.flag("from_reference"):
            ref = r[pos : pos + n]
        elif site and len(site.ref) >= n and s.flag("from_site"):
            ref = site.ref[:n]
        else:
            ref = self.bases(1, b"", 0, period) + self.bases(n - 1, b"", 1, period)
        alts = []
        for kind, size, alt in plan:  # `alt` is the core's text for a hint, and else its size.
            if kind == SNP:
                close = ("change_between", r[pos - 1], r[pos + 1]) if clear else "change_close"
                alt = bytes([b"ACGT"[s.counted(2, ("change", ref[0]), (close, ref[0]), 32)]])
            elif kind == COMPLEX:
                alt = self.bases(alt, b"", 1, period)
            elif kind < COMPLEX:
                alt = ref[:1] + self.bases(alt - 1, ahead, 1, period)
            elif kind > SYMBOLIC and alt.startswith(b"N"):
                alt = ref[:1] + alt[1:]
            alts.append(self.text(s, 1) if kind == SYMBOLIC else alt + ref[size:])
        return ref, b",".join(alts), plan[0][0]

    def bases(self, n, guide, use, period):
        out, seen, right, p = bytearray(), 0, 3, period or 4
        for i in range(n):
            expected, source = seen >> 2 * (p - 1) & 3, i >= p
            close = (
                ("base_early", use, min(i, 2), seen & 15) if i < 4 else ("base_late", seen & 255)
            )
            if i < len(guide):
                expected, source = b"ACGT".index(guide[i]), 2 + (period > 0)
                close = ("base_guided", source, min(i, 3), right, expected)
            b = self.s.counted(2, ("base", source, right, expected, i == 0), close, 8)
            out.append(b"ACGT"[b])
            seen, right = (seen << 2 | b) & 4095, (right << 1 | (b == expected)) & 3
        return bytes(out)

    def text(self, s, f):
        out, tokens = b"", 0
        while True:
            place = hashed(f << 24 | tokens) & 1023
            guess, sure = self.guesses.get(place, (0, 0))
            if sure and s.flag("guessed", place):
                token, self.guesses[place] = guess, (guess, 2)
            else:
                h = s.counted(4, "high", ("high_close", place & 63), 1)
                close = ("nibble_close", 17 * place + h & 255)
                token = h << 4 | s.counted(4, ("nibble", h), close, 1)
                self.guesses[place] = guess if sure == 2 else token, 1
            tokens = (tokens << 8 | token) & 0xFFFFFF
            if token == 0:
                return out
            if token == 2:
                d = signed(s, "near", ("near_close", f), "near_sign", f)
                out, self.span = out + b"%d" % (own_pos(self.pos, self.starts) + d), abs(d)
            elif token <= 3:
                out += b"%d" % (self.serial(s, place) if token == 1 else self.span)
            else:
                out += self.ref if token == 4 else self.alt if token == 5 else bytes([token])

    def serial(self, s, place):
        again = s.flag("same_batch", place & 3, self.agains)
        self.agains = (self.agains << 1 | again) & 3
        if not again:
            size = s.small("batch_size", ("batch_size_close", place & 15), 2)
            self.batch = min(size, 1)
            for left in range(size - 1, 0, -4):
                k, close = min(left, 4), ("batch_close", hashed(64 * self.batch + size) >> 8)
                self.batch = self.batch << k | s.counted(k, "batch_bits", close, 4)
        i = hashed(1024 * self.batch + place) & 1023
        latest, moved = self.latest.get(i, (0, 0))
        if latest >> 15 == self.batch and s.flag("is_close", moved >> 1, again):
            n = latest + signed(s, "offset", ("offset_close", moved, again), "offset_sign", moved)
        else:
            n = self.batch << 15 | s.raw(15)
        self.latest[i] = n, min(bits(abs(n - latest)), 13)
        return n
