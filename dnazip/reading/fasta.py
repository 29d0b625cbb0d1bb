"""Queries on a FASTA archive."""

import functools
from collections.abc import Iterable, Iterator

from dnazip.codecs.fasta.archive import FastaArchive
from dnazip.codecs.fasta.regions import RecordIndex, choose_records, region_from_chunks, region_text
from dnazip.container.sections import Container
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import U8
from dnazip.reading.reader import Pieces
from dnazip.reading.stored_files import StoredReader

_KEPT_CHUNKS = 2
_KEPT_INDEXES = 8


class _CachingArchive(FastaArchive):
    """Keeps the last chunks that short regions needed."""

    def __init__(self, container: Container, reference: Reference | None) -> None:
        super().__init__(container, reference)
        self._kept = functools.lru_cache(_KEPT_CHUNKS)(self._chunk)

    def _chunk(self, number: int) -> U8:
        return next(super().residues([number]))

    def residues(self, numbers: Iterable[int], threads: int = 1) -> Iterator[U8]:
        numbers = list(numbers)
        if len(numbers) > _KEPT_CHUNKS:
            return super().residues(numbers, threads)
        return map(self._kept, numbers)


class FastaReader(StoredReader):
    def __init__(self, container: Container, reference: Reference | None, threads: int) -> None:
        super().__init__(container, reference, threads)
        self._archive = archive = _CachingArchive(container, reference)
        self._index = functools.lru_cache(_KEPT_INDEXES)(
            lambda file: RecordIndex(archive, archive.named(file))
        )

    def contigs(self) -> list[str]:
        return list(self._index(None).records)

    def fasta(
        self, region: str, sample: str | None, haplotype: int | str | None, file: str | None
    ) -> Pieces:
        self._refuse(sample=sample, haplotype=haplotype)
        self._check_file(file)
        index = self._index(file)
        if index.odd_titles or any(index.blanks):  # The index may not tell its positions.
            yield from region_text(self._archive, region, self.threads, file)
        else:
            wanted = choose_records([region], index.records, self.name, file)
            yield from region_from_chunks(self._archive, index, wanted, self.threads)
