"""Reads in FASTQ or FASTA, as a kind. It is byte-exact unless told to reorder or to trim."""

import contextlib
import itertools
import logging
import tempfile
from collections.abc import Callable, Generator, Iterable
from typing import Any, cast

from dnazip.codecs.byte_exact import Compressed, CompressInput, CompressOptions, RestoreOptions
from dnazip.codecs.fastq.archive import ReadsArchive
from dnazip.codecs.fastq.compression import Compression
from dnazip.codecs.fastq.memory import overhead, working_memory
from dnazip.codecs.fastq.overlap.archive import OverlapArchive
from dnazip.codecs.fastq.records import order_keeping
from dnazip.codecs.fastq.summary import DEFAULT_METHOD, METHODS, ReadsSummary
from dnazip.codecs.fastq.trimming import HIGHEST_QUALITY
from dnazip.container.sections import Container, Kind
from dnazip.errors import UsageError, option, writing
from dnazip.files.temporary import temporary_folder
from dnazip.formats.fasta import is_fasta
from dnazip.parallel.executor import ordered_map

_log = logging.getLogger("dnazip")


def _summary(options: CompressOptions, first: CompressInput) -> ReadsSummary:
    method, fasta = options.method or DEFAULT_METHOD, is_fasta(cast(Any, first.content).peek())
    summary = ReadsSummary(method, fasta, options.lossy_trim or 0)
    if method not in METHODS:
        raise UsageError(
            f"there is no method {method!r} for reads.", hint=f"Choose from: {', '.join(METHODS)}."
        )
    if options.reference is not None and summary.has_bwt:
        raise UsageError(
            f"{first.shown} holds reads, which need no reference with {method}.",
            path=first.shown,
            hint=f"Leave out {option('reference')}, or use {option('method', DEFAULT_METHOD)}.",
        )
    if summary.reordered and options.files > 2:
        raise UsageError(
            f"{method} takes one file, or two of mates.",
            hint=f"Use {order_keeping(summary)} for more.",
        )
    if options.lossy_trim is not None and fasta:
        raise UsageError(
            f"{first.shown} is FASTA, with no qualities.",
            path=first.shown,
            hint=f"Leave out {option('lossy_trim')}.",
        )
    if options.lossy_trim is not None and not 1 <= options.lossy_trim <= HIGHEST_QUALITY:
        raise UsageError(
            f"{option('lossy_trim')} takes a quality from 1 to {HIGHEST_QUALITY}, such as 15."
        )
    return summary


def write(
    out: Callable[[bytes], object], sources: Iterable[CompressInput], options: CompressOptions
) -> Compressed:
    sources = iter(sources)
    first = next(sources)
    summary = _summary(options, first)
    with (
        writing(f"the archive, or a file in {tempfile.gettempdir()}"),
        contextlib.ExitStack() as stack,
    ):
        job = Compression(out, summary, options, stack)
        if options.memory is not None and options.memory < (least := overhead(options.threads)):
            _log.warning(
                f"{option('memory')} cannot be kept: the program alone may take {least >> 20}M"
            )
        build = job.with_bwt if summary.has_bwt else job.with_overlaps
        size = job.writer.finish(build(itertools.chain([first], sources)))
    if summary.reordered:
        paired = "; mates stay paired" if options.files > 1 else ""
        _log.info(f"{summary.method} gives up the order of the reads; records stay whole{paired}")
    if summary.threshold:
        _log.warning(
            f"trimming is lossy: {summary.trimmed:,} of {summary.trimmed + summary.bases:,} bases "
            f"and their qualities (read as Phred+{summary.offset}) are not in the archive"
        )
    if summary.literal:
        _log.warning(f"{summary.literal:,} bytes fit no record, and are kept as plain text")
    original = sum(file.size for file in summary.files)
    return Compressed(summary.method, original, size, job.needs_reference)


def open_reads(container: Container) -> ReadsArchive | OverlapArchive:
    container.require(Kind.READS)
    has_bwt = ReadsSummary.unpack(container.summary()).has_bwt
    return ReadsArchive(container) if has_bwt else OverlapArchive(container)


def restore(container: Container, options: RestoreOptions) -> Generator[bytes, None, None]:
    if options.regions is not None or options.samples is not None or options.as_bcf:
        raise UsageError(
            f"{container.name} holds reads: {option('regions')}, {option('samples')} and .bcf "
            "do not apply.",
            path=container.name,
        )
    archive, memory = open_reads(container), working_memory(options.memory, options.threads)
    if isinstance(archive, OverlapArchive):
        yield from archive.text(options.file, options.reference, options.threads)
        return
    pieces = range(len(archive.symbol_counts))
    with (
        temporary_folder() as folder,
        writing(f"a file in {folder.parent}"),
        contextlib.closing(ordered_map(archive.piece, pieces, options.threads)) as bwt,
    ):
        yield from archive.text(bwt, options.file, memory, folder, options.threads)


def files(container: Container) -> dict[str, int]:
    return {file.name: file.size for file in ReadsSummary.unpack(container.summary()).files}


def describe(container: Container) -> dict[str, Any]:
    return open_reads(container).describe()
