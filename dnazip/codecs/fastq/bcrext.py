"""Arrays that move to files when they outgrow their share of memory.

They are what makes BCR (Bauer, Cox and Rosone 2011) into its external form: the construction and
the inverse go through these from front to back, and do not know where the items are.
"""

import os
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from dnazip.errors import writing
from dnazip.files.source import StrPath
from dnazip.jit.arrays import I64

ROWS = 1 << 14  # Rows and symbols that are worked on at a time: few enough for the L2 cache.
SYMBOLS = 1 << 18
_FAN = 32


class SpillArray:
    """Symbols, or with `width` rows of that many int64. Past `capacity` bytes they go to `folder`.

    The file has no name, so nothing is left of it however the process ends.
    """

    def __init__(self, capacity: int, folder: StrPath | None, width: int = 0, expected: int = 0):
        self.size, self.capacity, self.folder = 0, capacity, folder
        self._shape: tuple[int, ...] = (width,) if width else ()
        self._item = 8 * width or 1
        self._type = np.int64 if width else np.uint8
        self._held = self._empty(min(expected, capacity // self._item))
        self._file: IO[bytes] | None = None

    def _empty(self, count: int) -> NDArray[Any]:
        return np.empty((count, *self._shape), self._type)

    @property
    def spilled(self) -> bool:
        return self._file is not None

    def spill(self) -> None:
        if self._file is None:
            with writing(self.folder or tempfile.gettempdir()):
                self._file = tempfile.TemporaryFile(dir=self.folder, buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            held, self._held = self._held, self._empty(0)
            self.write(0, held[: self.size])

    def append(self, items: NDArray[Any]) -> None:
        end = self.size + len(items)
        if self._file is None and end > len(self._held):
            if end * self._item > self.capacity:
                self.spill()
            else:
                held, self._held = (
                    self._held,
                    self._empty(min(2 * end, self.capacity // self._item)),
                )
                self._held[: self.size] = held[: self.size]
        self.write(self.size, items)
        self.size = end

    def write(self, start: int, items: NDArray[Any]) -> None:
        if self._file is None:
            self._held[start : start + len(items)] = items
        elif len(items):
            left, at = np.ascontiguousarray(items).data.cast("B"), start * self._item
            with writing(self.folder or tempfile.gettempdir()):
                while left:
                    done = os.pwrite(self._file.fileno(), left, at)
                    left, at = left[done:], at + done

    def read(self, start: int, count: int) -> NDArray[Any]:
        """Return up to `count` items, which may be the array's own and not a copy."""
        count = max(min(count, self.size - start), 0)
        if self._file is None or not count:
            return self._held[start : start + count]
        items = self._empty(count)
        left, at = items.data.cast("B"), start * self._item
        while left:
            if not (done := os.preadv(self._file.fileno(), [left], at)):
                raise OSError(f"a temporary file in {self.folder or 'TMPDIR'} was cut short")
            left, at = left[done:], at + done
        return items

    def pieces(self, start: int = 0) -> Iterator[NDArray[Any]]:
        step = ROWS if self._shape else SYMBOLS
        for at in range(start, self.size, step):
            yield self.read(at, step)


def by_key(pairs: SpillArray, low: int, high: int, most: int) -> Iterator[tuple[int, int, I64]]:
    """Yield successive ranges of the keys `low` to `high`, each with its (key, value) rows.

    A range has at most `most` rows, unless it is a single key. Rows keep their order.
    """
    if pairs.size <= most or high - low <= 1:
        yield low, high, pairs.read(0, pairs.size)
        return
    span = -(-(high - low) // min(_FAN, 2 * pairs.size // most))
    starts = range(low, high, span)
    parts = [SpillArray(pairs.capacity // _FAN, pairs.folder, 2) for _ in starts]
    for rows in pairs.pieces():
        which = ((rows[:, 0] - low) // span).astype(np.uint8)
        ends = np.cumsum(np.bincount(which, minlength=len(parts)))
        ordered = rows.take(np.argsort(which, kind="stable"), axis=0)
        for part, its in zip(parts, np.split(ordered, ends[:-1]), strict=True):
            part.append(its)
    for start in starts:
        yield from by_key(parts.pop(0), start, min(start + span, high), most)
