"""The partial BWT of BCR: it takes a column of symbols at their places, and gives their ranks.

The paper copies the whole of it for every column. So does `Dense`. That is quadratic in the length
of a read, so once few reads are left, `Sparse` keeps their symbols aside for many columns.
"""

import math

import numpy as np

from dnazip.codecs.fastq.bcr_ranks import Ranks, count_planes, rank
from dnazip.codecs.fastq.bcrext import SYMBOLS, SpillArray
from dnazip.files.source import StrPath
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import kernel
from dnazip.jit.intrinsics import move, plane


@kernel
def _merge(
    old: U8, out: U8, start: int, places: I64, own: U8, inserted: U8, counts: I64, ranks: I64
) -> tuple[int, int]:
    """Write `old` to `out`, with the symbols `inserted` at `places`, until either input ends.

    `out` begins at place `start`. `counts` has how often each symbol has occurred, and is updated;
    `ranks` gets that count for each of `own`. Return how many were inserted, and how many written.
    """
    at = 0
    for i in range(len(places)):
        stop = places[i] - start - i
        end = min(stop, len(old))
        while at < end and at + 64 <= len(old):
            # Copying too much is harmless, for what follows is written over it.
            step = min(end - at, 64)
            mask = ~(-2 << (step - 1))
            ones, twos, fours = plane(old, at, 1), plane(old, at, 2), plane(old, at, 4)
            move(out, at + i, old, at, 64)
            count_planes(ones & mask, twos & mask, fours & mask, counts)
            at += step
        while at < end:
            out[at + i] = old[at]
            counts[old[at] & 7] += 1
            at += 1
        if at < stop:
            return i, at + i
        out[at + i] = inserted[i]
        ranks[i] = counts[own[i]]
        counts[own[i]] += 1
    return len(places), at + len(places)


class Dense:
    """Each column's places must ascend, and count the symbols of that column before them.

    `inserted` is what is inserted and `own` what is ranked. They differ only in their order within
    SAP intervals, which changes no rank outside of them.
    """

    def __init__(self, size: int, capacity: int, folder: StrPath | None) -> None:
        self._old, self._new = (
            SpillArray(capacity, folder, 0, size),
            SpillArray(capacity, folder, 0, size),
        )
        self._used, self._counts = 0, np.zeros(6, np.int64)

    def insert(self, places: I64, own: U8, inserted: U8) -> I64:
        ranks, done = np.empty(len(places), np.int64), 0
        while left := len(places) - done:
            needed = int(places[-1]) - self._new.size - (left - 1)
            old = self._old.read(self._used, min(needed, SYMBOLS))
            out = np.empty(len(old) + left, np.uint8)
            column = places[done:], own[done:], inserted[done:]
            taken, written = _merge(old, out, self._new.size, *column, self._counts, ranks[done:])
            self._new.append(out[:written])
            self._used += written - taken
            done += taken
        return ranks

    def end_column(self) -> None:
        for piece in self._old.pieces(self._used):
            self._new.append(piece)
        self._old, self._new = self._new, self._old
        self._new.size = self._used = self._counts[:] = 0

    def whole(self) -> SpillArray:
        return self._old


@kernel
def _insert_pending(
    gaps: I64, symbols: U8, held: int, places: I64, own: U8, inserted: U8, ranks: I64, found: I64
) -> None:
    """Insert among the `held` symbols, of which number k stands before base symbol `gaps[k]`.

    `found` gets the new symbols' gaps, then the counts that were needed for their `ranks`.
    """
    count = len(places)
    counts, k = found[count:], 0
    for i in range(count):
        while k < held and gaps[k] + k + i < places[i]:
            counts[symbols[k] & 7] += 1
            k += 1
        found[i] = places[i] - k - i
        ranks[i] = counts[own[i]]
        counts[own[i]] += 1
    for i in range(count - 1, -1, -1):
        k = places[i] - found[i] - i
        move(gaps, k + i + 1, gaps, k, held - k)
        move(symbols, k + i + 1, symbols, k, held - k)
        gaps[k + i], symbols[k + i] = found[i], inserted[i]
        held = k


@kernel
def _add_ranks(lines: I64, first: int, gaps: I64, own: U8, ranks: I64) -> None:
    """Add to `ranks` the count of each of `own` before its gap. `lines` start at place `first`."""
    for i in range(len(gaps)):
        if own[i]:
            ranks[i] += rank(lines, gaps[i] - first, own[i])


class Sparse:
    """Like `Dense`, for whole columns of at most `most` symbols."""

    def __init__(self, base: Dense, most: int) -> None:
        self._base, self._held = base, 0
        self._gaps = np.empty(most + SYMBOLS // 4, np.int64)
        self._symbols = np.empty(len(self._gaps), np.uint8)
        self._ranks: Ranks | None = None
        self._last = 0

    def insert(self, places: I64, own: U8, inserted: U8) -> I64:
        if self._ranks is None:
            base = self._base.whole()
            self._ranks = Ranks(base.size, base.capacity, base.folder)
            for piece in base.pieces():
                self._ranks.add(piece)
            self._ranks.close()
        ranks, found = np.empty(len(places), np.int64), np.zeros(len(places) + 6, np.int64)
        _insert_pending(self._gaps, self._symbols, self._held, places, own, inserted, ranks, found)
        for start, end, first, lines in self._ranks.windows(found[:-6]):
            _add_ranks(lines, first, found[start:end], own[start:end], ranks[start:end])
        self._held += len(places)
        self._last = len(places)
        return ranks

    def end_column(self) -> None:
        # Going through what is held, every column, then costs about as much as the merges.
        if self._held >= min(math.isqrt(self._base.whole().size * self._last), SYMBOLS // 4):
            self.whole()

    def whole(self) -> SpillArray:
        symbols, self._ranks = self._symbols[: self._held], None
        places = self._gaps[: self._held] + np.arange(self._held)
        self._base.insert(places, symbols & np.uint8(7), symbols)
        self._base.end_column()
        self._held = 0
        return self._base.whole()
