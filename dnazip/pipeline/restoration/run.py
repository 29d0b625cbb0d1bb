"""Restoring an archive of any kind as text, BGZF or BCF."""

import contextlib
import logging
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
from dnazip.files.output import Output, is_folder, is_standard, is_stream, path_of, writing
from dnazip.files.source import StrPath
from dnazip.formats.calls import WINDOW_BITS
from dnazip.formats.names import printable
from dnazip.formats.reference import Reference
from dnazip.formats.region_sets import touched
from dnazip.formats.samples import split_choice
from dnazip.formats.vcf.extent import reach
from dnazip.formats.vcf.writer import format_calls
from dnazip.parallel.executor import ordered_map, thread_count
from dnazip.parallel.progress import stage
from dnazip.pipeline.restoration.callable_bed import callable_bed
from dnazip.pipeline.restoration.folder import restore_folder
from dnazip.pipeline.restoration.output import BCF, BGZF, PIECE_BYTES, write_restored
from dnazip.reading.genome_regions import calls_finder
from dnazip.reading.opening import open_container, open_genome

_log = logging.getLogger("dnazip")

_SPOOL_BYTES = 1 << 24


def restore_archive(
    archive: StrPath,
    output: Output | None,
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
    output_type: str,
    threads: int | None,
    force: bool,
) -> None:
    """Do the work of `dnazip.decompress`. The output may replace none of `inputs`."""
    path, as_bcf = path_of(output), output_type == BCF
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
            options = RestoreOptions(fasta, threads, file, regions, samples, as_bcf, memory, map)
            files = load(container.kind).files(container)
            if file is not None and file not in files:
                raise UsageError(
                    f"{container.name} holds no {file}.",
                    path=container.name,
                    hint="See `dnazip info`.",
                )
            if container.kind is Kind.READS:
                note_changes(container)
            if path is not None and is_folder(path):
                restore_folder(container, options, path, force, inputs, output_type == BGZF)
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
            if is_folder(path):
                raise OutputError(f"{path} is a folder.", path=path, hint="Name a file to write.")
            held = read_header(container).sample
            taken, left_out = split_choice(samples or ())
            for sample in taken or left_out:
                if sample != held:
                    raise InputError(
                        f"there is no sample {sample!r} in {container.name}, which holds {held!r}.",
                        path=container.name,
                    )
            if left_out:
                raise UsageError(
                    f"leaving out {held!r} leaves nothing of {container.name}.", path=container.name
                )
            if regions is None:  # Calls and coverage are read apart, but either may be damaged.
                for index in range(len(container.sections)):
                    container.read(index)
            if as_bed:
                fasta = None
                if reference is not None and regions is not None:  # It only names contigs.
                    fasta = stack.enter_context(Reference(reference))
                header, body = b"", callable_bed(container, regions, fasta)
            else:
                genome = stack.enter_context(open_genome(container, reference, map))
                shown = _is_shown(output)
                header, body = restored_vcf(genome, regions, threads, shown, stack)
        write_restored(
            output, output_type, header, body, threads=threads, force=force, inputs=inputs
        )


def _is_shown(output: Output | None) -> bool:
    """Tell whether the output may reach a terminal."""
    path = path_of(output)
    streamed = is_standard(output) or (path is not None and is_stream(path))
    return streamed and getattr(sys.stdout, "isatty", lambda: False)()


def note_changes(container: Container) -> None:
    summary = ReadsSummary.unpack(container.summary())
    if summary.threshold:
        _log.warning(f"{container.name} is lossy: {summary.trimmed:,} bases were trimmed off")
    if summary.reordered:
        _log.info(f"the reads of {container.name} are not in their first order")


def restored_vcf(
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
        body = iter(lambda: spool.read(PIECE_BYTES) + spool.readline(), b"")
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
    wanted = None if regions is None else calls_finder(genome).sets(regions)

    def blocks() -> Iterator[tuple[Contig, CallsBlock]]:
        for name in contigs if wanted is None else wanted:
            for block in contigs[name].blocks:
                first, stop = block.window << WINDOW_BITS, block.window + 1 << WINDOW_BITS
                if wanted is None or touched(wanted[name], first, stop + block.overhang):
                    yield contigs[name], block

    progress = stack.enter_context(stage("Restoring", sum(b.calls for _, b in blocks()), "calls"))

    def text(place: tuple[Contig, CallsBlock]) -> tuple[bytes, Declarations]:
        calls, needed = genome.decode(*place), Declarations()
        if genome.header.version == 1:
            needed = BlockStatistics(calls.records).describe(calls)[2]
        progress.advance(place[1].calls)
        if wanted is not None:
            pos, last = calls.records.pos[calls.row], np.maximum(reach(calls), 1)
            calls = calls.select(touched(wanted[place[0].name], pos, last))
        return format_calls(place[0].name, calls), needed

    return stack.enter_context(contextlib.closing(ordered_map(text, blocks(), threads)))
