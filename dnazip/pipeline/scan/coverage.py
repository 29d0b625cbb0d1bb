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
    """Some callable intervals of one window, of any samples."""

    contig: str
    window: int
    size: int  # The number of intervals.
    path: str
    section: Section

    def read(self) -> I64:
        """Return rows of sample, start and end."""
        rows = _read_table(self.path, self.section, 3)
        rows[:, 1] += self.window << WINDOW_BITS
        rows[:, 2] += rows[:, 1]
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
    parts, rows = cut_at_windows(notes.intervals[:, 1:])
    windows, starts = np.divmod(parts[:, 0], 1 << WINDOW_BITS)
    table = np.column_stack([notes.intervals[rows, 0], starts, parts[:, 1] - parts[:, 0]])
    order = np.argsort(windows, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(windows[order])) + 1):
        section = out.add(_TAG, to_vints(table[own].ravel()))
        yield notes.contig, int(windows[own[0]]), len(own), section


def write_changes(out: ContainerWriter, notes: ContigNotes) -> tuple[object, ...]:
    """Add a section for the changes of ploidy. Return the contig, that section, the summary."""
    section = out.add(_TAG, to_vints(notes.changes.ravel())) if len(notes.changes) else None
    return notes.contig, section, notes.summary


@dataclass
class ContigScan:
    """What one file has on one contig, beside its calls."""

    low: int = limits.POSITION  # The lowest and highest POS of its lines.
    high: int = 0
    lines: int = 0  # Those with a GT.
    digest: int = 0
    extent_lines: int = 0  # Those of them that have END or SVLEN.
    extents: int = 0
    unsorted: bool = False
    block_end: int = 0  # The furthest that a reference block reaches, and its line.
    block_line: int = 0
    # By sample: the tracker's weight, and the ploidy of its last reference genotype.
    weights: I64 | None = None
    _ploidy: np.ndarray | None = None
    # Rows of sample, ploidy, POS, and the POS of the line before.
    _changes: list[I64] = field(default_factory=list)

    def add(
        self, summary: list[int], changes: tuple[str, Section] | None, samples: int, first_line: int
    ) -> None:
        """Add the next batch. `summary` is that of `ContigNotes`."""
        low, high, lines, digest, extent_lines, extents, unsorted, block_end, block_line = summary
        if changes:
            self._add_changes(_read_table(*changes, 4), samples)
        self.unsorted |= bool(unsorted) or low < self.high
        self.low, self.high = min(self.low, low), max(self.high, high)
        self.lines, self.digest = self.lines + lines, (self.digest + digest) & 0xFFFFFFFF
        self.extent_lines += extent_lines
        self.extents = (self.extents + extents) & 0xFFFFFFFF
        if block_end > self.block_end:
            self.block_end, self.block_line = block_end, first_line + block_line

    def _add_changes(self, rows: I64, samples: int) -> None:
        if self.weights is None or self._ploidy is None:
            self.weights, self._ploidy = np.zeros(samples, np.int64), np.zeros(samples, np.uint8)
        weights, rows = rows[rows[:, 1] == 0], rows[rows[:, 1] > 0]
        np.add.at(self.weights, weights[:, 0], weights[:, 2])
        if not len(rows):
            return
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        sample, ploidy = rows[:, 0], rows[:, 1]
        rows[:, 3] = np.maximum(rows[:, 3], self.high)
        first = np.diff(sample, prepend=-1) != 0
        before, last = np.where(first, self._ploidy[sample], np.roll(ploidy, 1)), np.roll(first, -1)
        self._ploidy[sample[last]] = ploidy[last]
        if (ploidy != before).any():
            self._changes.append(rows[ploidy != before])

    def finish(self) -> None:
        """Order the changes by sample, for `changes_of`."""
        rows = np.concatenate([np.zeros((0, 4), np.int64), *self._changes])
        self._changes = [np.ascontiguousarray(rows[np.argsort(rows[:, 0], kind="stable")].T)]

    def changes_of(self, sample: int) -> list[list[int]]:
        """Return each new ploidy of a sample's reference genotype, its POS, and the POS before."""
        (columns,) = self._changes
        start, end = columns[0].searchsorted([sample, sample + 1])
        return list(columns[1:, start:end].T.tolist())
