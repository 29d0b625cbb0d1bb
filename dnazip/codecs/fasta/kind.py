"""FASTA, as a byte-exact kind."""

import functools
from collections.abc import Callable, Generator, Iterable

from dnazip.codecs.byte_exact import Packing, Piece, Source, Unpacking, Written
from dnazip.codecs.fasta.archive import FastaArchive, describe, write_fasta_archive
from dnazip.codecs.fasta.methods import METHODS
from dnazip.codecs.fasta.regions import region_text
from dnazip.codecs.fastq.summary import METHODS as READ_METHODS
from dnazip.container.sections import Container
from dnazip.errors import UsageError
from dnazip.parallel.executor import ordered_map

__all__ = ["describe", "files", "restore", "write"]


def write(out: Callable[[bytes], object], sources: Iterable[Source], how: Packing) -> Written:
    if how.method is not None and how.method not in METHODS:
        raise UsageError(
            f"there is no method {how.method!r}. Choose from: {', '.join(METHODS)}; "
            f"or for reads, {', '.join(READ_METHODS)}."
        )
    run = functools.partial(ordered_map, threads=how.threads)
    named = ((source.name, source.content) for source in sources)
    summary, size = write_fasta_archive(
        out, named, how.reference, method=how.method, block_size=how.block_size, run=run
    )
    text = sum(file.size for file in summary.files)
    return Written(summary.method, text, size, bool(summary.needs.contigs))


def restore(container: Container, how: Unpacking) -> Generator[Piece, None, None]:
    if how.samples is not None or how.as_bcf:
        raise UsageError(f"{container.name} holds FASTA: -s and .bcf do not apply.")
    run = functools.partial(ordered_map, threads=how.threads)
    archive = FastaArchive(container, how.reference)
    if how.regions is None:
        yield from archive.text(run, name=how.file)
    else:
        yield from region_text(archive, how.regions, run, how.file)


def files(container: Container) -> dict[str, int]:
    return {file["name"]: file["bytes"] for file in describe(container)["files"]}
