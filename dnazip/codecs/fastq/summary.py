"""What an archive of reads says of itself. See docs/format/reads.md."""

import dataclasses
import enum

from dnazip import limits
from dnazip.entropy.vint import Packer, Unpacker

# An archive stores its method as an index of these.
METHODS = ("bwt", "bwt-sap", "bwt-rlo", "overlap", "overlap-sorted")
DEFAULT_METHOD = "overlap"


class ReadsTag(enum.IntEnum):
    BLOCK = 0
    PIECE = 1
    SYMBOL_COUNTS = 2
    CONTIGS = 3
    CONSENSUS = 4
    PLACES = 5
    GROUPS = 6


@dataclasses.dataclass
class ReadsFile:
    name: str
    size: int = 0
    reads: int = 0
    blocks: int = 0


@dataclasses.dataclass
class ReadsSummary:
    method: str
    fasta: bool
    threshold: int = 0  # Of trimming; 0 for none.
    offset: int = 0
    trimmed: int = 0
    bases: int = 0
    literal: int = 0  # Bytes outside any record, line ends apart.
    files: list[ReadsFile] = dataclasses.field(default_factory=list)

    @property
    def reordered(self) -> bool:
        return self.method not in ("bwt", "overlap")

    @property
    def has_bwt(self) -> bool:
        return self.method.startswith("bwt")

    @property
    def exact(self) -> bool:
        return not self.reordered and not self.threshold

    @property
    def reads(self) -> int:
        return sum(file.reads for file in self.files)

    def pack(self) -> bytes:
        out = Packer()
        out.number(METHODS.index(self.method))
        counts = self.trimmed, self.bases, self.literal, len(self.files)
        for value in (self.fasta, self.threshold, self.offset, *counts):
            out.number(value)
        for file in self.files:
            out.text(file.name)
            for value in (file.size, file.reads, file.blocks):
                out.number(value)
        return bytes(out.data)

    @classmethod
    def unpack(cls, source: Unpacker) -> "ReadsSummary":
        method, fasta = METHODS[source.number(len(METHODS) - 1)], bool(source.number(1))
        threshold, offset = source.number(0xFF), source.number(0xFF)
        trimmed, bases, literal = (source.number() for _ in range(3))
        files = [
            ReadsFile(
                source.text(limits.NAME_BYTES), source.number(), source.number(), source.number()
            )
            for _ in range(source.number(limits.SECTIONS))
        ]
        source.finish()
        if not files or len({file.name for file in files}) < len(files):
            raise source.damaged("its list of files is malformed")
        return cls(method, fasta, threshold, offset, trimmed, bases, literal, files)
