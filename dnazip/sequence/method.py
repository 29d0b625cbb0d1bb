"""What the archive asks of a method. `dnazip.sequence.methods` lists the ones that exist."""

from typing import ClassVar, NamedTuple, Protocol, Self

from dnazip.coding.arrays import I64, U8
from dnazip.coding.vint import Unpacker
from dnazip.formats.fasta import Chunk
from dnazip.sequence.case import NO_FLIPS
from dnazip.sequence.contigs import Contigs


class Encoded(NamedTuple):
    """`case_guess` is the flips that the decoder can foresee; `used`, the contigs it will read."""

    data: bytes
    case_guess: I64 = NO_FLIPS
    used: frozenset[int] = frozenset()


class Method(Protocol):
    """Codes the upper-case residues of one chunk; titles, lines and case are not its concern.

    Several threads call `encode` and `decode` at once, in any order, so what they return must
    not depend on earlier calls.
    """

    needs_reference: ClassVar[bool]

    @classmethod
    def for_encoding(cls, contigs: Contigs) -> Self: ...

    @classmethod
    def for_decoding(cls, contigs: Contigs, settings: Unpacker) -> Self: ...

    def settings(self) -> bytes:
        """Return what all chunks share. It is asked for after the last of them is encoded."""

    def encode(self, bases: U8, chunk: Chunk) -> Encoded: ...

    def decode(self, source: Unpacker, size: int) -> tuple[U8, I64]:
        """Return exactly `size` bases, and the same case guess as `encode` gave."""
