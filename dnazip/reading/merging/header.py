"""The header of a merged cohort."""

from collections.abc import Sequence

from dnazip.codecs.calls.block_statistics import BlockStatistics
from dnazip.codecs.calls.declarations import Declarations
from dnazip.codecs.calls.restored_header import vcf_header
from dnazip.reading.merging.batches import Wanted, windows
from dnazip.reading.merging.cohort import Cohort
from dnazip.reading.merging.samples import decoded
from dnazip.reading.merging.sources import find_sources


def needed_declarations(cohort: Cohort, wanted: Wanted, threads: int | None) -> Declarations:
    declared = Declarations()
    for genome in cohort.genomes:
        declared.update(genome.header.declarations)
    # What an archive of format 1 needs declared is known only from its calls.
    old = [i for i, genome in enumerate(cohort.genomes) if genome.header.version == 1]
    for contig, intervals in wanted.items() if old else ():
        tracks = [cohort.track(column, contig) for column in old]
        for window in windows(tracks, intervals):
            for calls in filter(None, decoded(tracks, window, threads)):
                declared.update(BlockStatistics(calls.records).describe(calls)[2])
    # A record that joins two sources' alleles has an SVLEN for each.
    if declared.svlen_number == "1" and not all(_is_one_source(cohort, name) for name in wanted):
        declared.svlen_number = "."
    return declared


def _is_one_source(cohort: Cohort, contig: str) -> bool:
    tracks = [cohort.track(column, contig) for column in cohort.columns(None)]
    called = [track for track in tracks if track.blocks]
    return not any(find_sources(called, cohort.computed_digests).source)


def merged_header(cohort: Cohort, declared: Declarations, samples: Sequence[str]) -> bytes:
    label = next(filter(None, (genome.header.reference for genome in cohort.genomes)), None)
    return vcf_header(declared, list(cohort.contigs.lengths.items()), label, samples)
