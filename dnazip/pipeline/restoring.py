"""Restoring an archive of any kind as text, BGZF or BCF."""

import contextlib
import functools
import logging
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence

import numpy as np

from dnazip.codecs.byte_exact import KINDS, RestoreOptions, TextPiece, load, restored
from dnazip.codecs.calls.archive import GenomeArchive, read_header
from dnazip.codecs.calls.block_statistics import BlockStatistics
from dnazip.codecs.calls.declarations import Declarations
from dnazip.codecs.calls.header import CallsBlock, Contig
from dnazip.codecs.calls.restored_header import declared_contigs, vcf_header
from dnazip.codecs.fastq.summary import ReadsSummary
from dnazip.container.encryption import Keys
from dnazip.container.sections import Container, Kind
from dnazip.errors import InputError, OutputError, UsageError, option
from dnazip.files.bgzf import deflate_file, named_as_bgzf
from dnazip.files.output import is_folder, is_stream, open_output, staged, writing
from dnazip.files.source import StrPath
from dnazip.formats.names import printable
from dnazip.formats.reference import Reference
from dnazip.formats.regions import Region, parse_regions
from dnazip.formats.vcf import bcf
from dnazip.formats.vcf.extent import reach
from dnazip.formats.vcf.writer import format_calls
from dnazip.parallel.executor import ordered_map, thread_count
from dnazip.parallel.progress import stage
from dnazip.pipeline.callable_bed import callable_bed
from dnazip.pipeline.opening import open_container, open_genome
from dnazip.pipeline.restore_folder import restore_folder

_log = logging.getLogger("dnazip")

_DEFLATE_BYTES = 32 * 0xFF00
_SPOOL_BYTES = 1 << 24


def restore_archive(
    archive: StrPath,
    output: StrPath | None,
    keys: Keys,
    inputs: list[StrPath | None],
    *,
    reference: StrPath | None,
    map: StrPath | None,
    regions: str | Sequence[str] | None,
    samples: Sequence[str] | None,
    file: str | None,
    memory: int | None,
    as_bed: bool,
    threads: int | None,
    force: bool,
) -> None:
    """Do the work of `dnazip.decompress`. The output may replace none of `inputs`."""
    as_bcf = output is not None and os.fspath(output).lower().endswith(".bcf")
    as_bcf = as_bcf and not is_folder(output)
    with contextlib.ExitStack() as stack:
        container = stack.enter_context(open_container(archive, keys))
        threads = thread_count(threads)
        _log.debug("%s is %s", container.name, container.kind.description)
        samples = [samples] if isinstance(samples, str) else samples
        body: Iterator[TextPiece]
        if as_bed and (as_bcf or container.kind in KINDS):
            raise UsageError(f"{option('callable')} writes a BED file, from a genome archive.")
        if container.kind in KINDS:
            fasta = stack.enter_context(Reference(reference)) if reference is not None else None
            options = RestoreOptions(fasta, threads, file, regions, samples, as_bcf, memory)
            files = load(container.kind).files(container)
            if file is not None and file not in files:
                raise UsageError(
                    f"{container.name} holds no {file}.",
                    path=container.name,
                    hint="See `dnazip info`.",
                )
            if container.kind is Kind.READS:
                _note_changes(container)
            if output is not None and is_folder(output):
                restore_folder(container, options, output, force, inputs)
                return
            body = stack.enter_context(
                contextlib.closing(restored(container, options, "Restoring"))
            )
            header = next(body, b"")
            if file is None and regions is None and len(files) > 1:
                _log.warning(
                    f"{container.name} holds {len(files):,} files, which are joined end to end. "
                    f"To keep them apart, use {option('output', 'FOLDER/')} or {option('file')}"
                )
        else:
            if file is not None:
                raise UsageError(
                    f"{container.name} holds calls, not files.",
                    path=container.name,
                    hint=f"Leave out {option('file')}.",
                )
            if is_folder(output):
                raise OutputError(
                    f"{output} is a folder.", path=output, hint="Name a file to write."
                )
            held = read_header(container).sample
            for sample in samples or ():
                if sample != held:
                    raise InputError(
                        f"there is no sample {sample!r} in {container.name}, which holds {held!r}.",
                        path=container.name,
                    )
            if as_bed:
                header, body = b"", callable_bed(container, regions)
            else:
                genome = stack.enter_context(open_genome(container, reference, map))
                shown = is_stream(output) and sys.stdout.isatty()
                header, body = _restored(genome, regions, threads, shown, stack)
        if output is not None and as_bcf:
            path = (
                output if is_stream(output) else stack.enter_context(staged(output, force, inputs))
            )
            bcf.write(path, bytes(header), (bytes(piece) for piece in body), os.fspath(output))
        else:
            pieces = _after(header, body)
            if named_as_bgzf(output):
                on_threads = functools.partial(ordered_map, threads=threads)
                blocks = deflate_file(_sliced(pieces), on_threads)
                pieces = stack.enter_context(contextlib.closing(blocks))
            with open_output(output, force, inputs) as out:
                out.writelines(pieces)


