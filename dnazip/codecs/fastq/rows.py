"""Rows of strings, in batches: cut anew, kept on disk, and permuted in bounded memory."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from dnazip.formats.calls import Strings
from dnazip.formats.fastq import as_column, as_numbers
from dnazip.jit.arrays import I64

Rows = Sequence[Strings]  # Columns of one size.

_FAN_OUT = 32
_STEP_ROWS, _STEP_BYTES = 1 << 16, 1 << 21


def _joined(batches: Sequence[Rows], columns: int) -> Rows:
    return [Strings.join([batch[column] for batch in batches]) for column in range(columns)]


def _sliced(column: Strings, start: int, stop: int) -> Strings:
    bounds = column.bounds[start : stop + 1]
    return Strings(bounds - bounds[0], column.text[bounds[0] : bounds[-1]])


class Queue:
    """Hands out rows in batches that do not depend on those that they came in."""

    def __init__(self, batches: Iterable[Rows], columns: int) -> None:
        self._batches, self._columns = iter(batches), columns
        self._batch: Rows = _joined([], columns)
        self._at = 0

    def take(self, count: int, most_bytes: int) -> Rows:
        """Return the next `count` rows, or as many as there are and as fit in `most_bytes`."""
        parts = []
        while count:
            if self._at == self._batch[0].size:
                if (batch := next(self._batches, None)) is None:
                    break
                self._batch, self._at = batch, 0
            ends = np.sum([c.bounds[self._at : self._at + count + 1] for c in self._batch], axis=0)
            fit = int(np.searchsorted(ends, ends[0] + most_bytes, "right")) - 1
            parts.append([_sliced(column, self._at, self._at + fit) for column in self._batch])
            self._at, count, most_bytes = (
                self._at + fit,
                count - fit,
                most_bytes - ends[fit] + ends[0],
            )
            if fit < len(ends) - 1:
                break
        return _joined(parts, self._columns)

    def batches(self, count: int, most_bytes: int) -> Iterator[Rows]:
        """Yield all that is left. No row may be larger than `most_bytes`."""
        while (rows := self.take(count, most_bytes))[0].size:
            yield rows


class Spool:
    """Batches in a file that has no name. They can be read again, by one reader at a time."""

    def __init__(self, folder: Path, columns: int) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (see `close`)
        self.columns, self.rows, self.size = columns, 0, 0

    def add(self, rows: Rows) -> int:
        """Append a batch, and return its offset for `read`."""
        self.rows += rows[0].size
        offset = self._file.seek(self.size)
        for column in rows:
            for array in (np.array([len(column.bounds)], np.int64), *column):
                self.size += self._file.write(array.data)
        return offset

    def _read(self, count: int, kind: type) -> np.ndarray:
        array: np.ndarray = np.empty(count, kind)
        self._file.readinto(array.data)
        return array

    def _column(self) -> Strings:
        bounds = self._read(self._read(1, np.int64)[0], np.int64)
        return Strings(bounds, self._read(bounds[-1], np.uint8))

    def read(self, offset: int) -> Rows:
        self._file.seek(offset)
        return [self._column() for _ in range(self.columns)]

    def __iter__(self) -> Iterator[Rows]:
        self._file.seek(0)
        while self._file.tell() < self.size:
            yield [self._column() for _ in range(self.columns)]

    def close(self) -> None:
        self._file.close()


def _placed(spool: Spool, first: int, memory: int, folder: Path) -> Iterator[Rows]:
    """Sort rows by their first column, which has each number from `first` once, and drop it."""
    if 3 * spool.size <= memory or spool.rows < 2:
        keys, *columns = _joined(list(spool), spool.columns)
        spool.close()
        order = np.empty(keys.size, np.int64)
        order[as_numbers(keys, 8) - first] = np.arange(keys.size)
        for start in range(0, len(order), _STEP_ROWS):
            yield [column.take(order[start : start + _STEP_ROWS]) for column in columns]
        return
    count = min(4 * spool.size // memory + 1, _FAN_OUT)
    span = -(-spool.rows // count)
    with contextlib.ExitStack() as stack:
        buckets = [
            stack.enter_context(contextlib.closing(Spool(folder, spool.columns)))
            for _ in range(count)
        ]
        for rows in Queue(spool, spool.columns).batches(_STEP_ROWS, _STEP_BYTES):
            homes = (as_numbers(rows[0], 8) - first) // span
            for number, bucket in enumerate(buckets):
                if len(chosen := np.flatnonzero(homes == number)):
                    bucket.add([column.take(chosen) for column in rows])
        spool.close()
        for number, bucket in enumerate(buckets):
            yield from _placed(bucket, first + number * span, memory, folder)


def places_of(permutation: Iterable[I64], memory: int, folder: Path) -> Spool:
    """Given the row that goes to each place, return the place of each row."""
    places = Spool(folder, 1)
    with contextlib.closing(Spool(folder, 2)) as pairs:
        for piece in permutation:
            pairs.add([as_column(piece, 8), as_column(np.arange(len(piece)) + pairs.rows, 8)])
        for rows in _placed(pairs, 0, memory, folder):
            places.add(rows)
    return places


def permuted(spool: Spool, places: Spool, memory: int, folder: Path) -> Iterator[Rows]:
    """Yield the rows of `spool`, which is used up, each in its place."""
    keys = Queue(places, 1)
    with contextlib.closing(Spool(folder, spool.columns + 1)) as keyed:
        for rows in spool:
            keyed.add([*keys.take(rows[0].size, 8 * rows[0].size), *rows])
        spool.close()
        yield from _placed(keyed, 0, memory, folder)
