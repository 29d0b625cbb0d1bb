"""Which lines, and so which blocks, lie in a region."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.formats.calls import Strings
from dnazip.formats.intervals import overlaps
from dnazip.formats.vcf.columns import column_end, skip_columns
from dnazip.formats.vcf.extent import last_position, leading_number
from dnazip.jit.arrays import I64, U8, offsets_of
from dnazip.jit.decorators import kernel

_HASH = ord("#")
_FAR = limits.POSITION
_NAME_BYTES = limits.NAME_BYTES


class Span(NamedTuple):
    """The least and the greatest position that some records of a contig cover, from 1."""

    contig: bytes
    first: int
    last: int


@kernel
def _measure(text: U8, ends: I64, runs: I64, firsts: I64, lasts: I64) -> int:
    """Write the first and last position of each line of `text` to `firsts` and `lasts`.

    `ends` has where each line ends. `runs` gets the offset of the line that began its run of one
    contig. Lines that are not records are skipped, where a VCF reader would refuse them.
    """
    following, run, run_size = 0, 0, -1
    for line in range(len(ends)):
        start, end = following, ends[line]
        following = end + 1
        at = skip_columns(text, start, end, 1)
        size, pos = at - 1 - start, leading_number(text, at, end)
        if pos < 0 or size == 0 or size > _NAME_BYTES or text[start] == _HASH:
            continue
        same = 0
        while size == run_size and same < size and text[start + same] == text[run + same]:
            same += 1
        if same < size:
            run, run_size = start, size
        ref = skip_columns(text, at, end, 2)
        alt = skip_columns(text, ref, end, 1)
        alt_end = column_end(text, alt, end)
        at = skip_columns(text, alt_end + 1, end, 2)
        end = column_end(text, at, end)
        pos = max(pos, 1)
        last = last_position(text, pos, alt - ref - 1, alt, alt_end, at, end)
        runs[line], firsts[line], lasts[line] = run, pos, last
    return 0


class LineIndex:
    """The lines of a text that have a contig and a position. `records` has their numbers."""

    def __init__(self, text: U8, ends: I64) -> None:
        runs, firsts, lasts = np.full((3, len(ends)), -1, np.int64)
        _measure(text, ends, runs, firsts, lasts)
        self.records = lines = np.flatnonzero(runs >= 0)
        self._text, self._firsts, self._lasts = text, firsts[lines], lasts[lines]
        self._bounds = np.append(0, np.minimum(ends + 1, len(text)))
        heads, run_of = np.unique(runs[lines], return_inverse=True)
        self._numbers: dict[bytes, int] = {}
        found = [self._numbers.setdefault(self._name(at), len(self._numbers)) for at in heads]
        self._contigs = np.array(found, np.int64)[run_of]

    def _name(self, at: int) -> bytes:
        return self._text[at : at + _NAME_BYTES].tobytes().partition(b"\t")[0]

    def spans(self) -> list[Span]:
        firsts, lasts = np.full(len(self._numbers), _FAR), np.zeros(len(self._numbers), np.int64)
        np.minimum.at(firsts, self._contigs, self._firsts)
        np.maximum.at(lasts, self._contigs, self._lasts)
        return list(map(Span, self._numbers, firsts.tolist(), lasts.tolist()))

    def within(self, wanted: Mapping[bytes, I64]) -> Iterator[tuple[bytes, I64]]:
        """Yield each contig of `wanted` with the numbers of the lines that touch its intervals."""
        order = np.argsort(self._contigs, kind="stable")
        bounds = offsets_of(np.bincount(self._contigs, minlength=len(self._numbers)))
        for contig, intervals in wanted.items():
            number = self._numbers.get(contig)
            own = order[:0] if number is None else order[bounds[number] : bounds[number + 1]]
            inside = overlaps(intervals, self._firsts[own] - 1, self._lasts[own])
            yield contig, self.records[own[inside]]

    def text_of(self, lines: I64) -> bytes:
        """Return the lines that have these numbers."""
        return Strings(self._bounds, self._text).take(lines).text.tobytes()
