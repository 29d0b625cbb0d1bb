"""A block: the names, qualities and layout of a chunk of reads. Their bases are elsewhere."""

from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from dnazip.codecs.fastq.names import decode_names, encode_names
from dnazip.codecs.fastq.qualities import decode_qualities, encode_qualities
from dnazip.codecs.fastq.tags import decode_tags, encode_tags, without_tags
from dnazip.entropy.columns import from_vints, pack_column, to_vints, unpack_column
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import Strings
from dnazip.formats.fastq import (
    CHUNK_BYTES,
    CHUNK_READS,
    NO_BASES,
    Reads,
    ReadsChunk,
    as_column,
    text_of,
)
from dnazip.jit.arrays import I64, U8, as_array, offsets_of

PARTS = ("names", "qualities", "other letters", "layout", "tags")
_TAGS = PARTS.index("tags")

_CHARACTERS = b"$ACGNT".ljust(256, b"?")
_SYMBOLS = bytes(
    _CHARACTERS.index(character) if character in b"ACGT" else _CHARACTERS.index(b"N")
    for character in bytes(range(256)).upper()
)
_LEVEL = 9
# Reordered reads are cut by the size of their columns, which printing can more than triple.
_TEXT_BYTES = 2 * CHUNK_BYTES


def symbols_of(characters: U8) -> U8:
    """Case is ignored, and whatever is not A, C, G or T is N."""
    return as_array(bytearray(characters.data).translate(_SYMBOLS))


def _characters_of(symbols: U8) -> U8:
    return as_array(bytearray(symbols.data).translate(_CHARACTERS))


def _put_runs(out: Packer, values: I64 | U8) -> None:
    starts = np.flatnonzero(np.concatenate([[len(values) > 0], values[1:] != values[:-1]]))
    pack_column(out, to_vints(values[starts]), _LEVEL)
    pack_column(out, to_vints(np.diff(starts, append=len(values))), _LEVEL)


def _get_runs(source: Unpacker, size: int, highest: int) -> I64:
    values, lengths = (from_vints(unpack_column(source, 4 * size), source) for _ in range(2))
    bounded = values.max(initial=0) <= highest and lengths.max(initial=0) <= size
    if len(values) != len(lengths) or not bounded or lengths.sum() != size:
        raise source.damaged("a column of runs does not fit its reads")
    return np.repeat(values.astype(np.min_scalar_type(highest)), lengths)


class BlockForm(NamedTuple):
    """How an archive's blocks are written."""

    fasta: bool
    tagged: bool  # Whether the tags of titles are coded apart from the names.
    version: int


class ReadsBlock(NamedTuple):
    reads: int
    size: int
    checksum: int
    parts: tuple[bytes, ...]  # As named by PARTS. The tags may be left out.

    @classmethod
    def encode(
        cls, chunk: ReadsChunk, text: bytes, mates: Strings | None, form: BlockForm
    ) -> "ReadsBlock":
        (names, bases, qualities, shapes), gaps = chunk
        characters, layout = Packer(), Packer()
        _put_runs(characters, bases.text ^ _characters_of(symbols_of(bases.text)))
        _put_runs(layout, shapes.text.view("<u4"))
        _put_runs(layout, np.diff(gaps.bounds))
        pack_column(layout, gaps.text.tobytes(), _LEVEL)
        coded = b"" if form.fasta else encode_qualities(qualities, form.version)
        parts = [coded, bytes(characters.data), bytes(layout.data)]
        if form.tagged:
            parts.append(encode_tags(names, bases))
            names = without_tags(names)
        parts.insert(0, encode_names(names, mates, form.version))
        return cls(names.size, len(text), crc32(text), tuple(parts))

    def pack(self) -> bytes:
        out = Packer()
        out.number(self.reads)
        out.number(self.size)
        out.raw(self.checksum.to_bytes(4, "little"))
        for part in self.parts:
            out.sized(part)
        return bytes(out.data)

    @classmethod
    def unpack(cls, source: Unpacker, version: int) -> "ReadsBlock":
        reads, size = source.number(CHUNK_READS), source.number(_TEXT_BYTES)
        checksum = int.from_bytes(source.raw(4), "little")
        parts = tuple(source.sized() for _ in range(_TAGS))
        if version > 1 and source.left:
            parts += (source.sized(),)
        source.finish()
        return cls(reads, size, checksum, parts)

    def names(self, mates: Strings | None, archive: str) -> Strings:
        """Return the titles, less any tags that are coded apart."""
        source = Unpacker(self.parts[0], archive)
        return decode_names(source, self.reads, mates, min(self.size, CHUNK_BYTES))

    def is_regular(self, archive: str) -> bool:
        """Tell that the lines of bases hold only bases, and that every title has such a line."""
        characters, layout = (Unpacker(part, archive) for part in self.parts[2:_TAGS])
        changes = from_vints(unpack_column(characters, 4 * self.size), characters)
        others = changes ^ ord("N")  # What is not a base is stored as N, and this change.
        stray = (others <= ord(" ")) | (others > ord("~")) | np.isin(others, list(b">;"))
        shapes = from_vints(unpack_column(layout, 4 * self.reads), layout)
        return not stray.any() and not (shapes & NO_BASES).any()

    def qualities(self, lengths: I64, fasta: bool, archive: str) -> Strings | None:
        return None if fasta else decode_qualities(Unpacker(self.parts[1], archive), lengths)

    def text(
        self, symbols: Strings, qualities: Strings | None, mates: Strings | None, archive: str
    ) -> bytes:
        """Return the text, once it has passed its checksum. Without `qualities` it is FASTA."""
        characters, layout = (Unpacker(part, archive) for part in self.parts[2:_TAGS])
        changes = _get_runs(characters, len(symbols.text), 0xFF)
        bases = Strings(symbols.bounds, _characters_of(symbols.text) ^ changes.astype(np.uint8))
        shapes = as_column(_get_runs(layout, self.reads, 0xFFFFFF), 4)
        bounds = offsets_of(_get_runs(layout, self.reads + 1, self.size))
        gaps = Strings(bounds, as_array(unpack_column(layout, self.size)))
        if bounds[-1] != len(gaps.text):
            raise layout.damaged("a block's literal text has the wrong size")
        titles = self.names(mates, archive)
        if len(self.parts) > _TAGS:
            titles = decode_tags(Unpacker(self.parts[_TAGS], archive), titles, bases, self.size)
        reads = Reads(titles, bases, bases if qualities is None else qualities, shapes)
        text = text_of(ReadsChunk(reads, gaps), qualities is None)
        if len(text) != self.size or crc32(text) != self.checksum:
            raise layout.damaged("a block of reads fails its checksum")
        return text
