"""Batches of reads that wait on disk, column by column, until their group is assembled."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnazip.codecs.fastq.rows import Spool
from dnazip.formats.calls import Strings
from dnazip.formats.fastq import CHUNK_BYTES, CHUNK_READS, Reads, as_column, as_numbers
from dnazip.jit.arrays import I64, offsets_of

COLUMNS = range(len(Reads._fields))
BASES, QUALITIES = Reads._fields.index("bases"), Reads._fields.index("qualities")
_READ_SIZES = len(COLUMNS)  # A further column, of each read's bytes in all the others.


class _Stored(NamedTuple):
    offset: int
    size: int  # Of its text.


class StoredBatch(NamedTuple):
    reads: int
    columns: dict[int, _Stored]

    @property
    def bases(self) -> int:
        return self.columns[BASES].size


class BatchStore:
    """With `whole_reads` it keeps every column, and can reorder. Else only bases and qualities."""

    def __init__(self, folder: Path, whole_reads: bool) -> None:
        self._spool, self._whole_reads = Spool(folder, 1), whole_reads

    def close(self) -> None:
        self._spool.close()

    def _put(self, column: Strings) -> _Stored:
        return _Stored(self._spool.add([column]), len(column.text))

    def add(self, reads: Reads) -> StoredBatch:
        kept: Iterable[int] = COLUMNS if self._whole_reads else (BASES, QUALITIES)
        columns = {column: self._put(reads[column]) for column in kept}
        if self._whole_reads:
            sizes = np.sum([np.diff(column.bounds) for column in reads], axis=0)
            columns[_READ_SIZES] = self._put(as_column(sizes, 8))
        return StoredBatch(reads.bases.size, columns)

    def column(self, batch: StoredBatch, column: int) -> Strings:
        return self._spool.read(batch.columns[column].offset)[0]

    def reads(self, batch: StoredBatch) -> Reads:
        return Reads._make(self.column(batch, column) for column in COLUMNS)

    def joined(
        self,
        batches: Sequence[StoredBatch],
        column: int,
        recode: Callable[[Strings], Strings] = lambda part: part,
    ) -> Strings:
        """Return a column of several batches, without holding it twice."""
        bounds = np.zeros(sum(batch.reads for batch in batches) + 1, np.int64)
        text = np.empty(sum(batch.columns[column].size for batch in batches), np.uint8)
        done = 0
        for batch in batches:
            part, start = recode(self.column(batch, column)), bounds[done]
            bounds[done : done + batch.reads + 1] = start + part.bounds
            text[start : start + len(part.text)] = part.text
            done += batch.reads
        return Strings(bounds, text)

    def reordered(self, batches: Sequence[StoredBatch], order: I64) -> list[StoredBatch]:
        """Store the reads again in `order`, a column at a time, cut into blocks."""
        sizes = as_numbers(self.joined(batches, _READ_SIZES), 8)
        spans = list(itertools.pairwise(_block_bounds(sizes[order])))
        blocks = [StoredBatch(end - start, {}) for start, end in spans]
        for column in COLUMNS:
            whole = self.joined(batches, column)
            for block, (start, end) in zip(blocks, spans, strict=True):
                block.columns[column] = self._put(whole.take(order[start:end]))
            del whole
        return blocks


def _block_bounds(sizes: I64) -> list[int]:
    """Return where each block starts, and the last ends, among reads of these sizes."""
    ends, cuts = offsets_of(sizes), [0]
    while cuts[-1] < len(sizes):
        fit = int(ends.searchsorted(ends[cuts[-1]] + CHUNK_BYTES // 2, "right")) - 1
        cuts.append(min(max(fit, cuts[-1] + 1), cuts[-1] + CHUNK_READS))
    return cuts