def _note_changes(container: Container) -> None:
    summary = ReadsSummary.unpack(container.summary())
    if summary.threshold:
        _log.warning(f"{container.name} is lossy: {summary.trimmed:,} bases were trimmed off")
    if summary.reordered:
        _log.info(f"the reads of {container.name} are not in their first order")


def _after(header: TextPiece, body: Iterator[TextPiece]) -> Iterator[TextPiece]:
    """Decode the first block before anything is written: most errors show there."""
    first = next(body, b"")
    yield from (header, first)
    del first
    yield from body


def _sliced(pieces: Iterator[TextPiece]) -> Iterator[memoryview]:
    """Cut up large pieces, so that the threads that deflate do not each hold one."""
    for piece in pieces:
        for start in range(0, len(piece), _DEFLATE_BYTES):
            yield memoryview(piece)[start : start + _DEFLATE_BYTES]


def _restored(
    genome: GenomeArchive,
    regions: str | Sequence[str] | None,
    threads: int | None,
    on_terminal: bool,
    stack: contextlib.ExitStack,
) -> tuple[bytes, Iterator[bytes]]:
    """Return the header and the lines of a genome's VCF."""
    header, blocks = genome.header, _records(genome, regions, threads, stack)
    declared = header.declarations
    body: Iterator[bytes] = (lines for lines, _ in blocks)
    if header.version == 1:  # What its header must declare is known only from its calls.
        spool = stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_BYTES))  # noqa: SIM115
        with writing("a temporary file"):
            for lines, needed in blocks:
                spool.write(lines)
                declared.update(needed)
            spool.seek(0)
        body = iter(lambda: spool.read(_DEFLATE_BYTES) + spool.readline(), b"")
    sample = printable(header.sample) if on_terminal else header.sample
    return vcf_header(declared, declared_contigs(genome), header.reference, [sample]), body


def _records(
    genome: GenomeArchive,
    regions: str | Sequence[str] | None,
    threads: int | None,
    stack: contextlib.ExitStack,
) -> Iterator[tuple[bytes, Declarations]]:
    """Yield each block's lines and, for format 1, what they need declared."""
    contigs = {contig.name: contig for contig in genome.header.contigs}
    wanted: dict[str, list[Region]] = {name: [] for name in contigs if regions is None}
    for region in parse_regions(regions, contigs) if regions is not None else ():
        if region.contig in contigs:
            wanted.setdefault(region.contig, []).append(region)
        else:
            _log.warning(f"{genome.name} has no calls on {region.contig}")

    def blocks() -> Iterator[tuple[Contig, CallsBlock]]:
        for name, ranges in wanted.items():
            contig = contigs[name]
            found = {b for r in ranges for b in genome.overlapping(contig, r.start, r.end)}
            yield from ((contig, block) for block in (sorted(found) if ranges else contig.blocks))

    progress = stack.enter_context(stage("Restoring", sum(b.calls for _, b in blocks()), "calls"))

    def text(place: tuple[Contig, CallsBlock]) -> tuple[bytes, Declarations]:
        calls, needed = genome.decode(*place), Declarations()
        if genome.header.version == 1:
            needed = BlockStatistics(calls.records).describe(calls)[2]
        progress.advance(place[1].calls)
        if ranges := wanted[place[0].name]:
            pos, last = calls.records.pos[calls.row], reach(calls)
            keep = np.zeros(len(pos), np.bool_)
            for region in ranges:
                before_end = True if region.end is None else pos <= region.end
                keep |= (np.maximum(last, 1) > region.start) & before_end
            calls = calls.select(keep)
        return format_calls(place[0].name, calls), needed

    return stack.enter_context(contextlib.closing(ordered_map(text, blocks(), threads)))
