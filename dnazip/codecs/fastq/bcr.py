"""The BWT of a collection of reads, by BCR and BCRext (Bauer, Cox and Rosone 2011).

Column j inserts the symbol before each read's suffix of length j, in the order of those suffixes,
with the SAP bits worked out alongside as in Cox, Bauer, Jakobi and Rosone (2012). Both forms are
this one procedure, over arrays in memory or over files that it goes through from front to back.
Unlike the paper's BCRext, it does not sort whole reads along: a read carries its next 21 symbols,
and is given more when they run out. Reads may have any length.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dnazip.codecs.fastq.bcr_partial import Dense, Sparse
from dnazip.codecs.fastq.bcrext import ROWS, SYMBOLS, SpillArray, by_key
from dnazip.codecs.fastq.order import PER_WORD, RANK, SLOT, STATE, TAG, WIDTH, WORD, Order, arrange
from dnazip.files.source import StrPath
from dnazip.formats.calls import Strings
from dnazip.jit.arrays import I64, I64_2D, U8
from dnazip.jit.decorators import kernel

__all__ = ["Builder", "BuiltBwt", "Order", "bwt_and_sap"]

# In memory: the text, the old BWT, the new one and the index of `Sparse`; two sets of rows, the
# bounds, the words and the slots.
_PER_SYMBOL, _PER_READ = 4, 112
_UNBOUNDED = 1 << 62
_SPARSE = 1 << 12  # Symbols of the BWT for each read left, from which copying costs too much.
_SAP_BIT = 8


@kernel
def _pack(bounds: I64, text: U8, column: int, words: I64) -> None:
    """Pack into `words` the next symbols of each read, from `column` on, counted from its end.

    Read i is `text[bounds[i] : bounds[i + 1]]`, with both bounds less `bounds[0]`.
    """
    for i in range(len(words)):
        end = bounds[i + 1] - bounds[0] - column
        word = 0
        for at in range(max(bounds[i] - bounds[0], end - PER_WORD), end):
            word = (word << 3) | text[at]
        words[i] = word


@kernel
def _refill(rows: I64_2D, first: int, words: I64) -> None:
    """Set the WORD of the `rows` whose reads are in `words`, which starts at read `first`."""
    for i in range(len(rows)):
        number = (rows[i, TAG] >> 1) - first
        if 0 <= number < len(words):
            rows[i, WORD] = words[number]


@kernel
def _next_symbols(rows: I64_2D, start: int, places: I64, own: U8) -> None:
    """Write each row's next symbol to `own`, and `start` plus its rank to `places`."""
    for i in range(len(rows)):
        places[i], own[i] = start + rows[i, RANK], rows[i, WORD] & 7


@kernel
def _distribute(rows: I64_2D, own: U8, ranks: I64, seen: I64, out: I64_2D, ends: I64) -> None:
    """Sort the `rows` by their symbols, `own`, into `out`, as they stand in the next column.

    `ranks` are their new ranks, and the zeroed `ends` gets the end of each symbol's rows. `seen[6]`
    numbers the intervals, and `seen[s]` is the last that had an s: the paper's Z and A.
    """
    for i in range(len(rows)):
        ends[own[i] + 1] += 1
    for symbol in range(1, 6):
        ends[symbol] += ends[symbol - 1]
    interval = seen[6]
    for i in range(len(rows)):
        symbol, tag = own[i], rows[i, TAG]
        interval += ~tag & 1
        at = ends[symbol]
        ends[symbol] = at + 1
        out[at, RANK], out[at, WORD] = ranks[i], rows[i, WORD] >> 3
        out[at, TAG], out[at, SLOT] = (tag & ~1) | int(seen[symbol] == interval), rows[i, SLOT]
        seen[symbol] = interval
    seen[6] = interval


