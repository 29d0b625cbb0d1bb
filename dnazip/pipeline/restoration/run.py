"""Restoring an archive of any kind as text, BGZF or BCF."""

import contextlib
import logging
import sys
from collections.abc import Iterator, Sequence

from dnazip.codecs.byte_exact import KINDS, RestoreOptions, TextPiece, load, restored
from dnazip.codecs.calls.archive import read_header
from dnazip.container.encryption import Keys
from dnazip.container.sections import Kind
from dnazip.errors import InputError, OutputError, UsageError, option
from dnazip.files.output import Output, is_folder, is_standard, is_stream, path_of
from dnazip.files.source import StrPath
from dnazip.formats.reference import Reference
from dnazip.formats.samples import split_choice
from dnazip.parallel.executor import thread_count
from dnazip.pipeline.restoration.callable_bed import callable_bed
from dnazip.pipeline.restoration.folder import restore_folder
from dnazip.pipeline.restoration.output import BCF, BGZF, write_restored
from dnazip.reading.genome_source import GenomeSource
from dnazip.reading.opening import open_container, open_genome
from dnazip.reading.stored_files import note_changes

_log = logging.getLogger("dnazip")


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
                header, body = GenomeSource(genome).vcf(regions, threads, shown, stack)
        write_restored(
            output, output_type, header, body, threads=threads, force=force, inputs=inputs
        )


def _is_shown(output: Output | None) -> bool:
    """Tell whether the output may reach a terminal."""
    path = path_of(output)
    streamed = is_standard(output) or (path is not None and is_stream(path))
    return streamed and getattr(sys.stdout, "isatty", lambda: False)()
