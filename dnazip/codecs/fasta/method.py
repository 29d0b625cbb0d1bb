"""The interfaces of a FASTA method. methods.py lists the methods, and says how to add one."""

import abc
import enum
from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple, Protocol, Self

from dnazip.codecs.fasta.case import NO_FLIPS
from dnazip.codecs.fasta.contigs import Contigs
from dnazip.entropy.vint import Unpacker
from dnazip.formats.fasta import FastaChunk, LineLayout
from dnazip.jit.arrays import I64, U8

# The most residues and chunks that any group may have.
GROUP_BASES = 1 << 26
GROUP_CHUNKS = 1 << 14


class Titles(enum.Enum):
    """How a method's chunks store titles. A slow method can afford to spend longer on them."""

    QUICK = enum.auto()
    THOROUGH = enum.auto()  # The same column, always at Zstandard's top level.
    MODELLED = enum.auto()  # Pieces of PPMd or LZMA.


class EncodedChunk(NamedTuple):
    """`case_guess` is the flips that the decoder can predict; `used`, the contigs it will read."""

    data: bytes
    case_guess: I64 = NO_FLIPS
    used: frozenset[int] = frozenset()


class ChunkMethod(Protocol):
    """Codes the upper-case residues of one chunk; the archive stores titles, lines and case.

    Several threads call `encode` and `decode` at once, in any order, so what they return must
    not depend on earlier calls.
    """

    needs_reference: ClassVar[bool]

    @classmethod
    def for_encoding(cls, contigs: Contigs) -> Self:
        """Return an encoder. `contigs` is the whole reference, or is empty without one."""

    @classmethod
    def for_decoding(cls, contigs: Contigs, settings: Unpacker) -> Self:
        """Return a decoder, given the contigs that were used and what `settings()` returned."""

    def settings(self) -> bytes:
        """Return what all chunks share. It is asked for after the last of them is encoded."""

    def encode(self, bases: U8, chunk: FastaChunk) -> EncodedChunk:
        """Encode `bases`, which are the residues of `chunk` in upper case."""

    def decode(self, source: Unpacker, size: int) -> tuple[U8, I64]:
        """Return exactly `size` bases, and the same case guess as `encode` gave."""


class StoredChunk(NamedTuple):
    """A chunk as a group's decoder gets it: its bases section, and its lines."""

    source: Unpacker
    layout: LineLayout

    @property
    def size(self) -> int:
        return self.layout.size(0)


class GroupMethod(abc.ABC):
    """Codes a *group* of consecutive chunks, across files, with one section that they share.

    Groups decode alone, and several threads work on groups at once. A group has at most
    `group_bases` bytes of text, and so no more residues; the archive checks that when it reads.
    `group_bases` must be at least CHUNK_BYTES.
    """

    needs_reference: ClassVar[bool] = False
    group_bases: ClassVar[int] = GROUP_BASES // 2
    version: ClassVar[int] = 1  # The first format that has the method.
    titles: ClassVar[Titles] = Titles.QUICK

    def __init__(self, contigs: Contigs) -> None:
        self.contigs = contigs

    @classmethod
    def for_encoding(cls, contigs: Contigs) -> Self:
        return cls(contigs)

    @classmethod
    def for_decoding(cls, contigs: Contigs, settings: Unpacker) -> Self:
        return cls(contigs)

    def settings(self) -> bytes:
        """Return what all groups share. It is asked for after the last of them is encoded."""
        return b""

    def cut(self, chunk: FastaChunk) -> Iterable[FastaChunk]:
        """Return the chunk in the pieces that the method wants to be chunks of their own."""
        return [chunk]

    @abc.abstractmethod
    def encode_group(
        self, bases: Sequence[U8], chunks: Sequence[FastaChunk]
    ) -> tuple[bytes, list[EncodedChunk]]:
        """Return the shared section, and a section for each chunk. Any of them may be empty."""

    @abc.abstractmethod
    def decode_group(
        self, shared: Unpacker, chunks: Sequence[StoredChunk], wanted: Sequence[int]
    ) -> list[tuple[U8, I64]]:
        """Return the bases and case guess of the chunks at the ascending indices `wanted`.

        `chunks` is the whole group. `shared` and the wanted sections must be read to their ends.
        """
