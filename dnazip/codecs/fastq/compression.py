"""One run of `compress` on reads: the blocks, and then the bases by one of the methods."""

import contextlib
import logging
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from dnazip.codecs.byte_exact import CompressInput, CompressOptions
from dnazip.codecs.fastq.archive import bwt_sections
from dnazip.codecs.fastq.bcr import Builder, BuiltBwt
from dnazip.codecs.fastq.block import symbols_of
from dnazip.codecs.fastq.blocks import ReadsWriter
from dnazip.codecs.fastq.bwt_trial import estimate_bwt
from dnazip.codecs.fastq.kept_sections import KeptSections
from dnazip.codecs.fastq.memory import PLANNED_THREADS, working_memory
from dnazip.codecs.fastq.order import Order
from dnazip.codecs.fastq.overlap.writing import OverlapWriter
from dnazip.codecs.fastq.records import exact_chunks, only_records, order_keeping, outside_records
from dnazip.codecs.fastq.rows import Queue, Spool, permuted, places_of
from dnazip.codecs.fastq.summary import ReadsSummary, ReadsTag
from dnazip.errors import InputError, option
from dnazip.files.temporary import temporary_folder
from dnazip.formats import fastq
from dnazip.formats.calls import Strings
from dnazip.formats.fastq import Reads, ReadsChunk
from dnazip.parallel.progress import stage

T = TypeVar("T")
_Sections = Iterator[tuple[ReadsTag, bytes]]

_log = logging.getLogger("dnazip")

_ORDERS = {"bwt-sap": Order.SAP, "bwt-rlo": Order.RLO}


def _with_progress(
    title: str, total: int, unit: str, items: Iterable[T], size: Callable[[T], int]
) -> Iterator[T]:
    with stage(title, total, unit) as progress:
        yield from progress.through(items, size)


def _stems(names: Strings) -> list[bytes]:
    """Return the first few names, less what tells one mate from the other."""
    return [re.sub(rb"([/._][12])?(\s.*)?$", b"", names.get(n)) for n in range(min(names.size, 4))]


def _interleaved(stems: list[bytes]) -> bool:
    return len(stems) == 4 and stems[0] == stems[1] != stems[2] == stems[3]


def _add_bases(builder: Builder, bases: Strings) -> None:
    if bases.size:
        builder.add(Strings(bases.bounds, symbols_of(bases.text)))


