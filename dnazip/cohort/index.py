"""Which lines, and so which blocks, lie in a region.

A record reaches as far as the longest of REF, INFO/END and, for <DEL>, <DUP>, <CNV> and <INV>,
INFO/SVLEN: the rule of htslib 1.24 for a VCF with a tabix index.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.coding.arrays import I64, U8
from dnazip.coding.jit import helper, kernel
from dnazip.formats.regions import Region

_TAB, _HASH, _COMMA, _SEMICOLON, _COLON, _PLUS, _MINUS, _ZERO, _CLOSE = b"\t#,;:+-0>"
_END, _SVLEN, _DEL, _DUP, _CNV, _INV = (
    int.from_bytes(word, "big") for word in (b"END=", b"SVLEN=", b"<DEL", b"<DUP", b"<CNV", b"<INV")
)
_FAR = limits.POSITION
_NAME_BYTES = limits.NAME_BYTES


class Span(NamedTuple):
    """The least and the greatest position that some records of a contig cover, from 1."""

    contig: bytes
    first: int
    last: int


@helper
def _find(text: U8, at: int, end: int, byte: int) -> int:
    while at < end and text[at] != byte:
        at += 1
    return min(at, end)


@helper
def _word(text: U8, at: int, end: int, size: int) -> int:
    word = 0
    for i in range(at, min(at + size, end)):
        word = word << 8 | int(text[i])
    return word


@helper
def _number(text: U8, at: int, end: int) -> int:
    """Return the number that the text starts with, or -1."""
    if at < end and text[at] == _PLUS:
        at += 1
    value = -1
    while at < end and text[at] >= _ZERO and text[at] <= _ZERO + 9:
        value = min(max(value, 0) * 10 + int(text[at]) - _ZERO, _FAR)
        at += 1
    return value


@helper
def _longest_variant(text: U8, alt: int, alt_end: int, at: int, end: int) -> int:
    """Return the greatest SVLEN, of those from `at`, whose allele lies along the reference."""
    longest = 0
    while alt < alt_end and at < end:
        word = _word(text, alt, alt_end, 5)
        kind, after = word >> 8, word & 0xFF
        along = (kind == _DEL) | (kind == _DUP) | (kind == _CNV) | (kind == _INV)
        if along & ((after == _CLOSE) | (after == _COLON)):
            longest = max(longest, _number(text, at + int(text[at] == _MINUS), end))
        alt = _find(text, alt, alt_end, _COMMA) + 1
        at = _find(text, at, end, _COMMA) + 1
    return longest


@kernel
def _measure(text: U8, ends: I64, runs: I64, firsts: I64, lasts: I64) -> int:
    """Fill in each line's reach, and the start of the line that began its run of one contig.

    Lines that are no records are left alone.
    """
    following, run, run_size = 0, 0, -1
    for line in range(len(ends)):
        start, end = following, ends[line]
        following = end + 1
        at = _find(text, start, end, _TAB) + 1
        size, pos = at - 1 - start, _number(text, at, end)
        if pos < 0 or size == 0 or size > _NAME_BYTES or text[start] == _HASH:
            continue
        same = 0
        while size == run_size and same < size and text[start + same] == text[run + same]:
            same += 1
        if same < size:
            run, run_size = start, size
        ref = _find(text, _find(text, at, end, _TAB) + 1, end, _TAB) + 1
        alt = _find(text, ref, end, _TAB) + 1
        alt_end = _find(text, alt, end, _TAB)
        at = _find(text, _find(text, alt_end + 1, end, _TAB) + 1, end, _TAB) + 1
        end = _find(text, at, end, _TAB)
        pos = max(pos, 1)
        last = pos + max(alt - ref - 2, 0)
        while at < end:
            stop = _find(text, at, end, _SEMICOLON)
            if _word(text, at, stop, 4) == _END:
                last = max(last, _number(text, at + 4, stop))
            elif _word(text, at, stop, 6) == _SVLEN:
                last = max(last, pos - 1 + _longest_variant(text, alt, alt_end, at + 6, stop))
            at = stop + 1
        runs[line], firsts[line], lasts[line] = run, pos, min(last, _FAR)
    return 0


class Records:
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
    """The regions on one contig."""

    def __init__(self, regions: Sequence[Region]) -> None:
        pairs = sorted((r.start + 1, _FAR if r.end is None else r.end) for r in regions)
        self._firsts, lasts = np.array(pairs, np.int64).T
        self._reached = np.append(0, np.maximum.accumulate(lasts))

    def touch(self, firsts: I64 | int, lasts: I64 | int) -> np.ndarray:
        return np.asarray(self._reached[self._firsts.searchsorted(lasts, "right")] >= firsts)
