"""Reads in FASTQ or FASTA, as a kind. It is byte-exact unless told to reorder or to trim."""

import codecs
import contextlib
import itertools
import logging
import re
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from dnazip.codecs.byte_exact import Compressed, CompressInput, CompressOptions, RestoreOptions
from dnazip.codecs.fastq.archive import ReadsArchive, ReadsWriter
from dnazip.codecs.fastq.bcr import Builder, BuiltBwt
from dnazip.codecs.fastq.block import symbols_of
from dnazip.codecs.fastq.order import Order
from dnazip.codecs.fastq.rows import Queue, Spool, permuted, places_of
from dnazip.codecs.fastq.summary import METHODS, ReadsSummary
from dnazip.codecs.fastq.trimming import HIGHEST_QUALITY, Trimming, quality_offset
from dnazip.container.sections import Container
from dnazip.errors import InputError, UsageError, option
from dnazip.files.output import writing
from dnazip.formats import fastq
from dnazip.formats.calls import Strings
from dnazip.formats.fasta import is_fasta
from dnazip.formats.fastq import Reads, ReadsChunk
from dnazip.jit.arrays import as_array
from dnazip.parallel.executor import ordered_map
from dnazip.parallel.progress import stage

T = TypeVar("T")

_log = logging.getLogger("dnazip")

_ORDERS = dict(zip(METHODS, (Order.KEEP, Order.SAP, Order.RLO), strict=True))
_PLAIN_BWT = option("method", METHODS[0])
_SAMPLE_BYTES = 1 << 16
_MEMORY, _LEAST_MEMORY = 1 << 30, 1 << 20
_PROGRAM_BYTES, _THREAD_BYTES = 192 << 20, 48 << 20


def _overhead(threads: int) -> int:
    return _PROGRAM_BYTES + threads * _THREAD_BYTES


def _memory(given: int | None, threads: int) -> int:
    """Return the memory for sorting: the limit, less what the program and its threads need."""
    if given is not None and given < _LEAST_MEMORY:
        raise UsageError(f"{option('memory')} must be at least 1M.")
    whole = given or _MEMORY
    return max(whole - _overhead(threads), whole // 16, _LEAST_MEMORY)


@contextlib.contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="dnazip-") as folder:
        yield Path(folder)


def _with_progress(
    title: str, total: int, unit: str, items: Iterable[T], size: Callable[[T], int]
) -> Iterator[T]:
    with stage(title, total, unit) as progress:
        yield from progress.through(items, size)


