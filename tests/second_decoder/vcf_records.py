"""docs/format/vcf-fields.md: "Records"."""

from tests.second_decoder.coding import bits
from tests.second_decoder.vcf_mixing import digest, mix
from tests.second_decoder.vcf_values import (
    ALT,
    CHROM,
    FILTER,
    FORMAT,
    ID,
    KEYS,
    ONE,
    POS,
    QUAL,
    REF,
    Values,
)


class Records(Values):
    """`matrix` has a row for each record, even if there are no samples."""

    def __init__(self, stream, size, matrix, samples):
        super().__init__(stream, size)
        self.size, self.matrix, self.samples = size, matrix, samples
        self.places, self.name_hashes, self.site = {}, {}, None

    def read(self, site_lines=None):
        """Return the stripped lines. `site_lines` is an iterator, if those are apart."""
        lines = bytearray()
        while len(lines) < self.size:
            self.site = site_lines and next(site_lines).split(b"\t")
            lines += self.line() + b"\n"
        assert len(lines) == self.size
        return bytes(lines)

    def line(self):
        self.sample = self.shape_hash = self.klass = self.detail = self.alleles = 0
        start = self.site_value(CHROM)
        if start.startswith(b"L"):
            return start
        self.count_alleles()
        columns = [start, self.pos(), self.site_value(ID), self.allele(REF), self.allele(ALT)]
        columns += self.annotations(has_cells=start[0] & 2)
        self.row += 1
        return b"\t".join(columns)

    def count_alleles(self):
        codes = [code & 63 for code in self.matrix[self.row]]
        self.ac = [codes.count(j) for j in range(17)]
        self.an = sum(code < 62 for code in codes)
        self.ns = len({slot // 2 for slot, code in enumerate(codes) if code < 62})
        self.carrier = next((slot // 2 for slot, code in enumerate(codes) if 0 < code < 62), -1)

    def site_value(self, c):
        return self.learn(c, self.site[c]) if self.site else self.value(c)

    def pos(self):
        text = self.site_value(POS)
        self.usual = (self.usual >> 1) + (self.gap >> 1)
        self.gap = abs(self.h[0] - self.position)
        self.position, self.next = self.h[0], self.h[0] + ONE
        self.detail = min(bits(self.gap // ONE), 4)
        self.klass = self.ac[1] if self.ac[1] < 4 else bits(self.ac[1] ** 2)
        return text

    def allele(self, c):
        text = self.site_value(c)
        self.alleles = mix(self.alleles, self.last)
        return text

    def annotations(self, has_cells):
        return self.qual_to_info() + (self.format_and_cells(has_cells) if self.samples else [])

    def qual_to_info(self):
        qual, filters = self.value(QUAL), self.value(FILTER)
        several = self.samples > 1
        self.detail = mix(min(self.ac[1], 3), self.carrier >> 4) if several else self.alleles
        self.shape_hash, info, before = 0, b"", 0
        while True:
            saved = self.last, self.shape
            self.last = self.shape = before
            key = self.value(KEYS)
            before, (self.last, self.shape) = self.last, saved
            if not key:
                return [qual, filters + info]  # The first key starts with the tab.
            info += key
            if key.endswith(b"="):
                info += self.info_value(key[1:-1])

    def info_value(self, name):
        text = self.value(self.column_of(name, in_format=False))
        if name == b"END":
            self.next = self.h[0] + ONE
        return text

    def column_of(self, name, in_format):
        h = mix(digest(name), in_format)
        for place in range(h, h + 8):
            if place % 4096 not in self.places and len(self.places) < 501:
                c = self.places[place % 4096] = 10 + len(self.places)
                self.name_hashes[c] = h
            c = self.places.get(place % 4096)
            if self.name_hashes.get(c) == h:
                return c
        return 511

    def format_and_cells(self, has_cells):
        text = self.value(FORMAT)
        if not has_cells:
            return [text]
        f, columns = self.last, [self.column_of(name, True) for name in text.split(b":")[:256]]
        return [text, *(self.cell(sample, f, columns) for sample in range(self.samples))]

    def cell(self, sample, f, columns):
        a, b = self.matrix[self.row][2 * sample : 2 * sample + 2]
        self.sample, self.klass = sample + 1, min(a, b & 63) << 8 | max(a, b & 63)
        self.shape_hash = self.last = mix(f, a << 8 | b)
        self.detail = self.klass if self.samples > 1 else self.last
        text, k = b"", 1
        while True:
            if k > 1 or a == 63:
                text += self.value(columns[min(k, len(columns)) - 1])
                self.detail = mix(self.klass, self.last)
            if not self.stream.flag(72 + (k < len(columns)) + 2 * (a == 62) + 4 * (k == 1)):
                return text
            text, k = text + b":", k + 1
