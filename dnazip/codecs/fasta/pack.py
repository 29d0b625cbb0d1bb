"""The `pack` method: two bits a base, with no reference and no model."""

from typing import ClassVar, Self

from dnazip.codecs.fasta.case import NO_FLIPS
from dnazip.codecs.fasta.contigs import Contigs
from dnazip.codecs.fasta.method import EncodedChunk
from dnazip.codecs.fasta.symbols import get_symbols, put_symbols
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.fasta import FastaChunk
from dnazip.jit.arrays import I64, U8


class PackMethod:
    needs_reference: ClassVar[bool] = False

    @classmethod
    def for_encoding(cls, contigs: Contigs) -> Self:
        return cls()

    @classmethod
    def for_decoding(cls, contigs: Contigs, settings: Unpacker) -> Self:
        return cls()

    def settings(self) -> bytes:
        return b""

    def encode(self, bases: U8, chunk: FastaChunk) -> EncodedChunk:
        out = Packer()
        put_symbols(out, bases)
        return EncodedChunk(bytes(out.data))

    def decode(self, source: Unpacker, size: int) -> tuple[U8, I64]:
        return get_symbols(source, size), NO_FLIPS
