"""Queries on a folder of genome archives."""

import contextlib
import functools
from collections.abc import Sequence

from dnazip.formats.regions import Regions
from dnazip.formats.vcf.writer import format_batch
from dnazip.reading.genome import GenomeReader
from dnazip.reading.merging.batches import batches, wanted_intervals
from dnazip.reading.merging.cohort import Cohort
from dnazip.reading.merging.header import merged_header, needed_declarations
from dnazip.reading.packed import table_rows
from dnazip.reading.reader import CallGroups, Pieces, Reader
from dnazip.reading.table import GenotypeTable, table_of

_KEPT_GENOMES = 4


class FolderReader(Reader):
    def __init__(self, name: str, cohort: Cohort, threads: int) -> None:
        super().__init__(name, "a folder of genome archives", threads)
        self._cohort = cohort
        self._genome = functools.lru_cache(_KEPT_GENOMES)(
            lambda column: GenomeReader(cohort.genomes[column], threads)
        )

    def samples(self) -> list[str]:
        return self._cohort.samples

    def contigs(self) -> list[str]:
        return self._cohort.called_contigs()

    def calls(self, regions: Regions, sample: str | None) -> CallGroups:
        return self._genome(self._one(sample)).calls(regions, None)

    def genotypes(self, regions: Regions, samples: Sequence[str] | None) -> GenotypeTable:
        columns, wanted = self._chosen(samples), wanted_intervals(self._cohort, regions)
        if not columns:
            return table_of([], [])
        merged = batches(self._cohort, wanted, columns=columns, threads=self.threads)
        with contextlib.closing(merged):
            return table_of(
                [self._cohort.samples[column] for column in columns], map(table_rows, merged)
            )

    def fasta(
        self, region: str, sample: str | None, haplotype: int | str | None, file: str | None
    ) -> Pieces:
        return self._genome(self._one(sample)).fasta(region, None, haplotype, file)

    def text(self, file: str | None) -> Pieces:
        self._refuse(file=file)
        cohort, wanted = self._cohort, wanted_intervals(self._cohort, None)
        yield merged_header(
            cohort, needed_declarations(cohort, wanted, self.threads), cohort.samples
        )
        with contextlib.closing(batches(cohort, wanted, threads=self.threads)) as merged:
            yield from map(format_batch, merged)
