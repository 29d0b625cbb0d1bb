"""The reads of a BWT, column by column (after Bauer, Cox and Rosone 2012).

Read i is found from its end, by following the LF mapping from place i to an end marker. No two
places map to the same one and none maps to a start, so every walk ends, whatever the string. It is
a BWT if the walks cover all of it.

In memory a few hundred reads walk side by side, so that their cache misses overlap. Otherwise all
do, in the order of their places, which takes one pass over the files for each column.
"""

from collections.abc import Iterator

import numpy as np

from dnazip.codecs.fastq.bcr_ranks import Ranks, rank, symbol_at
from dnazip.codecs.fastq.bcrext import ROWS, SYMBOLS, SpillArray, by_key
from dnazip.codecs.fastq.order import PER_WORD
from dnazip.errors import ArchiveError
from dnazip.files.source import StrPath
from dnazip.formats.calls import Strings
from dnazip.jit.arrays import I64, I64_2D, I64_3D, U8, offsets_of
from dnazip.jit.decorators import kernel
from dnazip.jit.intrinsics import bit_length, prefetch

# A walk is a row: its place, its read, and the symbols that it has met and not yet handed over.
_PLACE, _READ, _WORD = range(3)
_FULL = 1 << (3 * (PER_WORD - 1))
_INTERLEAVED = 256


@kernel
def _walk(lines: I64, starts: I64, rows: I64_2D, pairs: I64_2D) -> int:
    """Walk `rows` to their ends. Return the number of (read, word) `pairs` made, or -1 if full.

    `lines` are those of a `Ranks`, and `starts[s]` counts the symbols that are less than s.
    """
    made = 0
    for first in range(0, len(rows), _INTERLEAVED):
        end = min(first + _INTERLEAVED, len(rows))
        while end > first:
            kept = first
            for i in range(first, end):
                place, read, word = rows[i, _PLACE], rows[i, _READ], rows[i, _WORD]
                symbol = symbol_at(lines, place)
                if not symbol or word >= _FULL:
                    if made == len(pairs):
                        return -1
                    pairs[made, 0], pairs[made, 1] = read, word
                    made += 1
                    word = 0
                if symbol:
                    place = starts[symbol] + rank(lines, place, symbol)
                    prefetch(lines, (place >> 6) << 3)
                    prefetch(lines, ((place >> 6) << 3) | 7)
                    rows[kept, _PLACE], rows[kept, _READ] = place, read
                    rows[kept, _WORD] = (word << 3) | symbol
                    kept += 1
            end = kept
    return made


@kernel
def _step(lines: I64, first: int, starts: I64, rows: I64_2D, out: I64_3D, counts: I64) -> None:
    """Take one step of each walk in `rows`, appending it to `out[symbol]`.

    Finished words go to `out[0]`, and `counts` has the rows used in each. `lines` start at place
    `first`, and `starts[s]` counts the symbols that are less than s.
    """
    for i in range(len(rows)):
        place, read, word = rows[i, _PLACE] - first, rows[i, _READ], rows[i, _WORD]
        symbol = symbol_at(lines, place)
        if not symbol or word >= _FULL:
            out[0, counts[0], _READ], out[0, counts[0], _WORD] = read, word
            counts[0] += 1
            word = 0
        if symbol:
            at = counts[symbol]
            out[symbol, at, _PLACE] = starts[symbol] + rank(lines, place, symbol)
            out[symbol, at, _READ], out[symbol, at, _WORD] = read, (word << 3) | symbol
            counts[symbol] = at + 1


@kernel
def _measure(pairs: I64_2D, low: int, lengths: I64) -> None:
    """Add the symbols in each (read, word) of `pairs` to `lengths`, which starts at read `low`."""
    for i in range(len(pairs)):
        lengths[pairs[i, 0] - low] += (bit_length(pairs[i, 1]) + 2) // 3


