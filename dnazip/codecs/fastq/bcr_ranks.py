"""Counting symbols 64 at a time, and an index that gives any rank from one cache line."""

from collections.abc import Iterator

import numpy as np

from dnazip.codecs.fastq.bcrext import SpillArray
from dnazip.files.source import StrPath
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import inlined, kernel
from dnazip.jit.intrinsics import count_ones, plane

_WINDOW = 1 << 12  # Lines read from a file at a time.


@inlined
def count_planes(ones: int, twos: int, fours: int, counts: I64) -> None:
    """Add to `counts[1:6]` the symbols whose bits are in the three planes."""
    counts[1] += count_ones(ones & ~(twos | fours))
    counts[2] += count_ones(twos & ~ones)
    counts[3] += count_ones(twos & ones)
    counts[4] += count_ones(fours & ~ones)
    counts[5] += count_ones(fours & ones)


@kernel
def _fill(symbols: U8, counts: I64, lines: I64) -> None:
    """Write a line of `Ranks` to `lines` for every 64 `symbols`, and add them to `counts`."""
    for at in range(0, len(symbols), 64):
        line = at >> 3
        for k in range(3):
            lines[line + k] = plane(symbols, at, 1 << k)
        for symbol in range(1, 6):
            lines[line + 2 + symbol] = counts[symbol]
        count_planes(lines[line], lines[line + 1], lines[line + 2], counts)


@inlined
def symbol_at(lines: I64, place: int) -> int:
    """Return the symbol at `place`, from the `lines` of a `Ranks`."""
    line, bit = (place >> 6) << 3, place & 63
    low = ((lines[line] >> bit) & 1) | (((lines[line + 1] >> bit) & 1) << 1)
    return low | (((lines[line + 2] >> bit) & 1) << 2)


@inlined
def rank(lines: I64, place: int, symbol: int) -> int:
    """Return how often `symbol`, which is not the end marker, occurs before `place`."""
    line = (place >> 6) << 3
    same = (1 << (place & 63)) - 1
    for k in range(3):
        same &= lines[line + k] ^ (((symbol >> k) & 1) - 1)
    return lines[line + 2 + symbol] + count_ones(same)


class Ranks:
    """For every 64 symbols, a line of their three bit planes and the five counts before them."""

    def __init__(self, size: int, capacity: int, folder: StrPath | None) -> None:
        self.lines = SpillArray(capacity, folder, 8, size // 64 + 1)
        if size + 64 > capacity:
            self.lines.spill()
        self.counts = np.zeros(6, np.int64)
        self._rest = np.empty(0, np.uint8)

    def add(self, symbols: U8) -> None:
        for start in range(0, len(symbols), 64 * _WINDOW):
            joined = np.concatenate([self._rest, symbols[start : start + 64 * _WINDOW]])
            lines = np.empty((len(joined) // 64, 8), np.int64)
            _fill(joined[: 64 * len(lines)], self.counts, lines.reshape(-1))
            self.lines.append(lines)
            self._rest = joined[64 * len(lines) :]

    def close(self) -> None:
        self.add(np.zeros(64 - len(self._rest), np.uint8))

    def windows(self, places: I64) -> Iterator[tuple[int, int, int, I64]]:
        """Yield runs of the ascending `places`: from, to, the place where `lines` start, lines."""
        if not self.lines.spilled:
            yield 0, len(places), 0, self.lines.read(0, self.lines.size).reshape(-1)
            return
        start, places = 0, np.ascontiguousarray(places)
        while start < len(places):
            first = int(places[start]) >> 6
            end = int(places.searchsorted((first + _WINDOW) << 6))
            lines = self.lines.read(first, (int(places[end - 1]) >> 6) - first + 1)
            yield start, end, first << 6, lines.reshape(-1)
            start = end
