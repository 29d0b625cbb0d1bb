"""Archives of reads whose bases are one BWT, stored in pieces. See docs/format/reads.md."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from isal.isal_zlib import crc32

from dnazip.codecs.fastq.block import ReadsBlock
from dnazip.codecs.fastq.blocks import ReadsBlocks
from dnazip.codecs.fastq.bwt_model import PIECE, decode_bwt, encode_bwt
from dnazip.codecs.fastq.inverse import Inverter
from dnazip.codecs.fastq.rows import Queue, Rows
from dnazip.codecs.fastq.summary import ReadsSummary, ReadsTag
from dnazip.container.sections import Container
from dnazip.entropy.columns import from_vints, to_vints
from dnazip.errors import ArchiveError
from dnazip.formats.calls import Strings
from dnazip.jit.arrays import I64, U8
from dnazip.parallel.executor import ordered_map

_SYMBOLS = 6
_N = 4  # The symbol of N, and of every byte that is not a base.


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


def bwt_sections(
    bwt: Iterable[U8], summary: ReadsSummary, threads: int
) -> Iterator[tuple[ReadsTag, bytes]]:
    """Yield the sections that follow the blocks, and count the bases in `summary`."""

    def encode(piece: U8) -> tuple[bytes, I64]:
        return crc32(piece.data).to_bytes(4, "little") + encode_bwt(piece), _count_symbols(piece)

    symbol_counts = bytearray()
    for data, counts in ordered_map(encode, _pieces(bwt), threads):
        yield ReadsTag.PIECE, data
        symbol_counts += to_vints(counts)
        summary.bases += int(counts[1:].sum())
    yield ReadsTag.SYMBOL_COUNTS, bytes(symbol_counts)


class ReadsArchive(ReadsBlocks):
    """An open archive with a BWT. `symbol_counts` has a row for each piece of that."""

    def __init__(self, container: Container) -> None:
        super().__init__(container)
        summary = self.summary
        self.size = summary.bases + summary.reads
        pieces = -(-self.size // PIECE)
        tags = [section.tag for section in container.sections[self.blocks :]]
        if len(tags) != pieces + 1 or tags != [ReadsTag.PIECE] * pieces + [ReadsTag.SYMBOL_COUNTS]:
            raise container.damaged("its sections are not those of its reads")
        source = container.unpack(self.blocks + pieces)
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
            self._container.unpack(self.blocks + number),
            self.symbol_counts[number],
        )
        checksum = int.from_bytes(source.raw(4), "little")
        piece = decode_bwt(source, int(counts.sum()))
        if crc32(piece.data) != checksum or (_count_symbols(piece) != counts).any():
            raise source.damaged("a piece of its bases fails its checksum")
        return piece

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
                mates = self._mates(number)
                for block in self._blocks(number):
                    (reads,) = symbols.take(block.reads, block.size)
                    if reads.size != block.reads:
                        raise self._container.damaged("its reads do not fit their blocks")
                    if name in (None, file.name):
                        yield block, reads, mates.take(block.reads)
                if name == file.name:
                    return
            symbols.take(1, 0)  # The inverse makes its last checks at its end.

        def text(given: tuple[ReadsBlock, Strings, Strings | None]) -> bytes:
            block, reads, mates = given
            qualities = block.qualities(np.diff(reads.bounds), self.summary.fasta, self.name)
            return block.text(reads, qualities, mates, self.name)

        yield from ordered_map(text, work(), threads)
