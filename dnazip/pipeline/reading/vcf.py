"""Queries on a VCF archive."""

import contextlib
from collections.abc import Generator, Sequence

from dnazip.codecs.vcf.archive import VcfArchive
from dnazip.codecs.vcf.arrays import GenotypeReader
from dnazip.codecs.vcf.query import select
from dnazip.container.sections import Container
from dnazip.files.source import StrPath
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.header import decode_name
from dnazip.pipeline.reading.reader import Regions
from dnazip.pipeline.reading.stored_files import StoredReader
from dnazip.pipeline.reading.table import GenotypeTable, table_of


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

    def samples(self) -> list[str]:
        return self._archive.samples()

    def contigs(self) -> list[str]:
        return list(dict.fromkeys(decode_name(span.contig) for _, span in self._archive.spans()))

    def call_lines(self, regions: Regions, sample: str | None) -> Generator[bytes, None, None]:
        name = self.samples()[self._one(sample)]
        yield from select(self._archive, regions, [name], self.threads)

    def genotypes(self, regions: Regions, samples: Sequence[str] | None) -> GenotypeTable:
        reader = GenotypeReader(self._archive, self._reference)
        with contextlib.closing(reader.batches(regions, samples, self.threads)) as batches:
            return table_of(reader.samples(samples), batches)
