"""Queries on a genome archive."""

import contextlib
import functools
import logging
from collections.abc import Generator, Iterator, Sequence

import numpy as np

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.blocks import WindowCodec
from dnazip.codecs.calls.header import CallsBlock, Contig
from dnazip.container.sections import Kind
from dnazip.errors import UsageError, option
from dnazip.formats.calls import WINDOW_BITS, Calls
from dnazip.formats.region_sets import RegionFinder, touched
from dnazip.formats.vcf.extent import reach
from dnazip.formats.vcf.writer import format_calls
from dnazip.parallel.progress import Stage
from dnazip.pipeline.restoration.run import restored_vcf
from dnazip.reading.consensus.edits import AlleleCounts
from dnazip.reading.consensus.fasta import FastaBuilder
from dnazip.reading.consensus.genotypes import Haplotype
from dnazip.reading.consensus.masks import Masking
from dnazip.reading.genome_regions import calls_finder
from dnazip.reading.packed import batch_of
from dnazip.reading.reader import Pieces, Reader, Regions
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

    def samples(self) -> list[str]:
        return [self._genome.header.sample]

    def contigs(self) -> list[str]:
        return [name for name, contig in self._genome.contigs.items() if contig.blocks]

    def call_lines(self, regions: Regions, sample: str | None) -> Generator[bytes, None, None]:
        self._one(sample)
        for contig, calls in self._blocks(regions):
            yield format_calls(contig, calls)

    def genotypes(self, regions: Regions, samples: Sequence[str] | None) -> GenotypeTable:
        names = self.samples() if self._chosen(samples) else []
        batches = (
            batch_of(contig, c.records.take(c.row), c.gt[:, None][:, : len(names)], c.words)
            for contig, c in self._blocks(regions)
        )
        return table_of(names, batches)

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
            header, body = restored_vcf(self._genome, None, self.threads, False, stack)
            yield header
            yield from body

    @functools.cached_property
    def _finder(self) -> RegionFinder:
        return calls_finder(self._genome)

    def _blocks(self, regions: Regions) -> Iterator[tuple[str, Calls]]:
        """Yield the calls in the regions, each once, with contigs in the order asked for."""
        genome = self._genome
        if regions is None:
            for contig in genome.header.contigs:
                yield from ((contig.name, genome.decode(contig, b)) for b in contig.blocks)
            return
        for name, intervals in self._finder.sets(regions).items():
            for block in genome.contigs[name].blocks:
                first, stop = block.window << WINDOW_BITS, block.window + 1 << WINDOW_BITS
                if touched(intervals, first, stop + block.overhang):
                    calls = genome.decode(genome.contigs[name], block)
                    pos, last = calls.records.pos[calls.row], np.maximum(reach(calls), 1)
                    yield name, calls.select(touched(intervals, pos, last))
