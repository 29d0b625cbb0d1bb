"""Which lines, and so which blocks, lie in a region."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.formats.region_sets import touched
from dnazip.formats.vcf.columns import column_end, skip_columns
from dnazip.formats.vcf.extent import last_position, leading_number
from dnazip.jit.arrays import I64, U8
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
    """The lines of a text that have a contig and a position."""

    def __init__(self, text: U8, ends: I64) -> None:
        runs, firsts, lasts = np.full((3, len(ends)), -1, np.int64)
        _measure(text, ends, runs, firsts, lasts)
        lines = np.flatnonzero(runs >= 0)
        self._text, self._firsts, self._lasts = text, firsts[lines], lasts[lines]
        self._starts, self._stops = np.append(0, ends + 1)[lines], ends[lines] + 1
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

    def within(self, contig: bytes, ranges: "Ranges") -> Iterator[memoryview]:
        """Yield the runs of lines that touch the ranges."""
        keep = self._contigs == self._numbers.get(contig, -1)
        keep &= ranges.touch(self._firsts, self._lasts)
        starts, stops = self._starts[keep], self._stops[keep]
        for start, stop in zip(
            np.setdiff1d(starts, stops), np.setdiff1d(stops, starts), strict=True
        ):
            yield self._text[start:stop].data


class Ranges:
    """The regions on one contig, as merged intervals."""

    def __init__(self, intervals: I64) -> None:
        self._intervals = intervals

    def touch(self, firsts: I64 | int, lasts: I64 | int) -> np.ndarray:
        return touched(self._intervals, firsts, lasts)
