"""What all archives of reads share: a summary, and blocks. See docs/format/reads.md."""

import collections
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from dnazip.codecs.fastq.block import PARTS, BlockForm, ReadsBlock
from dnazip.codecs.fastq.rows import Queue, Rows
from dnazip.codecs.fastq.summary import ReadsFile, ReadsSummary, ReadsTag
from dnazip.codecs.fastq.tags import are_tagged, without_tags
from dnazip.container.sections import Container, ContainerWriter, Kind
from dnazip.formats.calls import Strings
from dnazip.formats.fastq import CHUNK_BYTES, ReadsChunk
from dnazip.parallel.executor import ordered_map


class _Mates:
    """The first file's names, as mates for those of the second, until too few are left."""

    def __init__(self, names: Iterable[Rows]) -> None:
        self._queue: Queue | None = Queue(names, 1)

    def take(self, count: int) -> Strings | None:
        if self._queue and count:
            (names,) = self._queue.take(count, CHUNK_BYTES)
            if names.size == count:
                return names
            self._queue = None
        return None


class ReadsWriter:
    """Takes each file, then the sections of the bases, and fills in `summary` as it goes."""

    def __init__(
        self, write: Callable[[bytes], object], summary: ReadsSummary, threads: int
    ) -> None:
        self._write, self._summary, self._threads = write, summary, threads
        self._tagged: bool | None = None  # The first chunk decides, for the whole archive.

    @functools.cached_property
    def _writer(self) -> ContainerWriter:
        return ContainerWriter(self._write, Kind.READS, self._form.version)

    @property
    def _form(self) -> BlockForm:
        """A BWT is written as version 1 unless its titles have tags."""
        version = 1 if self._summary.has_bwt and not self._tagged else 2
        return BlockForm(self._summary.fasta, bool(self._tagged), version)

    def add(
        self, name: str, chunks: Iterable[tuple[ReadsChunk, bytes]], mates: Iterable[Rows]
    ) -> None:
        """`mates` has the names of the first file if this is the second, and else nothing."""
        if self._tagged:
            mates = ([without_tags(titles)] for (titles,) in mates)
        file, names = ReadsFile(name), _Mates(mates)

        def work() -> Iterator[tuple[ReadsChunk, bytes, Strings | None, BlockForm]]:
            for chunk, text in chunks:
                if self._tagged is None:
                    self._tagged = are_tagged(chunk.reads.names, chunk.reads.bases)
                yield chunk, text, names.take(chunk.reads.names.size), self._form

        for block in ordered_map(lambda given: ReadsBlock.encode(*given), work(), self._threads):
            self._writer.add(ReadsTag.BLOCK, block.pack())
            file.size += block.size
            file.reads += block.reads
            file.blocks += 1
        self._summary.files.append(file)

    def finish(self, sections: Iterable[tuple[ReadsTag, bytes]]) -> int:
        """Return the size of the archive."""
        for tag, data in sections:
            self._writer.add(tag, data)
        self._writer.finish(self._summary.pack())
        return self._writer.size


class ReadsBlocks:
    """An open archive of reads, whose first `blocks` sections are blocks. The bases follow."""

    def __init__(self, container: Container) -> None:
        container.require(Kind.READS)
        self._container, self.name = container, container.name
        self.summary = summary = ReadsSummary.unpack(container.summary())
        self._starts = [0, *itertools.accumulate(file.blocks for file in summary.files)]
        self.blocks = self._starts[-1]
        tags = [section.tag for section in container.sections[: self.blocks]]
        if len(tags) != self.blocks or set(tags) - {ReadsTag.BLOCK}:
            raise container.damaged("its sections are not those of its reads")

    def _blocks(self, file: int) -> Iterator[ReadsBlock]:
        stored, reads, size = self.summary.files[file], 0, 0
        for number in range(self._starts[file], self._starts[file + 1]):
            block = ReadsBlock.unpack(self._container.unpack(number), self._container.version)
            reads, size = reads + block.reads, size + block.size
            yield block
        if (reads, size) != (stored.reads, stored.size):
            raise self._container.damaged("its blocks do not add up to its files")

    def _mates(self, file: int) -> _Mates:
        first = self._blocks(0) if file == 1 else ()
        return _Mates([block.names(None, self.name)] for block in first)

    def describe(self) -> dict[str, Any]:
        summary = self.summary
        bases = sum(section.size for section in self._container.sections[self.blocks :])
        sections = collections.Counter({"bases": bases})
        for file in range(len(summary.files)):
            for block in self._blocks(file):
                sections.update(dict(zip(PARTS, map(len, block.parts), strict=False)))
        lossy = f"{summary.trimmed:,} bases were trimmed at quality {summary.threshold}"
        return {
            "holds": "FASTA" if summary.fasta else "FASTQ",
            "method": summary.method,
            "files": [{"name": f.name, "bytes": f.size, "reads": f.reads} for f in summary.files],
            "original_bytes": sum(file.size for file in summary.files),
            "reads": summary.reads,
            "bases": summary.bases,
            "order_kept": not summary.reordered,
            "lossy": lossy if summary.threshold else False,
            "sections": dict(+sections),
        }
