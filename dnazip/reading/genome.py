"""Queries on a genome archive."""

import contextlib
import functools
import logging
from collections.abc import Sequence

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.blocks import WindowCodec
from dnazip.codecs.calls.header import CallsBlock, Contig
from dnazip.container.sections import Kind
from dnazip.errors import UsageError, option
from dnazip.formats.calls import Calls
from dnazip.formats.regions import Regions
from dnazip.parallel.progress import Stage
from dnazip.reading.consensus.edits import AlleleCounts
from dnazip.reading.consensus.fasta import FastaBuilder
from dnazip.reading.consensus.genotypes import Haplotype
from dnazip.reading.consensus.masks import Masking
from dnazip.reading.genome_source import GenomeSource
from dnazip.reading.packed import calls_of, table_rows
from dnazip.reading.reader import CallGroups, Pieces, Reader
from dnazip.reading.table import GenotypeTable, table_of

_log = logging.getLogger("dnazip")

_KEPT_BLOCKS = 4


class _CachingArchive(GenomeArchive):
    """Keeps the last few blocks that it decoded, since queries often lie near one another."""

    def __init__(self, opened: GenomeArchive) -> None:
        vars(self).update(vars(opened))
        self.contigs = {contig.name: contig for contig in self.header.contigs}
        self._kept = functools.lru_cache(_KEPT_BLOCKS)(self._decode_named)

    def _decode_named(self, name: str, block: CallsBlock) -> Calls:
        return super().decode(self.contigs[name], block)

    def decode(self, contig: Contig, block: CallsBlock, codec: WindowCodec | None = None) -> Calls:
        return self._kept(contig.name, block)


class GenomeReader(Reader):
    def __init__(self, genome: GenomeArchive, threads: int) -> None:
        super().__init__(genome.name, Kind.GENOME.description, threads)
        self._genome = _CachingArchive(genome)
        self._source = GenomeSource(self._genome)

    def samples(self) -> list[str]:
        return [self._genome.header.sample]

    def contigs(self) -> list[str]:
        return [name for name, contig in self._genome.contigs.items() if contig.blocks]

    def calls(self, regions: Regions, sample: str | None) -> CallGroups:
        self._one(sample)
        yield from map(calls_of, self._source.batches(regions))

    def genotypes(self, regions: Regions, samples: Sequence[str] | None) -> GenotypeTable:
        names = self.samples() if self._chosen(samples) else []
        batches = (b._replace(gt=b.gt[:, : len(names)]) for b in self._source.batches(regions))
        return table_of(names, map(table_rows, batches))

    def fasta(
        self, region: str, sample: str | None, haplotype: int | str | None, file: str | None
    ) -> Pieces:
        self._refuse(file=file)
        self._one(sample)
        genome, choice = self._genome, Haplotype.of(1 if haplotype is None else haplotype)
        if genome.reference is None:
            raise UsageError(
                "the bases of a genome need a reference.",
                path=self.name,
                hint=f"Open {self.name} with {option('reference')}.",
            )
        masking, counts = Masking(), AlleleCounts()
        builder = FastaBuilder(genome, genome.reference, choice, masking, None, 1, counts)
        yield from builder.text(builder.records(region, None), None, Stage("", None, "bases"))
        if skipped := counts.overlapping + counts.symbolic + counts.placeholder:
            _log.warning(f"{region}: skipped {skipped:,} alleles that overlap or are not bases")
        if masking.uncallable_bases:
            _log.warning(
                f"{region}: {masking.uncallable_bases:,} bases are given as reference though "
                "not callable"
            )
        for warning in builder.caveats.warnings():
            _log.warning(warning)

    def text(self, file: str | None) -> Pieces:
        self._refuse(file=file)
        with contextlib.ExitStack() as stack:
            header, body = self._source.vcf(None, self.threads, False, stack)
            yield header
            yield from body