@kernel
def _unpack_words(pairs: I64_2D, low: int, ends: I64, text: U8) -> None:
    """Write the words of `pairs` to `text`, each read backwards from `ends[read - low]`."""
    for i in range(len(pairs)):
        read, word = pairs[i, 0] - low, pairs[i, 1]
        length = (bit_length(word) + 2) // 3
        ends[read] -= length
        start = ends[read]
        for k in range(length):
            text[start + k] = (word >> (3 * k)) & 7


def _reads_of(low: int, high: int, pairs: I64) -> Strings:
    lengths = np.zeros(high - low, np.int64)
    _measure(pairs, low, lengths)
    bounds = offsets_of(lengths)
    text = np.empty(bounds[-1], np.uint8)
    _unpack_words(pairs, low, bounds[1:].copy(), text)
    return Strings(bounds, text)


def _walks(start: int, end: int) -> I64:
    rows = np.zeros((end - start, 3), np.int64)
    rows[:, _PLACE] = rows[:, _READ] = np.arange(start, end)
    return rows


def _damaged() -> ArchiveError:
    return ArchiveError("the archive is damaged: its bases are not the BWT of any reads.")


class Inverter:
    """Takes a BWT of `size` symbols, and uses files in `folder` if `memory` bytes are too few."""

    def __init__(self, size: int, reads: int, memory: int, folder: StrPath | None) -> None:
        if not 0 <= reads <= size:
            raise _damaged()
        self._size, self._reads, self._memory, self._folder = size, reads, memory, folder
        self._ranks, self._added = Ranks(size, memory * 3 // 4, folder), 0

    def add(self, chunk: U8) -> None:
        self._added += len(chunk)
        if self._added > self._size or chunk.max(initial=0) > 5:
            raise _damaged()
        self._ranks.add(chunk)

    def reads(self) -> Iterator[Strings]:
        """Yield the reads in order. Some may have come already when a string proves no BWT."""
        self._ranks.close()
        counts = self._ranks.counts.copy()
        counts[0] = self._reads
        if not self._added == self._size == counts.sum():
            raise _damaged()
        left = self._size - self._reads
        walk = self._external if self._ranks.lines.spilled else self._internal
        for batch in walk(offsets_of(counts)):
            left -= len(batch.text)
            yield batch
        if left:
            raise _damaged()

    def _internal(self, starts: I64) -> Iterator[Strings]:
        lines = self._ranks.lines.read(0, self._size + 1).reshape(-1)
        pairs, low, step = np.empty((SYMBOLS // 2, 2), np.int64), 0, ROWS
        while low < self._reads:
            high = min(low + step, self._reads)
            made = _walk(lines, starts, _walks(low, high), pairs)
            if made >= 0:
                yield _reads_of(low, high, pairs[:made])
                low, step = high, min(2 * step, ROWS) if 4 * made < len(pairs) else step
            elif high - low > 1:
                step = (high - low) // 2
            else:
                pairs = np.empty((2 * len(pairs), 2), np.int64)

    def _external(self, starts: I64) -> Iterator[Strings]:
        capacity = self._memory // 64
        pairs, segments = (
            SpillArray(capacity, self._folder, 2),
            [SpillArray(capacity, self._folder, 3)],
        )
        for start in range(0, self._reads, ROWS):
            segments[0].append(_walks(start, min(start + ROWS, self._reads)))
        out = np.empty((6, ROWS, 3), np.int64)
        while segments := [array for array in segments if array.size]:
            following = [SpillArray(capacity, self._folder, 3) for _ in range(5)]
            for rows in (rows for array in segments for rows in array.pieces()):
                counts = np.zeros(6, np.int64)
                for start, end, first, lines in self._ranks.windows(rows[:, _PLACE]):
                    _step(lines, first, starts, rows[start:end], out, counts)
                pairs.append(out[0, : counts[0], _READ:])
                for array, its, count in zip(following, out[1:], counts[1:].tolist(), strict=True):
                    array.append(its[:count])
            segments = following
        most = min(max(self._memory // 512, ROWS), SYMBOLS)
        for low, high, rows in by_key(pairs, 0, self._reads, most):
            yield _reads_of(low, high, rows)
