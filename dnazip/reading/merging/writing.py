"""A merged cohort as VCF or BCF."""

import contextlib
import os
import sys
from collections.abc import Callable, Sequence

from dnazip.codecs.calls.block_statistics import BlockStatistics
from dnazip.codecs.calls.declarations import LEADING_PHASE_MINOR, Declarations
from dnazip.codecs.calls.restored_header import vcf_header
from dnazip.files import bgzf
from dnazip.files.output import is_stream, open_output
from dnazip.files.source import BGZF_END, StrPath
from dnazip.formats.names import printable
from dnazip.parallel.executor import ordered_map
from dnazip.parallel.progress import stage
from dnazip.reading.merging.batches import Batch, Wanted, batches, windows
from dnazip.reading.merging.binary import BcfEncoder
from dnazip.reading.merging.cohort import Cohort
from dnazip.reading.merging.samples import decoded
from dnazip.reading.merging.sources import find_sources
from dnazip.reading.merging.text import format_batch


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


def write_merged(
    cohort: Cohort,
    wanted: Wanted,
    output: StrPath | None,
    inputs: Sequence[StrPath | None],
    *,
    missing_to_ref: bool,
    threads: int | None,
    force: bool,
) -> None:
    """Write the cohort in the form that the name asks for. It may replace none of `inputs`."""
    shown = is_stream(output) and sys.stdout.isatty()
    samples = [printable(name) if shown else name for name in cohort.samples]
    declared = needed_declarations(cohort, wanted, threads)
    header = merged_header(cohort, declared, samples)
    columns = cohort.columns(None)
    total = sum(len(windows([cohort.track(c, n) for c in columns], i)) for n, i in wanted.items())
    deflate = bgzf.named_as_bgzf(output)
    encode: Callable[[Batch], memoryview] = format_batch
    if output is not None and os.fspath(output).lower().endswith(".bcf"):
        leading_phase = declared.minor_version >= LEADING_PHASE_MINOR
        encoder = BcfEncoder(header, leading_phase, os.fspath(output))
        header, encode, deflate = encoder.header, encoder.encode, True

    def piece(batch: Batch) -> bytes | memoryview:
        return bgzf.deflate(encode(batch)) if deflate else encode(batch)

    with contextlib.ExitStack() as stack:
        advance = stack.enter_context(stage("Merging", total, "windows")).advance
        merged = batches(
            cohort, wanted, missing_to_ref=missing_to_ref, threads=threads, advance=advance
        )
        stack.enter_context(contextlib.closing(merged))
        pieces = stack.enter_context(contextlib.closing(ordered_map(piece, merged, threads)))
        first = next(pieces, b"")  # Most errors show here, before anything is written.
        with open_output(output, force, inputs) as out:
            out.writelines([bgzf.deflate(header) if deflate else header, first])
            out.writelines(pieces)
            out.write(BGZF_END * deflate)
