"""docs/format/vcf-sites.md: "Site lines"."""

import re

from tests.second_decoder.coding import Stream, bits
from tests.second_decoder.vcf_mixing import mix
from tests.second_decoder.vcf_values import CHROM, ONE, POS, REF, Values


def is_record(line):
    return line[:1] not in (b"", b"L")


class Sites:
    def __init__(self, data, size, matrix):
        self.s, self.size, self.matrix = Stream(data, {}), size, matrix
        self.values, self.rs_numbers, self.chrom = Values(self.s, size // 4), [0] * 16, b""
        self.start = self.pos = self.gap = self.kind = self.change = 0

    def read(self):
        """Return the lines, without their newlines."""
        lines, size, row = [], 0, 0
        while size < self.size:
            n = sum(code & 33 == 1 for code in self.matrix[row]) if row < len(self.matrix) else 0
            f = n if n < 4 else min(bits(n) + 1, 15)
            columns = self.usual_columns(f)
            line = b"\t".join(columns if len(columns) == 5 else self.general(columns, f))
            lines.append(line)
            size, row = size + len(line) + 1, row + is_record(line)
        assert size == self.size
        return lines

    def usual_columns(self, f):
        """Return the columns that come before the line turns general, if it does."""
        s = self.s
        self.start = s.counted(3, "starts", ("starts", self.start), 2)
        if not self.start:
            return []
        self.gap = s.number("gaps", ("gaps", min(bits(self.gap), 15)), 64)
        self.pos += self.gap
        columns = [bytes([63 + self.start]) + self.chrom, b"%d" % self.pos]
        self.kind = s.counted(2, "kinds", ("kinds", self.kind, f), 8)
        if not self.kind:
            return columns
        columns.append(b"." if self.kind == 1 else b"rs%d" % self.rs_number(f))
        if self.gap < 2:
            self.change = s.counted(4, "changes", ("after", self.gap, self.change), 8)
        else:
            self.change = s.counted(4, "changes", ("changes", f, self.kind), 128)
        if not self.change:
            return columns
        return columns + [bytes([b"ACGT"[base]]) for base in divmod(self.change, 4)]

    def rs_number(self, f):
        s, h = self.s, 0
        if self.kind == 2:
            for i in (0, 1):
                h = h << 4 | s.counted(4, ("high", i, h), ("high", i, h, f), 16)
            for i in (2, 3, 4):
                h = h << 4 | s.counted(4, ("low", i), ("low", i, h % 4096), 4 ** (i - 1))
            number = h << 12 | s.raw(12)
        else:
            r = self.rs_numbers[s.counted(4, "back", ("back", f), 64)]
            step = s.number("steps", ("steps", min(bits(r), 31)), 16)
            number = r - (step + 1) // 2 if step % 2 else r + step // 2
        if number < 2**25:
            self.rs_numbers = [number, *self.rs_numbers[:15]]
        return number

    def general(self, known, f):
        values, columns = self.values, []
        values.shape_hash = values.alleles = 0
        values.klass, values.detail, values.position = f, min(bits(self.gap), 4), self.pos * ONE
        for c in range(5):
            columns.append(values.learn(c, known[c]) if c < len(known) else values.value(c))
            if not is_record(columns[CHROM]):
                return columns
            if c == REF:
                values.alleles = mix(0, values.last)
        if not known:
            self.chrom = columns[CHROM][1:]
            self.pos = min(int(re.match(rb"\d*", columns[POS])[0] or 0), 10**10 - 1)
        return columns