def _summary(options: CompressOptions, first: CompressInput) -> ReadsSummary:
    method, fasta = options.method or METHODS[0], is_fasta(cast(Any, first.content).peek())
    if method not in METHODS:
        raise UsageError(
            f"there is no method {method!r} for reads.", hint=f"Choose from: {', '.join(METHODS)}."
        )
    if options.reference is not None:
        raise UsageError(
            f"{first.shown} holds reads, which need no reference.",
            path=first.shown,
            hint=f"Leave out {option('reference')}.",
        )
    if method != METHODS[0] and options.files > 2:
        raise UsageError(
            f"{method} takes one file, or two of mates.", hint=f"Use {_PLAIN_BWT} for more."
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
    return ReadsSummary(method, fasta, options.lossy_trim or 0)


def _exact_chunks(source: CompressInput, fasta: bool) -> Iterator[tuple[ReadsChunk, bytes]]:
    """Yield all the text. A byte-order mark is set apart, so that the first read is a record."""
    has_bom = cast(Any, source.content).peek().startswith(codecs.BOM_UTF8)
    bom = source.content.read(len(codecs.BOM_UTF8) * has_bom)
    for chunk, text in fastq.read_chunks(source.content, fasta):
        if bom:
            bounds = np.concatenate([[0], chunk.gaps.bounds[1:] + len(bom)])
            gaps = Strings(bounds, np.concatenate([as_array(bom), chunk.gaps.text]))
            chunk, text, bom = ReadsChunk(chunk.reads, gaps), bom + text, b""
        yield chunk, text


def _outside_records(chunk: ReadsChunk) -> int:
    """Count the bytes that are in no record. A CR in a title ends it, and so counts as one."""
    between = chunk.gaps.text.tobytes().removeprefix(codecs.BOM_UTF8).translate(None, b"\r\n")
    return len(between) + int(np.count_nonzero(chunk.reads.names.text == ord("\r")))


def _why_no_record(text: bytes) -> str:
    if text.startswith(codecs.BOM_UTF8):
        return "it starts with a byte-order mark"
    if b"\0" in text[:4]:
        return "it is UTF-16 or UTF-32 text"
    lines = b"".join(text[:_SAMPLE_BYTES].splitlines(keepends=True)[:4])
    if re.search(rb"\r[^\n]", lines):
        return "its lines end in a bare CR"
    if re.search(rb"(?m)^[ \t]|[ \t]\r?$", lines):
        return "it has spaces at the start or end of a line"
    return "it is malformed, unevenly wrapped or over 1 MiB"


def _only_records(source: CompressInput, summary: ReadsSummary) -> Iterator[Reads]:
    """Yield the records, trimmed if asked, each with a line end so that they can be reordered."""
    done = 0
    for (reads, gaps), _ in fastq.read_chunks(source.content, summary.fasta):
        if len(stray := np.flatnonzero(~np.isin(gaps.text, list(b"\r\n")))):
            number = done + int(np.searchsorted(gaps.bounds, stray[0], "right"))
            cause = _why_no_record(gaps.text[stray[0] :].tobytes())
            raise InputError(
                f"{source.shown}, record {number:,}: {cause}, so it cannot be reordered or "
                "trimmed.",
                path=source.shown,
                hint=f"Plain {_PLAIN_BWT} keeps any text.",
            )
        if (reads.names.text == ord("\r")).any():
            raise InputError(
                f"{source.shown} has lines that end in a bare CR, so it cannot be reordered or "
                "trimmed.",
                path=source.shown,
                hint=f"Plain {_PLAIN_BWT} keeps any text.",
            )
        done += reads.names.size
        if summary.threshold:
            summary.offset = summary.offset or quality_offset(reads.qualities.text)
            summary.trimmed += len(reads.bases.text)
            reads = Trimming(summary.threshold, summary.offset).apply(reads)
            summary.trimmed -= len(reads.bases.text)
        shapes = fastq.as_numbers(reads.shapes, 4) & ~fastq.UNENDED
        yield reads._replace(shapes=fastq.as_column(shapes, 4))


def _stems(names: Strings) -> list[bytes]:
    """Return the first few names, less what tells one mate from the other."""
    return [re.sub(rb"([/._][12])?(\s.*)?$", b"", names.get(n)) for n in range(min(names.size, 4))]


def _interleaved(stems: list[bytes]) -> bool:
    return len(stems) == 4 and stems[0] == stems[1] != stems[2] == stems[3]


def _symbols(bases: Strings) -> Strings:
    return Strings(bases.bounds, symbols_of(bases.text))


class _Compression:
    def __init__(
        self,
        out: Callable[[bytes], object],
        summary: ReadsSummary,
        options: CompressOptions,
        stack: contextlib.ExitStack,
    ) -> None:
        self._summary, self._options, self._stack = summary, options, stack
        self._memory, self._folder = (
            _memory(options.memory, options.threads),
            stack.enter_context(_scratch()),
        )
        self.writer = ReadsWriter(out, summary, options.threads)
        self._names = self._spool(1)
        self._first_stems: list[bytes] = []

    def _spool(self, columns: int) -> Spool:
        return self._stack.enter_context(contextlib.closing(Spool(self._folder, columns)))

    def _builder(self, order: Order) -> Builder:
        return Builder(order, self._memory, Path(tempfile.mkdtemp(dir=self._folder)))

    def _built(self, builder: Builder) -> BuiltBwt:
        with stage("Sorting bases", builder.size, "bases") as progress:
            return builder.finish(progress.advance)

    def _formatted(self, batches: Iterable[Reads]) -> Iterator[tuple[ReadsChunk, bytes]]:
        for chunk in map(ReadsChunk.of, batches):
            yield chunk, fastq.text_of(chunk, self._summary.fasta)

    def _add(
        self, name: str, chunks: Iterable[tuple[ReadsChunk, bytes]], bwt: Builder | None
    ) -> None:
        number = len(self._summary.files)

        def noted() -> Iterator[tuple[ReadsChunk, bytes]]:
            for chunk, text in chunks:
                if bwt is not None and chunk.reads.bases.size:
                    bwt.add(_symbols(chunk.reads.bases))
                if number == 0 and self._options.files > 1:
                    self._names.add([chunk.reads.names])
                self._summary.literal += _outside_records(chunk)
                yield chunk, text

        self.writer.add(name, noted(), self._names if number == 1 else ())

    def in_order(self, sources: Iterable[CompressInput]) -> BuiltBwt:
        builder, summary = self._builder(Order.KEEP), self._summary
        for source in sources:
            if summary.exact:
                chunks = _exact_chunks(source, summary.fasta)
            else:
                chunks = self._formatted(_only_records(source, summary))
            self._add(source.name, chunks, builder)
        return self._built(builder)

    def _check_pairing(self, source: CompressInput, stems: list[bytes]) -> None:
        if self._options.files == 1 and _interleaved(stems):
            _log.warning(
                f"{source.shown} seems to hold interleaved mates, which reordering parts. "
                f"To keep them paired, split it into two files, or use {_PLAIN_BWT}"
            )
        if any(one != other for one, other in zip(self._first_stems, stems, strict=False)):
            _log.warning(
                f"the names in {source.shown} are not those of the first file. "
                "Reads are taken for mates by their places alone"
            )
        self._first_stems = stems

    def reordered(self, sources: Iterable[CompressInput]) -> BuiltBwt:
        """The first file sets the order. Its mates follow it, and then both are sorted as one."""
        builder = self._builder(_ORDERS[self._summary.method])
        spools: list[tuple[CompressInput, Spool]] = []
        for source in sources:
            spool = self._spool(len(Reads._fields))
            for reads in _only_records(source, self._summary):
                if not spool.rows and reads.names.size:
                    self._check_pairing(source, _stems(reads.names))
                spool.add(reads)
                if not spools and reads.bases.size:
                    builder.add(_symbols(reads.bases))
            spools.append((source, spool))
        (one, first), (two, second) = spools[0], spools[-1]
        if first.rows != second.rows:
            raise InputError(
                f"{one.shown} has {first.rows:,} reads and {two.shown} has {second.rows:,}, so "
                "they are not mates.",
                path=two.shown,
                hint=f"Compress them apart, or use {_PLAIN_BWT}.",
            )
        built = self._built(builder)
        places = places_of(built.permutation(), self._memory // 2, self._folder)
        self._stack.callback(places.close)
        both = self._builder(Order.KEEP) if len(spools) > 1 else None
        if both is not None:
            del built, builder  # The second sort needs their memory.
        for source, spool in spools:
            rows = permuted(spool, places, self._memory // 2, self._folder)
            cut = Queue(rows, spool.columns).batches(fastq.CHUNK_READS, fastq.CHUNK_BYTES // 2)
            batches = _with_progress(
                "Reordering", spool.rows, "reads", cut, lambda rows: rows[0].size
            )
            self._add(source.name, self._formatted(map(Reads._make, batches)), both)
        return built if both is None else self._built(both)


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
        job = _Compression(out, summary, options, stack)
        if options.memory is not None and options.memory < (least := _overhead(options.threads)):
            _log.warning(
                f"{option('memory')} cannot be kept: the program alone may take {least >> 20}M"
            )
        build = job.reordered if summary.reordered else job.in_order
        built = build(itertools.chain([first], sources))
        size = job.writer.finish(
            _with_progress("Coding bases", built.size, "bases", built.chunks(), len)
        )
    if summary.reordered:
        paired = "; mates stay paired" * (options.files > 1)
        _log.info(f"{summary.method} gives up the order of the reads; records stay whole{paired}")
    if summary.threshold:
        _log.warning(
            f"trimming is lossy: {summary.trimmed:,} of {summary.trimmed + summary.bases:,} bases "
            f"and their qualities (read as Phred+{summary.offset}) are not in the archive"
        )
    if summary.literal:
        _log.warning(f"{summary.literal:,} bytes fit no record, and are kept as plain text")
    return Compressed(summary.method, sum(file.size for file in summary.files), size)


def restore(container: Container, options: RestoreOptions) -> Generator[bytes, None, None]:
    if options.regions is not None or options.samples is not None or options.as_bcf:
        raise UsageError(
            f"{container.name} holds reads: {option('regions')}, {option('samples')} and .bcf "
            "do not apply.",
            path=container.name,
        )
    archive = ReadsArchive(container)
    pieces = range(len(archive.symbol_counts))
    with (
        _scratch() as folder,
        writing(f"a file in {folder.parent}"),
        contextlib.closing(ordered_map(archive.piece, pieces, options.threads)) as bwt,
    ):
        yield from archive.text(
            bwt, options.file, _memory(options.memory, options.threads), folder, options.threads
        )


def files(container: Container) -> dict[str, int]:
    return {file.name: file.size for file in ReadsSummary.unpack(container.summary()).files}


def describe(container: Container) -> dict[str, Any]:
    return ReadsArchive(container).describe()
