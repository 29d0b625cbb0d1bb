"""Keeping on disk what a scan learns of coverage, and adding it up for each file and contig."""

import collections
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.container.sections import ContainerWriter, Section
from dnazip.entropy.columns import from_vints, to_vints
from dnazip.formats.calls import WINDOW_BITS
from dnazip.formats.intervals import cut_at_windows
from dnazip.formats.vcf.coverage_tracker import BatchNotes
from dnazip.jit.arrays import I64
from dnazip.pipeline.folders.workspace import read_result
from dnazip.pipeline.scan.pieces import by_window

_TAG = 2
_COLUMNS = 6
_CONTIG, _SAMPLE, _PLOIDY, _FIRST, _LAST, _WEIGHT = range(_COLUMNS)  # Of a stretch.


class IntervalPiece(NamedTuple):
    """Some intervals of one window, of any samples and kinds."""

    contig: str
    window: int
    size: int  # The number of intervals.
    path: str
    section: Section

    def read(self) -> I64:
        """Return rows of sample, kind, start and end."""
        rows = _read_table(self.path, self.section, 4)
        rows[:, 2] += self.window << WINDOW_BITS
        rows[:, 3] += rows[:, 2]
        return rows


def _read_table(path: str, section: Section, columns: int) -> I64:
    source = read_result(path, section)
    return from_vints(source.raw(source.left), source).reshape(-1, columns)


def write_intervals(out: ContainerWriter, notes: BatchNotes) -> Iterator[tuple[str, int, int, int]]:
    """Add a section for each window. Yield its contig, window, count and section number."""
    if not len(notes.intervals):
        return
    parts, rows = cut_at_windows(notes.intervals[:, 3:])
    windows, starts = np.divmod(parts[:, 0], 1 << WINDOW_BITS)
    table = np.column_stack([notes.intervals[rows, 1:3], starts, parts[:, 1] - parts[:, 0]])
    for contig, window, own in by_window(notes.intervals[rows, 0], windows):
        yield notes.contigs[contig], window, len(own), out.add(_TAG, to_vints(table[own].ravel()))


def write_stretches(out: ContainerWriter, notes: BatchNotes) -> tuple[object, ...]:
    """Add a section for the stretches. Return the contigs, their summaries, and that section."""
    return notes.contigs, notes.summaries.tolist(), out.add(_TAG, to_vints(notes.stretches.ravel()))


@dataclass(slots=True)
class ContigScan:
    """What one file has on one contig, beside its calls."""

    low: int = limits.POSITION  # The lowest and highest POS of its lines with a GT.
    high: int = 0
    lines: int = 0  # How many of those there are.
    digest: int = 0
    extent_lines: int = 0  # Those of them that have END or SVLEN.
    extents: int = 0
    unsorted: bool = False
    block_end: int = 0  # The furthest that a reference block reaches, and its line.
    block_line: int = 0

    def add(self, summary: list[int], first_line: int) -> None:
        """Add the next batch. `summary` is a row of `BatchNotes.summaries`."""
        lines, digest, extent_lines, extents, unsorted, low, high, block_end, block_line = summary
        self.unsorted |= bool(unsorted) or low < self.high
        self.low, self.high = min(self.low, low), max(self.high, high)
        self.lines, self.digest = self.lines + lines, (self.digest + digest) & 0xFFFFFFFF
        self.extent_lines += extent_lines
        self.extents = (self.extents + extents) & 0xFFFFFFFF
        if block_end > self.block_end:
            self.block_end, self.block_line = block_end, first_line + block_line


class Stretches:
    """One file's stretches of reference genotypes, of all its contigs and samples."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}  # Of the contigs.
        self._joined = np.zeros((0, _COLUMNS), np.int64)
        self._waiting: list[I64] = []
        self._waiting_rows = 0

    def add(self, contigs: list[str], path: str, section: Section) -> None:
        """Add the next batch's, which `write_stretches` put in that section."""
        numbers = [self._numbers.setdefault(name, len(self._numbers)) for name in contigs]
        rows = _read_table(path, section, _COLUMNS)
        rows[:, _CONTIG] = np.array(numbers)[rows[:, _CONTIG]]
        self._waiting.append(rows)
        self._waiting_rows += len(rows)
        if self._waiting_rows > len(self._joined):
            self.join()

    def join(self) -> None:
        """Order them by sample and contig, and join those that only the end of a run cut apart."""
        rows = np.concatenate([self._joined, *self._waiting])
        self._waiting, self._waiting_rows = [], 0
        if not len(rows):
            return
        rows = rows[np.lexsort((rows[:, _CONTIG], rows[:, _SAMPLE]))]
        differs = (rows[:-1, :_FIRST] != rows[1:, :_FIRST]).any(axis=1)
        firsts = np.flatnonzero(np.append(True, differs))
        self._joined = np.asfortranarray(rows[firsts])  # So that a column can be searched in place.
        self._joined[:, _LAST] = rows[np.append(differs, True), _LAST]
        self._joined[:, _WEIGHT] = np.add.reduceat(rows[:, _WEIGHT], firsts)

    def of(self, sample: int) -> dict[str, list[list[int]]]:
        """Return, by contig, the ploidy, first POS, last POS and weight of a sample's stretches."""
        start, end = self._joined[:, _SAMPLE].searchsorted([sample, sample + 1])
        names, found = list(self._numbers), collections.defaultdict(list)
        for contig, _, *stretch in self._joined[start:end].tolist():
            found[names[contig]].append(stretch)
        return found
