"""Reading an archive whose bases are stored as places on a consensus."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dnazip.codecs.fasta.contigs import Contigs, NeededReference
from dnazip.codecs.fastq.block import ReadsBlock
from dnazip.codecs.fastq.blocks import ReadsBlocks
from dnazip.codecs.fastq.overlap.consensus import PIECE, decode_consensus, decode_table, model_of
from dnazip.codecs.fastq.overlap.groups import BlockGroup
from dnazip.codecs.fastq.overlap.placement import decode_bases, decode_places
from dnazip.codecs.fastq.summary import ReadsTag
from dnazip.container.sections import Container
from dnazip.formats.calls import Strings
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import I64, U8, as_array
from dnazip.parallel.executor import ordered_map

# From a code of the consensus to a symbol of `ReadsBlock`.
_SYMBOLS = bytes([1, 2, 3, 5, 4]).ljust(256, b"\0")


class _Stored(NamedTuple):
    """A group, and the numbers of its sections."""

    group: BlockGroup
    table: int
    pieces: range
    places: list[range]  # For each file.


class _Assembled(NamedTuple):
    bounds: I64
    consensus: U8
    mates: I64  # The places of the first file's reads, if this is for the second.


class _Work(NamedTuple):
    block: ReadsBlock
    mate_names: Strings | None
    section: int  # Of its places.
    first_mate: int  # Of its first read, among the group's reads of the first file.


class OverlapArchive(ReadsBlocks):
    def __init__(self, container: Container) -> None:
        super().__init__(container)
        tags, files = [section.tag for section in container.sections], self.summary.files
        malformed = container.damaged("its sections are not those of its reads")
        if container.version < 2 or tags[self.blocks :][-1:] != [ReadsTag.GROUPS]:
            raise malformed
        source, at = container.unpack(len(tags) - 1), self.blocks
        self.needs = NeededReference.get(source, self.name)
        self._groups: list[_Stored] = []
        while source.left:
            group, table = BlockGroup.unpack(source, len(files)), at
            if tags[at] != ReadsTag.CONTIGS:
                raise malformed
            at += 1
            while tags[at] == ReadsTag.CONSENSUS:
                at += 1
            pieces, places = range(table + 1, at), []
            for count in group.blocks:
                if tags[at : at + count] != [ReadsTag.PLACES] * count:
                    raise malformed
                places.append(range(at, at := at + count))
            self._groups.append(_Stored(group, table, pieces, places))
        blocks = [sum(each.group.blocks[n] for each in self._groups) for n in range(len(files))]
        bases = sum(each.group.bases for each in self._groups)
        if at != len(tags) - 1 or blocks != [file.blocks for file in files]:
            raise malformed
        if bases != self.summary.bases or bases > sum(file.size for file in files):
            raise container.damaged("its counts of bases do not add up")

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "reference": self.needs.describe()}

    def _assembled(
        self, stored: _Stored, mated: bool, reference: Contigs, threads: int
    ) -> _Assembled:
        unpack, group = self._container.unpack, stored.group
        bounds, sources = decode_table(
            unpack(stored.table), sum(group.reads), group.bases, reference.size
        )
        if len(stored.pieces) != -(-(bounds[-1] - bounds[len(sources)]) // PIECE):
            raise self._container.damaged("its consensus does not fit its contigs")
        pieces = [unpack(number) for number in stored.pieces]
        consensus, none = (
            decode_consensus(bounds, sources, pieces, reference, model_of(group), threads),
            bounds[:0],
        )
        first = (decode_places(unpack(n), none, 0, bounds).places for n in stored.places[0])
        return _Assembled(bounds, consensus, np.concatenate([none, *(first if mated else ())]))

    def text(self, name: str | None, reference: Reference | None, threads: int) -> Iterator[bytes]:
        """Yield the text of all files, or of the one named."""
        contigs, files = Contigs.for_archive(self.needs, reference, self.name), self.summary.files
        for number, file in enumerate(files):
            if name in (None, file.name):
                yield from self._file_text(number, contigs, threads)

    def _file_text(self, file: int, reference: Contigs, threads: int) -> Iterator[bytes]:
        blocks, mates = self._blocks(file), self._mates(file)
        mated = len(self.summary.files) == 2 and file == 1
        lead = 0  # The reads of this file so far, less those of the first in earlier groups.

        def work(sections: range) -> Iterator[_Work]:
            nonlocal lead
            for section, block in zip(sections, blocks, strict=False):
                yield _Work(block, mates.take(block.reads), section, lead)
                lead += block.reads

        for stored in self._groups:
            if stored.places[file]:
                text = functools.partial(
                    self._text, self._assembled(stored, mated, reference, threads)
                )
                yield from ordered_map(text, work(stored.places[file]), threads)
                del text  # Or two groups would be held at once.
            lead -= stored.group.reads[0]
        next(blocks, None)  # It makes its last checks at its end.

    def _text(self, assembled: _Assembled, work: _Work) -> bytes:
        block, names, section, first = work
        source, fasta = self._container.unpack(section), self.summary.fasta
        reads = decode_places(source, assembled.mates, first, assembled.bounds)
        if len(reads.lengths) != block.reads or reads.lengths.sum() > block.size:
            raise source.damaged("its reads do not fit their blocks")
        qualities = block.qualities(reads.lengths, fasta, self.name)
        values = np.zeros(0, np.uint8) if qualities is None else qualities.text
        bounds, codes = decode_bases(source, reads, values, assembled.consensus)
        symbols = Strings(bounds, as_array(bytearray(codes.data).translate(_SYMBOLS)))
        return block.text(symbols, qualities, names, self.name)
