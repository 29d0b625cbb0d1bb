"""A genome archive as batches of records, whole or in some regions."""

import contextlib
import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.block_statistics import BlockStatistics
from dnazip.codecs.calls.contig_list import ContigList
from dnazip.codecs.calls.declarations import Declarations
from dnazip.codecs.calls.header import CallsBlock, Contig, GenomeHeader
from dnazip.codecs.calls.restored_header import declared_contigs, vcf_header
from dnazip.files.temporary import spooled_file, writing_temporary
from dnazip.formats.batch import Batch
from dnazip.formats.calls import WINDOW_BITS, Calls, Records
from dnazip.formats.intervals import overlaps
from dnazip.formats.names import printable
from dnazip.formats.reference import Reference
from dnazip.formats.region_sets import RegionFinder
from dnazip.formats.regions import Regions
from dnazip.formats.vcf.extent import record_ends
from dnazip.formats.vcf.writer import format_batch
from dnazip.jit.arrays import I64
from dnazip.parallel.executor import ordered_map
from dnazip.parallel.progress import stage

_PIECE_BYTES = 1 << 21


def may_reach(intervals: I64, window: I64 | int, overhang: I64 | int) -> np.ndarray:
    """Tell whether the calls of a window, which reach so far past it, may touch the intervals."""
    return overlaps(
        intervals, (window << WINDOW_BITS) - 1, ((window + 1) << WINDOW_BITS) + overhang
    )


def reaching(intervals: I64, records: Records) -> np.ndarray:
    """Tell which records touch the intervals. One at POS 0 counts as at the first base."""
    return overlaps(intervals, records.pos - 1, record_ends(records).clip(1))


def genome_finder(
    header: GenomeHeader, reference: Reference | None, names: Iterable[str], lacks: str
) -> RegionFinder:
    """Return a finder that knows the contigs of the source's header and of the reference."""
    listed = header.contig_list.contigs(reference)
    known = [name for name, _ in listed]
    known += [contig.name for contig in header.contigs]
    known += header.coverage
    if reference is not None:
        known += reference.lengths
    elif not listed and header.contig_list != ContigList():  # The list is the reference's.
        return RegionFinder(names, lacks, known, "the archive, whose reference was not given")
    return RegionFinder(names, lacks, known)


class Place(NamedTuple):
    """A block, and the intervals that are wanted of it, or None for all."""

    contig: Contig
    block: CallsBlock
    intervals: I64 | None

    def batch(self, calls: Calls) -> Batch:
        if self.intervals is not None:
            calls = calls.select(reaching(self.intervals, calls.records)[calls.row])
        return Batch.of_calls(self.contig.name, calls)


class GenomeSource:
    def __init__(self, genome: GenomeArchive) -> None:
        self.genome = genome
        self.contigs = {contig.name: contig for contig in genome.header.contigs}

    @functools.cached_property
    def _finder(self) -> RegionFinder:
        genome = self.genome
        lacks = f"{genome.name} has no calls"
        return genome_finder(genome.header, genome.reference, self.contigs, lacks)

    def places(self, regions: Regions) -> list[Place]:
        """Return the blocks that may have calls in the regions, with contigs in the order named."""
        wanted = dict.fromkeys(self.contigs) if regions is None else self._finder.sets(regions)
        return [
            Place(self.contigs[name], block, intervals)
            for name, intervals in wanted.items()
            for block in self.contigs[name].blocks
            if intervals is None or may_reach(intervals, block.window, block.overhang)
        ]

    def batches(self, regions: Regions) -> Iterator[Batch]:
        for place in self.places(regions):
            yield place.batch(self.genome.decode(place.contig, place.block))

    def vcf(
        self, regions: Regions, threads: int | None, on_terminal: bool, stack: contextlib.ExitStack
    ) -> tuple[bytes, Iterator[bytes]]:
        """Return the header and the lines of the VCF. They can be read while `stack` lasts."""
        genome, header, places = self.genome, self.genome.header, self.places(regions)
        total = sum(place.block.calls for place in places)
        progress = stack.enter_context(stage("Restoring", total, "calls"))

        def text(place: Place) -> tuple[bytes, Declarations]:
            calls, needed = genome.decode(place.contig, place.block), Declarations()
            if header.version == 1:
                needed = BlockStatistics(calls.records).describe(calls)[2]
            progress.advance(place.block.calls)
            return bytes(format_batch(place.batch(calls))), needed

        blocks = stack.enter_context(contextlib.closing(ordered_map(text, places, threads)))
        declared = header.declarations
        body: Iterator[bytes] = (lines for lines, _ in blocks)
        if header.version == 1:  # What its header must declare is known only from its calls.
            spool = stack.enter_context(spooled_file())
            with writing_temporary():
                for lines, needed in blocks:
                    spool.write(lines)
                    declared.update(needed)
                spool.seek(0)
            body = iter(lambda: spool.read(_PIECE_BYTES) + spool.readline(), b"")
        sample = printable(header.sample) if on_terminal else header.sample
        return vcf_header(declared, declared_contigs(genome), header.reference, [sample]), body
