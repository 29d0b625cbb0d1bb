"""FASTA, as a byte-exact kind."""

import functools
from collections.abc import Callable, Generator, Iterable

from dnazip.codecs.byte_exact import (
    Compressed,
    CompressInput,
    CompressOptions,
    RestoreOptions,
    TextPiece,
)
from dnazip.codecs.fasta.archive import FastaArchive, describe, write_fasta_archive
from dnazip.codecs.fasta.methods import METHODS
from dnazip.codecs.fasta.regions import region_text
from dnazip.codecs.fastq.summary import METHODS as READ_METHODS
from dnazip.container.sections import Container
from dnazip.errors import UsageError
from dnazip.parallel.executor import ordered_map

__all__ = ["describe", "files", "restore", "write"]


def write(
    out: Callable[[bytes], object], sources: Iterable[CompressInput], options: CompressOptions
) -> Compressed:
    if options.method is not None and options.method not in METHODS:
        raise UsageError(
            f"there is no method {options.method!r}. Choose from: {', '.join(METHODS)}; "
            f"or for reads, {', '.join(READ_METHODS)}."
        )
    run = functools.partial(ordered_map, threads=options.threads)
    named = ((source.name, source.content) for source in sources)
    summary, size = write_fasta_archive(
        out, named, options.reference, method=options.method, block_size=options.block_size, run=run
    )
    text = sum(file.size for file in summary.files)
    return Compressed(summary.method, text, size, bool(summary.needs.contigs))


def restore(container: Container, options: RestoreOptions) -> Generator[TextPiece, None, None]:
    if options.samples is not None or options.as_bcf:
        raise UsageError(f"{container.name} holds FASTA: -s and .bcf do not apply.")
    run = functools.partial(ordered_map, threads=options.threads)
    archive = FastaArchive(container, options.reference)
    if options.regions is None:
        yield from archive.text(run, name=options.file)
    else:
        yield from region_text(archive, options.regions, run, options.file)


def files(container: Container) -> dict[str, int]:
    return {file["name"]: file["bytes"] for file in describe(container)["files"]}
