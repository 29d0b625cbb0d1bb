"""What merging must know of every site of a window, found without looking at each in Python."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnazip.formats.alleles import allele_end, shared_tail
from dnazip.formats.calls import ALT, FIELDS, INFO, REF, Records, same_text, span
from dnazip.formats.vcf.extent import record_ends
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import kernel
from dnazip.reading.merging.variants import Site

# How far apart two spellings of one indel may lie in a repeat.
MOST_SHIFT = 500

# The bits of `Shapes.flags`. An indel is shiftable if its record shows that it is not left-aligned.
SYMBOLIC, INDEL, SHIFTABLE, LONG_INDEL = 1, 2, 4, 8
LONG_INDEL_BASES = 8
_LESS, _E = b"<E"


def last_positions(records: Records) -> I64:
    """Return the last position that each record lies over.

    Without an END, a deletion takes SVLEN bases after POS: one more than htslib counts.
    """
    ends, (bounds, text) = record_ends(records), records.fields
    longer = np.flatnonzero(ends >= records.pos + _ref_sizes(records))
    ends[longer[text[bounds[longer * FIELDS + INFO]] != _E]] += 1
    return ends


def _ref_sizes(records: Records) -> I64:
    bounds = records.fields.bounds
    return bounds[REF + 1 :: FIELDS] - bounds[REF:-1:FIELDS]


@kernel
def _describe(records: Records, trimmed_pos: I64, flags: U8) -> None:
    """Write each record's flags, and the highest POS that trimming gives one of its alleles."""
    text = records.fields.text
    for row in range(len(flags)):
        (ref, ref_end), (alt, alts_end) = span(records, row, REF), span(records, row, ALT)
        most_head = 0
        while alt < alts_end:
            alt_end = allele_end(text, alt, alts_end)
            shorter = min(ref_end - ref, alt_end - alt)
            if text[alt] == _LESS:
                flags[row] |= SYMBOLIC
            elif alt_end - alt != ref_end - ref:
                flags[row] |= INDEL
                if abs((alt_end - alt) - (ref_end - ref)) >= LONG_INDEL_BASES:
                    flags[row] |= LONG_INDEL
                if same_text(text, ref_end - shorter, ref_end, text, alt_end - shorter, alt_end):
                    flags[row] |= SHIFTABLE
            head, limit = 0, shorter - 1 - shared_tail(text, ref, ref_end, alt, alt_end)
            while head < limit and text[ref + head] == text[alt + head]:
                head += 1
            most_head, alt = max(most_head, head), alt_end + 1
        trimmed_pos[row] = records.pos[row] + most_head


class Shapes(NamedTuple):
    """Each array has a value for each site."""

    records: Records
    end: I64
    trimmed_pos: I64
    flags: U8

    @classmethod
    def of(cls, records: Records) -> "Shapes":
        trimmed_pos, flags = np.empty_like(records.pos), np.zeros(len(records.pos), np.uint8)
        _describe(records, trimmed_pos, flags)
        return cls(records, last_positions(records), trimmed_pos, flags)

    @property
    def pos(self) -> I64:
        return self.records.pos

    def site(self, number: int) -> Site:
        return Site(self.records, number, int(self.end[number]))

    def spans(self, sites: I32) -> I64:
        """Return the sites as zero-based, half-open intervals."""
        return np.column_stack([self.pos[sites] - 1, self.end[sites]])

    def has_extent(self) -> NDArray[np.bool_]:
        """Tell which sites are not wholly described by POS, REF and ALT."""
        has_info = np.diff(self.records.fields.bounds)[INFO::FIELDS] > 1
        is_symbolic = (self.flags & SYMBOLIC) != 0
        return (is_symbolic & has_info) | (self.end >= self.pos + _ref_sizes(self.records))

    def reach(self) -> tuple[int, int]:
        """Return the first and last position at which a call may bear on one of the sites."""
        first = np.where(self.flags & SHIFTABLE, self.pos - MOST_SHIFT, self.pos)
        last = np.where(self.flags & INDEL, self.end + MOST_SHIFT, self.end)
        return int(first.min()), int(last.max())
