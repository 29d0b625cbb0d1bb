"""VCF and BCF, as a byte-exact kind."""

import io
import logging
from collections.abc import Callable, Generator, Iterable
from typing import Any

from dnazip.codecs.byte_exact import Compressed, CompressInput, CompressOptions, RestoreOptions
from dnazip.codecs.vcf.archive import VcfArchive, write_vcf_archive
from dnazip.codecs.vcf.query import select
from dnazip.container.sections import Container
from dnazip.errors import UsageError, option
from dnazip.files.source import Rejoined
from dnazip.formats.vcf.text import bcf_as_text

_log = logging.getLogger("dnazip")


def write(
    out: Callable[[bytes], object], sources: Iterable[CompressInput], options: CompressOptions
) -> Compressed:
    sources = iter(sources)
    name, shown, content = next(sources)
    if options.method is not None:
        raise UsageError(
            f"{shown} is a VCF, for which there is no {option('method')}.",
            path=shown,
            hint="Leave it out.",
        )
    if options.files > 1:
        raise UsageError(
            f"{shown} is a VCF, which needs an archive of its own.",
            path=shown,
            hint="Name one file.",
        )
    content, was_bcf = bcf_as_text(content, shown)
    if was_bcf:
        _log.info(f"{shown} is BCF: its VCF text is kept, not its bytes")
        name = name.removesuffix(".bcf") + ".vcf"
    watched = Rejoined(b"", content)
    summary, size = write_vcf_archive(
        out, name, io.BufferedReader(watched), options.reference, options.threads, options.refmap
    )
    if not watched.tail.rstrip(b"\0").endswith((b"\n", b"\r")):
        _log.warning(f"{shown} ends in the middle of a line, and is kept so. Is it truncated?")
    return Compressed("vcf", summary.size, size, bool(summary.needs.contigs), bool(summary.map))


def restore(container: Container, options: RestoreOptions) -> Generator[bytes, None, None]:
    archive = VcfArchive(container)
    archive.use(options.reference)
    with archive.open_map(options.map):
        if options.regions is None and options.samples is None and not options.as_bcf:
            yield from archive.text(options.threads)
        else:
            yield from select(
                archive, options.regions, options.samples, options.threads, options.reference
            )


def files(container: Container) -> dict[str, int]:
    summary = VcfArchive(container).summary
    return {summary.name: summary.size}


def describe(container: Container) -> dict[str, Any]:
    return VcfArchive(container).describe()
