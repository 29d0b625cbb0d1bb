"""What `compress`, `decompress` and `info` call for FASTA. See `ByteExact` in byte_exact.py."""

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
from dnazip.errors import UsageError, option

__all__ = ["describe", "files", "restore", "write"]


def write(
    out: Callable[[bytes], object], sources: Iterable[CompressInput], options: CompressOptions
) -> Compressed:
    if options.method is not None and options.method not in METHODS:
        raise UsageError(
            f"there is no method {options.method!r}.",
            hint=f"Choose from: {', '.join(METHODS)}; or for reads, {', '.join(READ_METHODS)}.",
        )
    named = ((source.name, source.content) for source in sources)
    summary, size = write_fasta_archive(
        out,
        named,
        options.reference,
        method=options.method,
        block_size=options.block_size,
        threads=options.threads,
    )
    text = sum(file.size for file in summary.files)
    return Compressed(summary.method, text, size, bool(summary.needs.contigs))


def restore(container: Container, options: RestoreOptions) -> Generator[TextPiece, None, None]:
    if options.samples is not None or options.as_bcf:
        raise UsageError(
            f"{container.name} holds FASTA: {option('samples')} and .bcf do not apply.",
            path=container.name,
        )
    archive = FastaArchive(container, options.reference)
    if options.regions is None:
        yield from archive.text(options.threads, name=options.file)
    else:
        yield from region_text(archive, options.regions, options.threads, options.file)


def files(container: Container) -> dict[str, int]:
    return {file["name"]: file["bytes"] for file in describe(container)["files"]}
