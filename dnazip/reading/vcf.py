"""Queries on a VCF archive."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dnazip.codecs.vcf.archive import VcfArchive
from dnazip.codecs.vcf.arrays import GenotypeBatch, GenotypeReader
from dnazip.codecs.vcf.sorted_lines import sorted_lines
from dnazip.codecs.vcf.visits import Planner
from dnazip.container.sections import Container
from dnazip.files.source import StrPath
from dnazip.formats.reference import Reference
from dnazip.formats.regions import Regions
from dnazip.formats.vcf.header import decode_name
from dnazip.reading.call_lines import calls_in, upper_alts, upper_ref
from dnazip.reading.reader import CallGroups
from dnazip.reading.stored_files import StoredReader
from dnazip.reading.table import GenotypeTable, table_of


class VcfReader(StoredReader):
    def __init__(
        self,
        container: Container,
        reference: Reference | None,
        map: StrPath | None,
        threads: int,
        stack: contextlib.ExitStack,
    ) -> None:
        super().__init__(container, reference, threads, map)
        self._archive = VcfArchive(container)
        self._archive.use(reference)
        stack.enter_context(self._archive.open_map(map))
        self._planner = Planner(self._archive, reference)

    def samples(self) -> list[str]:
        return self._archive.samples()

    def contigs(self) -> list[str]:
        return list(map(decode_name, self._planner.spans))

    def calls(self, regions: Regions, sample: str | None) -> CallGroups:
        blocks = sorted_lines(
            self._archive, self._planner, regions, self._one(sample), self.threads
        )
        with contextlib.closing(blocks):
            yield from (calls_in(lines, self.name) for lines in blocks)

    @functools.cached_property
    def _arrays(self) -> GenotypeReader:
        return GenotypeReader(self._archive, self._reference)

    def genotypes(self, regions: Regions, samples: Sequence[str] | None) -> GenotypeTable:
        present = self.samples()
        names = [present[column] for column in self._chosen(samples)]
        with contextlib.closing(self._arrays.batches(regions, samples, self.threads)) as batches:
            return _as_from_a_genome(table_of(names, batches))


def _as_from_a_genome(table: GenotypeTable) -> GenotypeTable:
    """Put the bases in upper case, and the records by contig as first met, then by POS."""
    upper: Callable[[Any], object]
    for column, upper in ((table.ref, upper_ref), (table.alts, upper_alts)):
        changed = {value: upper(value) for value in set(column) if upper(value) != value}
        for row, value in enumerate(column if changed else ()):
            column[row] = changed.get(value, value)
    ranks = {name: rank for rank, name in enumerate(dict.fromkeys(table.chrom))}
    order = np.lexsort((table.pos, np.fromiter(map(ranks.get, table.chrom), int, len(table))))
    if (np.diff(order) > 0).all():
        return table
    return dataclasses.replace(
        table, **{name: getattr(table, name)[order] for name in GenotypeBatch._fields}
    )
