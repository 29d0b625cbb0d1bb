"""Archives of reads: blocks, then the BWT of all bases in pieces. See docs/format/reads.md."""

import collections
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from isal.isal_zlib import crc32

from dnazip.codecs.fastq.block import PARTS, ReadsBlock
from dnazip.codecs.fastq.bwt_model import PIECE, decode_bwt, encode_bwt
from dnazip.codecs.fastq.inverse import Inverter
from dnazip.codecs.fastq.rows import Queue, Rows
from dnazip.codecs.fastq.summary import ReadsFile, ReadsSummary, ReadsTag
from dnazip.codecs.fastq.tags import are_tagged, without_tags
from dnazip.container.sections import Container, ContainerWriter, Kind
from dnazip.entropy.columns import from_vints, to_vints
from dnazip.errors import ArchiveError
from dnazip.formats.calls import Strings
from dnazip.formats.fastq import CHUNK_BYTES, ReadsChunk
from dnazip.jit.arrays import I64, U8
from dnazip.parallel.executor import ordered_map

_SYMBOLS = 6
_N = 4  # The symbol of N, and of every byte that is not a base.
_TAGGED_VERSION = 2  # From this version, blocks code the tags of titles apart from the names.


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


def _count_symbols(piece: U8) -> I64:
    return np.array([np.count_nonzero(piece == symbol) for symbol in range(_SYMBOLS)], np.int64)


def _pieces(chunks: Iterable[U8]) -> Iterator[U8]:
    held = np.empty(0, np.uint8)
    for chunk in chunks:
        while len(held) + len(chunk) >= PIECE:
            yield np.concatenate([held, chunk[: PIECE - len(held)]])
            held, chunk = held[:0], chunk[PIECE - len(held) :]
        held = np.concatenate([held, chunk])
    if len(held):
        yield held


class ReadsWriter:
    """Takes each file, then the BWT, and fills in `summary` as it goes."""

    def __init__(
        self, write: Callable[[bytes], object], summary: ReadsSummary, threads: int
    ) -> None:
        self._write, self._summary, self._threads = write, summary, threads
        self._tagged: bool | None = None  # The first chunk decides, for the whole archive.

    @functools.cached_property
    def _writer(self) -> ContainerWriter:
        return ContainerWriter(self._write, Kind.READS, _TAGGED_VERSION if self._tagged else 1)

    def add(
        self, name: str, chunks: Iterable[tuple[ReadsChunk, bytes]], mates: Iterable[Rows]
    ) -> None:
        """`mates` has the names of the first file if this is the second, and else nothing."""
        if self._tagged:
            mates = ([without_tags(titles)] for (titles,) in mates)
        file, names, fasta = ReadsFile(name), _Mates(mates), self._summary.fasta

        def work() -> Iterator[tuple[ReadsChunk, bytes, Strings | None, bool, bool]]:
            for chunk, text in chunks:
                if self._tagged is None:
                    self._tagged = are_tagged(chunk.reads.names, chunk.reads.bases)
                yield chunk, text, names.take(chunk.reads.names.size), fasta, self._tagged

        for block in ordered_map(lambda given: ReadsBlock.encode(*given), work(), self._threads):
            self._writer.add(ReadsTag.BLOCK, block.pack())
            file.size += block.size
            file.reads += block.reads
            file.blocks += 1
        self._summary.files.append(file)

    def finish(self, bwt: Iterable[U8]) -> int:
        """Return the size of the archive."""

        def encode(piece: U8) -> tuple[bytes, I64]:
            return crc32(piece.data).to_bytes(4, "little") + encode_bwt(piece), _count_symbols(
                piece
            )

        symbol_counts = bytearray()
        for data, counts in ordered_map(encode, _pieces(bwt), self._threads):
            self._writer.add(ReadsTag.PIECE, data)
            symbol_counts += to_vints(counts)
            self._summary.bases += int(counts[1:].sum())
        self._writer.add(ReadsTag.SYMBOL_COUNTS, bytes(symbol_counts))
        self._writer.finish(self._summary.pack())
        return self._writer.size


