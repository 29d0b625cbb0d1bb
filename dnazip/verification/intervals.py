"""Working out, holding and comparing the callable intervals that archives should have."""

import collections
import contextlib
import os
import pickle
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dnazip.verification.messages import CALL, DOUBT, REFERENCE, Intervals, Spans

NO_INTERVALS: Intervals = np.zeros((0, 2), np.int64)


def union(intervals: Intervals) -> Intervals:
    """Return the same bases as intervals that are in order and do not touch."""
    starts, ends = np.sort(intervals[intervals[:, 0] < intervals[:, 1]], axis=0).T
    gap = starts[1:] > ends[:-1]
    starts, ends = np.append(starts[:1], starts[1:][gap]), np.append(ends[:-1][gap], ends[-1:])
    return np.column_stack([starts, ends])


def callable_of(spans: Spans) -> tuple[Intervals, int]:
    """Return the callable intervals, and how many bases of reference records a doubt took away."""
    edges = np.unique(spans[:, :2])
    pieces = np.column_stack([edges[:-1], edges[1:]])

    def under(mark: int) -> NDArray[np.bool_]:
        starts, ends = np.sort(spans[spans[:, 2] == mark, :2], axis=0).T
        begun, ended = (each.searchsorted(edges[:-1], "right") for each in (starts, ends))
        return np.asarray(begun > ended)

    call, reference, doubt = under(CALL), under(REFERENCE), under(DOUBT)
    taken = pieces[reference & doubt & ~call]
    return union(pieces[call | (reference & ~doubt)]), int(np.diff(taken).sum())


def first_unequal_base(archived: Intervals, expected: Intervals) -> tuple[int, bool] | None:
    """Return the POS of the first base that only one side has, and whether the archive has it."""
    edges = np.setxor1d(union(archived), union(expected))
    if not len(edges):
        return None
    base = int(edges[0])
    return base + 1, bool(((archived[:, 0] <= base) & (base < archived[:, 1])).any())


class IntervalFile:
    """One sample's spans, held in a temporary file and read back a contig at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def add(self, contig: bytes, spans: Spans) -> None:
        with open(self._path, "ab") as file:
            pickle.dump((contig, spans.nbytes), file)
            file.write(spans.tobytes())

    def by_contig(self) -> Iterator[tuple[bytes, Spans]]:
        parts = collections.defaultdict(list)
        with contextlib.suppress(FileNotFoundError), open(self._path, "rb") as file:
            while file.peek(1):
                contig, size = pickle.load(file)
                parts[contig].append((size, file.tell()))
                file.seek(size, os.SEEK_CUR)
            for contig, places in parts.items():
                stored = b"".join(os.pread(file.fileno(), *place) for place in places)
                yield contig, np.frombuffer(stored, np.int64).reshape(-1, 3)
