"""The summary of a genome archive: whose it is, what it needs, and where its blocks are."""

import enum
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from dnazip import limits
from dnazip.coding.vint import Packer, Unpacker
from dnazip.errors import InputError
from dnazip.formats.calls import WINDOW_BITS
from dnazip.formats.controls import BREAKS, CONTROL
from dnazip.refmap.store import DIGEST_BYTES, LABEL_BYTES

MD5_BYTES = 4

_DROP_IDS, _REFERENCE, _MAP, _FILTERS, _TEXT_PS, _TEXT_INFO = (4 << i for i in range(6))


class Model(enum.IntEnum):
    PAPER = 0
    FREQUENCY = 1
    HAPLOTYPE = 2


class Block(NamedTuple):
    window: int
    calls: int
    overhang: int  # How far past the window its calls reach.
    section: int


class Contig(NamedTuple):
    name: str
    length: int  # 0 if unknown.
    md5: bytes  # The start of the reference's digest; empty if no reference was used for it.
    blocks: list[Block]


@dataclass
class Vocabulary:
    """What a VCF header has to declare before any call is decoded."""

    filters: set[str] = field(default_factory=set)
    text_ps: bool = False
    text_info: bool = False

    def update(self, other: "Vocabulary") -> None:
        self.filters |= other.filters
        self.text_ps |= other.text_ps
        self.text_info |= other.text_info

    @property
    def flags(self) -> int:
        return _FILTERS * bool(self.filters) | _TEXT_PS * self.text_ps | _TEXT_INFO * self.text_info

    def pack(self, out: Packer) -> None:
        """Append what `flags` does not say."""
        if len(self.filters) > limits.HEADER_LINES:
            raise InputError(f"a sample has over {limits.HEADER_LINES:,} filters. Use compress.")
        if self.filters:
            out.text(";".join(sorted(self.filters)))

    @classmethod
    def unpack(cls, flags: int, source: Unpacker) -> "Vocabulary":
        names = _name(source, source.left) if flags & _FILTERS else ""
        if names.count(";") >= limits.HEADER_LINES:
            raise source.damaged(f"it names over {limits.HEADER_LINES:,} filters")
        filters = set(names.split(";")) if names else set()
        return cls(filters, bool(flags & _TEXT_PS), bool(flags & _TEXT_INFO))


@dataclass(frozen=True)
class GenomeHeader:
    sample: str
    model: Model
    drop_ids: bool
    reference: str | None  # Labels, for whoever has to find these.
    map: str | None
    map_digest: bytes
    vocabulary: Vocabulary
    contigs: list[Contig]

    @property
    def calls(self) -> int:
        return sum(block.calls for contig in self.contigs for block in contig.blocks)

    def pack(self) -> bytes:
        out = Packer()
        flags = self.model | _DROP_IDS * self.drop_ids | self.vocabulary.flags
        flags |= _REFERENCE * (self.reference is not None) | _MAP * (self.map is not None)
        out.raw(bytes([flags]))
        out.text(self.sample)
        if self.reference is not None:
            out.text(self.reference)
        if self.map is not None:
            out.text(self.map)
            out.raw(self.map_digest)
        self.vocabulary.pack(out)
        for contig in self.contigs:
            out.text(contig.name)
            out.number(contig.length << 1 | bool(contig.md5))
            out.raw(contig.md5)
            out.number(len(contig.blocks))
            following = 0
            for block in contig.blocks:
                if block.calls > _most_calls(contig.name):
                    raise InputError(
                        f"the name {contig.name[:40]!r} would take over "
                        f"{limits.WINDOW_TEXT_BYTES:,} bytes in one window's calls. Shorten it."
                    )
                out.number((block.window - following) << 1 | bool(block.overhang))
                out.number(block.calls)
                if block.overhang:
                    out.number(block.overhang)
                following = block.window + 1
        return bytes(out.data)

    @classmethod
    def unpack(cls, source: Unpacker, sections: int) -> "GenomeHeader":
        flags = source.raw(1)[0]
        if flags & 3 not in list(Model):
            raise source.damaged("it names an unknown model")
        sample = _name(source, limits.NAME_BYTES, BREAKS)
        reference = source.text(LABEL_BYTES) if flags & _REFERENCE else None
        label = source.text(LABEL_BYTES) if flags & _MAP else None
        digest = source.raw(DIGEST_BYTES) if flags & _MAP else b""
        vocabulary = Vocabulary.unpack(flags, source)
        contigs: list[Contig] = []
        section = 0
        while source.left:
            if len(contigs) == limits.SECTIONS:
                raise source.damaged(f"it names over {limits.SECTIONS:,} contigs")
            contigs.append(_contig(source, section, sections))
            section += len(contigs[-1].blocks)
        if section != sections or len({contig.name for contig in contigs}) != len(contigs):
            raise source.damaged("its blocks do not match its summary")
        if reference is None and any(contig.md5 for contig in contigs):
            raise source.damaged("it has digests of a reference that it does not name")
        model, drop_ids = Model(flags & 3), bool(flags & _DROP_IDS)
        return cls(sample, model, drop_ids, reference, label, digest, vocabulary, contigs)


def _name(source: Unpacker, limit: int, banned: re.Pattern[str] = CONTROL) -> str:
    name = source.text(limit)
    if not name or banned.search(name):
        raise source.damaged("a name in it is empty or holds a control character")
    return name


def _most_calls(contig: str) -> int:
    """Return how many calls a block may have, given that each line of VCF repeats the name."""
    size = len(contig.encode("utf-8", "surrogateescape"))
    return min(limits.WINDOW_RECORDS, limits.WINDOW_TEXT_BYTES // size)


def _contig(source: Unpacker, section: int, sections: int) -> Contig:
    name = _name(source, limits.NAME_BYTES)
    length, has_md5 = divmod(source.number(), 2)
    md5 = source.raw(MD5_BYTES * has_md5)
    blocks, window = [], -1
    for index in range(source.number(sections - section)):
        step, overhangs = divmod(source.number(), 2)
        window += step + 1
        calls = source.number(_most_calls(name))
        if not calls or window << WINDOW_BITS > limits.POSITION or name.startswith("#"):
            raise source.damaged("it describes a block that cannot be")
        blocks.append(Block(window, calls, source.number() if overhangs else 0, section + index))
    return Contig(name, length, md5, blocks)