class ReadsArchive:
    """An open archive of reads. `symbol_counts` has a row for each piece of the BWT."""

    def __init__(self, container: Container) -> None:
        container.require(Kind.READS)
        self._container, self.name = container, container.name
        self.summary = summary = ReadsSummary.unpack(container.summary())
        self._starts = [0, *itertools.accumulate(file.blocks for file in summary.files)]
        self.size = summary.bases + summary.reads
        blocks, pieces = self._starts[-1], -(-self.size // PIECE)
        tags = [section.tag for section in container.sections]
        if len(tags) != blocks + pieces + 1 or tags != (
            [ReadsTag.BLOCK] * blocks + [ReadsTag.PIECE] * pieces + [ReadsTag.SYMBOL_COUNTS]
        ):
            raise container.damaged("its sections are not those of its reads")
        source = container.unpack(len(tags) - 1)
        counts = from_vints(source.raw(source.left), source)
        if len(counts) != pieces * _SYMBOLS or counts.max(initial=0) > PIECE:
            raise container.damaged("its counts of bases are malformed")
        self.symbol_counts = counts.reshape(pieces, _SYMBOLS)
        sizes = np.minimum(self.size - PIECE * np.arange(pieces), PIECE)
        if (self.symbol_counts.sum(axis=1) != sizes).any() or self.symbol_counts[
            :, 0
        ].sum() != summary.reads:
            raise container.damaged("its counts of bases do not add up")

    def piece(self, number: int) -> U8:
        source, counts = (
            self._container.unpack(self._starts[-1] + number),
            self.symbol_counts[number],
        )
        checksum = int.from_bytes(source.raw(4), "little")
        piece = decode_bwt(source, int(counts.sum()))
        if crc32(piece.data) != checksum or (_count_symbols(piece) != counts).any():
            raise source.damaged("a piece of its bases fails its checksum")
        return piece

    def _blocks(self, file: int) -> Iterator[ReadsBlock]:
        stored, reads, size = self.summary.files[file], 0, 0
        tagged = self._container.version >= _TAGGED_VERSION
        for number in range(self._starts[file], self._starts[file + 1]):
            block = ReadsBlock.unpack(self._container.unpack(number), tagged)
            reads, size = reads + block.reads, size + block.size
            yield block
        if (reads, size) != (stored.reads, stored.size):
            raise self._container.damaged("its blocks do not add up to its files")

    def is_regular(self) -> bool:
        """Tell whether the BWT holds all the bases of the reads, and nothing else."""
        if self.summary.literal or self._opens_with_bare_returns():
            return False
        if not self.summary.fasta and not self.symbol_counts[:, _N].any():
            return True
        files = range(len(self.summary.files))
        return all(block.is_regular(self.name) for file in files for block in self._blocks(file))

    def _opens_with_bare_returns(self) -> bool:
        """Tell whether a name in the first block holds a CR, and so hides the lines after it.

        Not every writer counts these among the literal bytes.
        """
        first = itertools.islice(self._blocks(0), 1)
        return any(ord("\r") in block.names(None, self.name).text for block in first)

    def _symbols(self, bwt: Iterable[U8], memory: int, folder: Path) -> Iterator[Rows]:
        try:
            inverter = Inverter(self.size, self.summary.reads, memory, folder)
            for piece in bwt:
                inverter.add(piece)
            yield from ([reads] for reads in inverter.reads())
        except ArchiveError as error:
            if self.name in str(error):
                raise
            raise self._container.damaged("its bases are not the BWT of any reads") from None

    def text(
        self, bwt: Iterable[U8], name: str | None, memory: int, folder: Path, threads: int
    ) -> Iterator[bytes]:
        """Yield the text of all files, or of the one named, given each `piece` in order."""
        symbols = Queue(self._symbols(bwt, memory, folder), 1)

        def work() -> Iterator[tuple[ReadsBlock, Strings, Strings | None]]:
            for number, file in enumerate(self.summary.files):
                first = self._blocks(0) if number == 1 else ()
                mates = _Mates([block.names(None, self.name)] for block in first)
                for block in self._blocks(number):
                    (reads,) = symbols.take(block.reads, block.size)
                    if reads.size != block.reads:
                        raise self._container.damaged("its reads do not fit their blocks")
                    if name in (None, file.name):
                        yield block, reads, mates.take(block.reads)
                if name == file.name:
                    return
            symbols.take(1, 0)  # The inverse makes its last checks at its end.

        fasta = self.summary.fasta
        yield from ordered_map(
            lambda given: given[0].text(*given[1:], fasta, self.name), work(), threads
        )

    def describe(self) -> dict[str, Any]:
        summary = self.summary
        bases = sum(section.size for section in self._container.sections[self._starts[-1] :])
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