@dataclass(frozen=True)
class BuiltBwt:
    """A finished BWT of `size` symbols, and the order that it gives its `reads`."""

    size: int
    reads: int
    _bwt: SpillArray
    _slots: SpillArray | None
    _memory: int

    def chunks(self) -> Iterator[U8]:
        return self._bwt.pieces()

    def permutation(self) -> Iterator[I64]:
        """Yield, in pieces, the input number of each read in the order that the inverse has."""
        if self._slots is None:
            for start in range(0, self.reads, ROWS):
                yield np.arange(start, min(start + ROWS, self.reads))
            return
        for low, high, pairs in by_key(self._slots, 0, self.reads, max(self._memory // 256, ROWS)):
            numbers = np.empty(high - low, np.int64)
            numbers[pairs[:, 0] - low] = pairs[:, 1]
            yield numbers


class Builder:
    """Takes reads of the symbols 1 to 5, and uses files in `folder` if `memory` bytes are too few.

    Its buffers take about 8 MB, however little `memory` is.
    """

    def __init__(self, order: Order, memory: int, folder: StrPath | None) -> None:
        self._order, self._memory, self._folder = order, memory, folder
        self._text, self._bounds = SpillArray(memory, folder), SpillArray(memory, folder, 1)
        self._bounds.append(np.zeros((1, 1), np.int64))
        self._reads, self._capacity, self._with_sap = 0, _UNBOUNDED, False

    @property
    def external(self) -> bool:
        return self._capacity != _UNBOUNDED

    @property
    def size(self) -> int:
        """The symbols of the BWT: the bases, and an end marker for each read."""
        return self._text.size + self._reads

    def add(self, reads: Strings) -> None:
        text = reads.text[reads.bounds[0] : reads.bounds[-1]]
        if len(text) and not 1 <= text.min() <= text.max() <= 5:
            raise ValueError("reads must be of the symbols 1 to 5")
        self._reads += reads.size
        if _PER_SYMBOL * (self.size + len(text)) + _PER_READ * self._reads > self._memory:
            self._capacity = self._memory // 64
            self._text.spill()
            self._bounds.spill()
        self._bounds.append((reads.bounds[1:] - reads.bounds[0] + self._text.size)[:, None])
        self._text.append(text)

    def finish(self, advance: Callable[[int], object] = lambda _: None) -> BuiltBwt:
        """Sort the reads, telling `advance` how many symbols each column adds."""
        size, count = self.size, self._reads
        partial: Dense | Sparse = Dense(size, self._capacity, self._folder)
        slots = (
            None
            if self._order == Order.KEEP
            else SpillArray(self._capacity, self._folder, 2, count)
        )
        segments = [self._first_column(), *self._arrays(0)[1:]]
        sizes, column = [0] * 6, 0
        while left := sum(array.size for array in segments):
            if isinstance(partial, Dense) and left <= min(ROWS, sum(sizes) // _SPARSE):
                partial = Sparse(partial, left)
            if column % PER_WORD == 0:
                self._refill(segments, column, left)
            sizes = [old + array.size for old, array in zip(sizes, segments, strict=True)]
            segments = self._column(partial, segments, sizes, left, slots)
            column += 1
            advance(left)
        self._text = self._bounds = SpillArray(0, None)
        return BuiltBwt(size, count, partial.whole(), slots, self._memory)

    def _arrays(self, rows: int) -> list[SpillArray]:
        return [SpillArray(self._capacity, self._folder, WIDTH, rows) for _ in range(6)]

    def _first_column(self) -> SpillArray:
        array = SpillArray(self._capacity, self._folder, WIDTH, self._reads)
        for start in range(0, self._reads, ROWS):
            numbers = np.arange(start, min(start + ROWS, self._reads))
            rows = np.zeros((len(numbers), WIDTH), np.int64)
            rows[:, RANK], rows[:, TAG] = numbers, 2 * numbers + (numbers > 0)
            array.append(rows)
        return array

    def _word(self, number: int, column: int) -> int:
        start, end = self._bounds.read(number, 2)[:, 0].tolist()
        start = max(start, end - column - PER_WORD)
        word, text = np.empty(1, np.int64), self._text.read(start, end - column - start)
        _pack(np.array([0, len(text)]), text, 0, word)
        return int(word[0])

    def _words(self, first: int, count: int, column: int) -> I64:
        words, done = np.empty(count, np.int64), 0
        while done < count:
            bounds = self._bounds.read(first + done, min(ROWS, count - done) + 1)[:, 0]
            fit = int(bounds.searchsorted(bounds[0] + 4 * SYMBOLS, "right")) - 1
            if fit:
                text = self._text.read(int(bounds[0]), int(bounds[fit] - bounds[0]))
                _pack(np.ascontiguousarray(bounds), text, column, words[done : done + fit])
            else:
                words[done] = self._word(first + done, column)
            done += max(fit, 1)
        return words

    def _refill(self, segments: list[SpillArray], column: int, left: int) -> None:
        """Give every read its next word: one by one if few are left, else by ranges of numbers."""
        few = left * _SPARSE < self._text.size + 8 * self._reads
        span = self._reads if few else max(self._memory // 24, ROWS)
        for first in range(0, self._reads, span):
            words = None if few else self._words(first, min(span, self._reads - first), column)
            for array in segments:
                for start in range(0, array.size, ROWS):
                    rows = array.read(start, ROWS)
                    if words is None:
                        rows[:, WORD] = [self._word(t >> 1, column) for t in rows[:, TAG].tolist()]
                    else:
                        _refill(rows, first, words)
                    if array.spilled:
                        array.write(start, rows)
            del words

    def _column(
        self,
        partial: Dense | Sparse,
        segments: list[SpillArray],
        sizes: list[int],
        left: int,
        slots: SpillArray | None,
    ) -> list[SpillArray]:
        """Insert one symbol of each of the `left` reads, and return those that go on."""
        following = self._arrays(left)
        seen, state = np.zeros(7, np.int64), np.zeros(STATE, np.int64)
        for rows, start, beyond in _batches(segments, sizes, left, slots is not None):
            places, own = np.empty(len(rows), np.int64), np.empty(len(rows), np.uint8)
            _next_symbols(rows, start, places, own)
            inserted = own
            if slots is not None:
                inserted = own.copy()
                arrange(rows, own, beyond, int(self._order == Order.SAP), state, inserted)
            if self._with_sap:
                inserted = inserted | ((rows[:, TAG] & 1).astype(np.uint8) * np.uint8(_SAP_BIT))
            out, counted = np.empty_like(rows), np.zeros(7, np.int64)
            _distribute(rows, own, partial.insert(places, own, inserted), seen, out, counted)
            ends = counted.tolist()
            if slots is not None and ends[0]:
                slots.append(np.stack([out[: ends[0], SLOT], out[: ends[0], TAG] >> 1], axis=1))
            for symbol in range(1, 6):
                if ends[symbol] > ends[symbol - 1]:
                    following[symbol].append(out[ends[symbol - 1] : ends[symbol]])
        partial.end_column()
        return following


def _batches(
    segments: list[SpillArray], sizes: list[int], left: int, look_ahead: bool
) -> Iterator[tuple[I64, int, I64]]:
    """Yield a column's rows, the place that their ranks count from, and `arrange`'s `beyond`."""
    nothing = np.zeros(6, np.int64)
    filled = [(array, sum(sizes[:symbol])) for symbol, array in enumerate(segments) if array.size]
    if left <= ROWS:
        parts = [array.read(0, left) for array, _ in filled]
        for part, (_, start) in zip(parts, filled, strict=True):
            part[:, RANK] += start
        yield np.concatenate(parts), 0, nothing
        return
    for array, start in filled:
        for at in range(0, array.size, ROWS):
            rows = array.read(at, ROWS)
            opens = look_ahead and not (rows[0, TAG] & 1 and (rows[:, TAG] & 1).all())
            yield rows, start, _rest_of_interval(array, at + len(rows)) if opens else nothing


def _rest_of_interval(array: SpillArray, at: int) -> I64:
    counts, step = np.zeros(6, np.int64), 16
    while len(rows := array.read(at, step)):
        same = np.logical_and.accumulate(rows[:, TAG] & 1)
        counts += np.bincount(rows[same, WORD] & 7, minlength=6)
        if not same[-1]:
            break
        at, step = at + step, min(4 * step, ROWS)
    return counts


def bwt_and_sap(reads: Strings) -> tuple[U8, U8]:
    """Return the BWT of the reads in their own order, and its SAP array."""
    builder = Builder(Order.KEEP, _UNBOUNDED, None)
    builder._with_sap = True
    builder.add(reads)
    both = np.concatenate([np.empty(0, np.uint8), *builder.finish().chunks()])
    return both % _SAP_BIT, both // _SAP_BIT