class Compression:
    def __init__(
        self,
        out: Callable[[bytes], object],
        summary: ReadsSummary,
        options: CompressOptions,
        stack: contextlib.ExitStack,
    ) -> None:
        self._summary, self._options, self._stack = summary, options, stack
        self._memory, self._folder = (
            working_memory(options.memory, options.threads),
            stack.enter_context(temporary_folder()),
        )
        self.writer = ReadsWriter(out, summary, options.threads)
        self._names = self._spool(1)
        self._first_stems: list[bytes] = []
        self.needs_reference = False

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
        self,
        name: str,
        chunks: Iterable[tuple[ReadsChunk, bytes]],
        take: Callable[[Reads], None] | None,
    ) -> None:
        """Write a file's blocks, and pass the reads of each to `take`."""
        number = len(self._summary.files)

        def noted() -> Iterator[tuple[ReadsChunk, bytes]]:
            for chunk, text in chunks:
                if take is not None:
                    take(chunk.reads)
                if number == 0 and self._options.files > 1:
                    self._names.add([chunk.reads.names])
                self._summary.literal += outside_records(chunk)
                yield chunk, text

        self.writer.add(name, noted(), self._names if number == 1 else ())

    def _add_in_order(self, source: CompressInput, take: Callable[[Reads], None]) -> None:
        if self._summary.exact:
            chunks = exact_chunks(source, self._summary.fasta)
        else:
            chunks = self._formatted(only_records(source, self._summary))
        self._add(source.name, chunks, take)

    def _bwt_sections(self, built: BuiltBwt) -> _Sections:
        bwt = _with_progress("Coding bases", built.size, "bases", built.chunks(), len)
        return bwt_sections(bwt, self._summary, self._options.threads)

    def with_bwt(self, sources: Iterable[CompressInput]) -> _Sections:
        """Write the blocks, and return the sections of the BWT."""
        build = self._reordered if self._summary.reordered else self._in_order
        return self._bwt_sections(build(sources))

    def with_overlaps(self, sources: Iterable[CompressInput]) -> _Sections:
        """Write the blocks, and return the sections of the groups, or of a BWT if smaller."""
        options, sorts = self._options, self._summary.reordered
        memory = working_memory(options.memory, PLANNED_THREADS)
        overlaps = OverlapWriter(options.reference, sorts, memory, options.threads, self._folder)
        self._stack.callback(overlaps.close)
        spools = self._spooled(sources, None) if sorts else []
        if sorts:
            overlaps.add_mates([spool for _, spool in spools])
        else:
            for source in sources:
                overlaps.add_file()
                self._add_in_order(source, overlaps.add)
        if options.method is not None:
            overlaps.assemble(None)
        elif (bwt := self._smaller_bwt(overlaps)) is not None:
            _log.info("these reads are smaller as a BWT, so the method is bwt")
            self._summary.method = "bwt"
            return iter(bwt)
        if len(overlaps.groups) > 1 and options.reference is None:
            _log.info(
                f"the reads were assembled in {len(overlaps.groups):,} groups; "
                f"more {option('memory')} may make a smaller archive"
            )
        for number, (source, spool) in enumerate(spools):
            reads = overlaps.sorted_reads(number)
            batches = _with_progress("Reordering", spool.rows, "reads", reads, lambda r: r[0].size)
            self._add(source.name, self._formatted(batches), None)
        self._summary.bases = sum(group.bases for group in overlaps.groups)
        self.needs_reference = overlaps.uses_reference
        return iter(overlaps.sections)

    def _smaller_bwt(self, overlaps: OverlapWriter) -> KeptSections | None:
        """Return the sections of a BWT, or None once the groups are coded and are no larger.

        The BWT is built only if a sample of it shows that it may be smaller.
        """
        estimate = estimate_bwt(overlaps.bases(), *overlaps.counts)
        finished = overlaps.assemble(estimate.likely if estimate else None)
        if finished and (estimate is None or overlaps.sections.size <= estimate.least):
            return None
        builder = self._builder(Order.KEEP)
        for bases in overlaps.bases():
            _add_bases(builder, bases)
        kept = self._stack.enter_context(contextlib.closing(KeptSections(self._folder)))
        for tag, data in self._bwt_sections(self._built(builder)):
            kept.add(tag, data)
        return None if finished and overlaps.sections.size <= kept.size else kept

    def _in_order(self, sources: Iterable[CompressInput]) -> BuiltBwt:
        builder = self._builder(Order.KEEP)
        for source in sources:
            self._add_in_order(source, lambda reads: _add_bases(builder, reads.bases))
        return self._built(builder)

    def _check_pairing(self, source: CompressInput, stems: list[bytes]) -> None:
        if self._options.files == 1 and _interleaved(stems):
            _log.warning(
                f"{source.shown} seems to hold interleaved mates, which reordering parts. "
                f"To keep them paired, split it into two files, "
                f"or use {order_keeping(self._summary)}"
            )
        if any(one != other for one, other in zip(self._first_stems, stems, strict=False)):
            _log.warning(
                f"the names in {source.shown} are not those of the first file. "
                "Reads are taken for mates by their places alone"
            )
        self._first_stems = stems

    def _spooled(
        self, sources: Iterable[CompressInput], first_bases: Builder | None
    ) -> list[tuple[CompressInput, Spool]]:
        """Keep the records of one file, or of two of mates, on disk."""
        spools: list[tuple[CompressInput, Spool]] = []
        for source in sources:
            spool = self._spool(len(Reads._fields))
            for reads in only_records(source, self._summary):
                if not spool.rows and reads.names.size:
                    self._check_pairing(source, _stems(reads.names))
                spool.add(reads)
                if not spools and first_bases is not None:
                    _add_bases(first_bases, reads.bases)
            spools.append((source, spool))
        (one, first), (two, second) = spools[0], spools[-1]
        if first.rows != second.rows:
            raise InputError(
                f"{one.shown} has {first.rows:,} reads and {two.shown} has {second.rows:,}, so "
                "they are not mates.",
                path=two.shown,
                hint=f"Compress them apart, or use {order_keeping(self._summary)}.",
            )
        return spools

    def _reordered(self, sources: Iterable[CompressInput]) -> BuiltBwt:
        """The first file sets the order. Its mates follow it, and then both are sorted as one."""
        builder = self._builder(_ORDERS[self._summary.method])
        spools = self._spooled(sources, builder)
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
            take = None if both is None else lambda reads: _add_bases(both, reads.bases)
            self._add(source.name, self._formatted(map(Reads._make, batches)), take)
        return built if both is None else self._built(both)
