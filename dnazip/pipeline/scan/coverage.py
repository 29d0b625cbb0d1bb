"""Keeping on disk what a scan learns of coverage, and adding it up for each file and contig."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.container.sections import ContainerWriter, Section
from dnazip.entropy.columns import from_vints, to_vints
from dnazip.formats.calls import WINDOW_BITS
from dnazip.formats.intervals import cut_at_windows
from dnazip.formats.vcf.coverage_tracker import ContigNotes
from dnazip.jit.arrays import I64
from dnazip.pipeline.workspace import read_result

_TAG = 2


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


def write_intervals(
    out: ContainerWriter, notes: ContigNotes
) -> Iterator[tuple[str, int, int, int]]:
    """Add a section for each window. Yield its contig, window, count and section number."""
    if not len(notes.intervals):
        return
    parts, rows = cut_at_windows(notes.intervals[:, 2:])
    windows, starts = np.divmod(parts[:, 0], 1 << WINDOW_BITS)
    table = np.column_stack([notes.intervals[rows, :2], starts, parts[:, 1] - parts[:, 0]])
    order = np.argsort(windows, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(windows[order])) + 1):
        section = out.add(_TAG, to_vints(table[own].ravel()))
        yield notes.contig, int(windows[own[0]]), len(own), section


def write_stretches(out: ContainerWriter, notes: ContigNotes) -> tuple[object, ...]:
    """Add a section for the stretches. Return the contig, that section, the summary."""
    section = out.add(_TAG, to_vints(notes.stretches.ravel())) if len(notes.stretches) else None
    return notes.contig, section, notes.summary


@dataclass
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
    weights: I64 | None = None  # The tracker's, by sample.
    # Rows of sample, ploidy, first POS and last POS: each sample's last stretch, and those before.
    _last_stretches: I64 = field(default_factory=lambda: np.zeros((0, 4), np.int64))
    _stretches: list[I64] = field(default_factory=list)

    def add(
        self,
        summary: list[int],
        stretches: tuple[str, Section] | None,
        samples: int,
        first_line: int,
    ) -> None:
        """Add the next batch. `summary` is that of `ContigNotes`."""
        lines, digest, extent_lines, extents, unsorted, low, high, block_end, block_line = summary
        if stretches:
            self._add_stretches(_read_table(*stretches, 5), samples)
        self.unsorted |= bool(unsorted) or low < self.high
        self.low, self.high = min(self.low, low), max(self.high, high)
        self.lines, self.digest = self.lines + lines, (self.digest + digest) & 0xFFFFFFFF
        self.extent_lines += extent_lines
        self.extents = (self.extents + extents) & 0xFFFFFFFF
        if block_end > self.block_end:
            self.block_end, self.block_line = block_end, first_line + block_line

    def _add_stretches(self, rows: I64, samples: int) -> None:
        """Add a batch's stretches, and join those that only the end of a run had cut apart."""
        if self.weights is None:
            self.weights = np.zeros(samples, np.int64)
        np.add.at(self.weights, rows[:, 0], rows[:, 4])
        rows = _by_sample([self._last_stretches, rows[:, :4]])
        differs_from_next = (rows[:-1, :2] != rows[1:, :2]).any(axis=1)
        joined = rows[np.append(True, differs_from_next)]
        joined[:, 3] = rows[np.append(differs_from_next, True), 3]
        is_last = np.diff(joined[:, 0], append=-1) != 0
        self._last_stretches = joined[is_last]
        if not is_last.all():
            self._stretches.append(joined[~is_last])

    def finish(self) -> None:
        """Order the stretches by sample, for `stretches_of`."""
        rows = _by_sample([*self._stretches, self._last_stretches])
        self._stretches, self._last_stretches = [np.ascontiguousarray(rows.T)], rows[:0].copy()

    def stretches_of(self, sample: int) -> list[list[int]]:
        """Return the ploidy, first POS and last POS of each of a sample's stretches."""
        (columns,) = self._stretches
        start, end = columns[0].searchsorted([sample, sample + 1])
        return list(columns[1:, start:end].T.tolist())


def _by_sample(tables: list[I64]) -> I64:
    rows = np.concatenate(tables)
    return rows[np.argsort(rows[:, 0], kind="stable")]
