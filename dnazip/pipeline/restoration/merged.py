"""Writing a merged cohort as VCF or BCF."""

import contextlib
import os
import sys
from collections.abc import Callable, Sequence

from dnazip.codecs.calls.declarations import LEADING_PHASE_MINOR
from dnazip.files import bgzf
from dnazip.files.output import is_stream, open_output
from dnazip.files.source import BGZF_END, StrPath
from dnazip.formats.batch import Batch
from dnazip.formats.names import printable
from dnazip.formats.vcf.bcf_writer import BcfEncoder
from dnazip.formats.vcf.writer import format_batch
from dnazip.parallel.executor import ordered_map
from dnazip.parallel.progress import stage
from dnazip.reading.merging.batches import Wanted, batches, windows
from dnazip.reading.merging.cohort import Cohort
from dnazip.reading.merging.header import merged_header, needed_declarations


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
            if deflate:
                out.write(BGZF_END)
