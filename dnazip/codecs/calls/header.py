"""The summary of a genome archive: whose it is, what it needs, and where its blocks are."""

import enum
import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dnazip import limits
from dnazip.codecs.calls.contig_list import ContigList
from dnazip.codecs.calls.coverage import (
    CallableBlock,
    CallableRule,
    ContigCoverage,
    ReferenceGenotypes,
    pack_callable_blocks,
    pack_genotypes,
    unpack_callable_blocks,
    unpack_genotypes,
)
from dnazip.codecs.calls.declarations import Declarations, unpack_filters
from dnazip.codecs.calls.group_table import GroupTable
from dnazip.codecs.calls.groups import MD5_BYTES, RecentGroups, StoredGroup
from dnazip.container.sections import VERSION
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import InputError
from dnazip.formats.assemblies import Contigs
from dnazip.formats.calls import WINDOW_BITS
from dnazip.formats.controls import BREAKS, CONTROL
from dnazip.jit.arrays import I64
from dnazip.refmap.store import DIGEST_BYTES, LABEL_BYTES

_DROP_IDS, _REFERENCE, _MAP, _DECLARES, _CALLABLE, _GENOTYPES = (4 << bit for bit in range(6))
_NO_COVERAGE = ContigCoverage(0, None, [])


class Model(enum.IntEnum):
    PAPER = 0
    FREQUENCY = 1
    HAPLOTYPE = 2


class CallsBlock(NamedTuple):
    window: int
    calls: int
    overhang: int  # How far past the window its calls reach.
    section: int
    group: StoredGroup | None = None  # If the section is that of a group, of which the contig is
    member: int = 0  # this member.


class Contig(NamedTuple):
    name: str
    length: int  # 0 if unknown.
    # The start of the reference's digest, or of its group's; empty if no reference was used for it.
    md5: bytes
    blocks: list[CallsBlock]


@dataclass(frozen=True)
class GenomeHeader:
    sample: str
    model: Model
    drop_ids: bool
    reference: str | None  # Labels, for whoever has to find these.
    map: str | None
    map_digest: bytes
    declarations: Declarations  # In format 1, only the filters are known before decoding.
    contig_list: ContigList
    contigs: list[Contig]
    version: int = VERSION
    callable_rule: CallableRule | None = None  # None if the archive has no callable intervals.
    coverage: dict[str, ContigCoverage] = field(
        default_factory=dict
    )  # Also of contigs without calls.
    groups: list[StoredGroup] = field(default_factory=list)  # Their members are listed above too.

    @functools.cached_property
    def recent_intervals(self) -> RecentGroups[I64]:
        return RecentGroups()

    @property
    def callable_bases(self) -> int:
        return sum(block.bases for contig in self.coverage.values() for block in contig.blocks)

    @property
    def callable_share(self) -> float | None:
        """The callable share of the contigs that the archive has anything on, if that is known."""
        lengths = {c.name: c.length for c in self.contigs}
        lengths |= {name: contig.length for name, contig in self.coverage.items()}
        known = self.callable_rule and lengths and all(lengths.values())
        return self.callable_bases / sum(lengths.values()) if known else None

    @property
    def calls(self) -> int:
        return sum(block.calls for contig in self.contigs for block in contig.blocks)

    def pack(self) -> bytes:
        out = Packer()
        present = {
            _DROP_IDS: self.drop_ids,
            _REFERENCE: self.reference is not None,
            _MAP: self.map is not None,
            _DECLARES: self.declarations.flags,
            _CALLABLE: self.callable_rule is not None,
            _GENOTYPES: any(contig.genotypes for contig in self.coverage.values()),
        }
        flags = self.model | sum(flag for flag, there in present.items() if there)
        out.raw(bytes([flags]))
        out.text(self.sample)
        if self.reference is not None:
            out.text(self.reference)
        if self.map is not None:
            out.text(self.map)
            out.raw(self.map_digest)
        if flags & _DECLARES:
            self.declarations.pack(out)
        if self.callable_rule:
            self.callable_rule.pack(out)
        out.raw(self.contig_list.pack(self.version))
        contigs = {contig.name: contig for contig in self.contigs}
        if self.version > 2:
            places = {name: place for place, name in enumerate(contigs)}
            genotypes = {name: contig.genotypes for name, contig in self.coverage.items()}
            GroupTable(self.groups, places, genotypes).pack(out, self.contig_list)
        grouped = {name for group in self.groups for name, _ in group.layout.members}
        others = [name for name in dict.fromkeys([*contigs, *self.coverage]) if name not in grouped]
        if len(grouped) + len(others) > limits.SECTIONS:
            raise InputError(
                f"a genome archive cannot have over {limits.SECTIONS:,} contigs.",
                hint="Split the input.",
            )
        for name in others:
            coverage = self.coverage.get(name, _NO_COVERAGE)
            contig = contigs.get(name) or Contig(name, coverage.length, b"", [])
            place = self.contig_list.numbers.get((name, contig.length))
            number = contig.length << 2 if place is None else (place << 2) | 2
            out.number(number | bool(contig.md5))
            if place is None:
                out.text(name)
            out.raw(contig.md5)
            _pack_blocks(out, contig)
            if flags & _CALLABLE:
                pack_callable_blocks(out, coverage.blocks)
            if flags & _GENOTYPES:
                pack_genotypes(out, coverage.genotypes, self.version)
        return bytes(out.data)

    @classmethod
    def unpack(cls, source: Unpacker, sections: int, version: int) -> "GenomeHeader":
        flags = source.raw(1)[0]
        if flags & 3 not in list(Model):
            raise source.damaged("it names an unknown model")
        sample = _name(source, limits.NAME_BYTES, BREAKS)
        reference = source.text(LABEL_BYTES) if flags & _REFERENCE else None
        label = source.text(LABEL_BYTES) if flags & _MAP else None
        digest = source.raw(DIGEST_BYTES) if flags & _MAP else b""
        declarations, contig_list, rule = Declarations(), ContigList(), None
        if version > 1:
            declarations = Declarations.unpack(source) if flags & _DECLARES else declarations
            rule = CallableRule.unpack(source) if flags & _CALLABLE else None
            contig_list = ContigList.unpack(source, version)
        elif flags & _DECLARES:
            declarations.filters = unpack_filters(source)
        listed = contig_list.contigs()
        table = GroupTable.unpack(source, listed) if version > 2 else GroupTable([], {}, {})
        members, coverage, section = members_of(table.groups, table.genotypes)
        if section > sections or not all(map(_can_be, table.groups)):
            raise source.damaged("it describes a block that cannot be")
        if rule is None and any(contig.blocks for contig in coverage.values()):
            raise source.damaged("it has callable intervals without their rule")
        names = set(table.genotypes)
        contigs: list[Contig] = []
        while source.left:
            if len(names) == limits.SECTIONS:
                raise source.damaged(f"it names over {limits.SECTIONS:,} contigs")
            name, length, md5 = (
                _named(source, listed) if version > 1 else _named_in_format_1(source)
            )
            if name in names:
                raise source.damaged("its blocks do not match its summary")
            names.add(name)
            blocks = _blocks(source, name, section, sections)
            section += len(blocks)
            intervals = unpack_callable_blocks(source, section, sections) if rule else []
            section += len(intervals)
            has_genotypes = version > 1 and flags & _GENOTYPES
            genotypes = unpack_genotypes(source, version) if has_genotypes else None
            if intervals or genotypes:
                coverage[name] = ContigCoverage(length, genotypes, intervals)
            if blocks or name not in coverage:
                contigs.append(Contig(name, length, md5, blocks))
        if section != sections:
            raise source.damaged("its blocks do not match its summary")
        contigs = _in_order(contigs, members, table.places, source)
        if reference is None and any(contig.md5 for contig in contigs):
            raise source.damaged("it has digests of a reference that it does not name")
        model, drop_ids = Model(flags & 3), bool(flags & _DROP_IDS)
        described = reference, label, digest, declarations, contig_list, contigs
        return cls(sample, model, drop_ids, *described, version, rule, coverage, table.groups)


def members_of(
    groups: Sequence[StoredGroup], genotypes: Mapping[str, ReferenceGenotypes | None]
) -> tuple[list[Contig], dict[str, ContigCoverage], int]:
    """Return the members that have calls, those that have coverage, and the sections they take."""
    contigs, coverage, section = [], {}, 0
    for group in groups:
        of_calls = section
        of_intervals = of_calls + int(group.calls.any())
        section = of_intervals + int(group.bases.any())
        rows = zip(group.layout.members, group.calls.tolist(), group.bases.tolist(), strict=True)
        for member, ((name, length), calls, bases) in enumerate(rows):
            if calls:
                block = CallsBlock(0, calls, group.overhang, of_calls, group, member)
                contigs.append(Contig(name, length, group.md5, [block]))
            if bases or genotypes.get(name):
                blocks = [CallableBlock(0, bases, of_intervals, group, member)] if bases else []
                coverage[name] = ContigCoverage(length, genotypes.get(name), blocks)
    return contigs, coverage, section


def _can_be(group: StoredGroup) -> bool:
    names = [name for name, _ in group.layout.members]
    most = min(map(_most_calls, names))
    return group.calls.sum() <= most and not any(name.startswith("#") for name in names)


def _in_order(
    others: list[Contig], members: list[Contig], places: Mapping[str, int], source: Unpacker
) -> list[Contig]:
    """Put the members of groups in their places, and the other contigs in those that are left."""
    count, rest = len(others) + len(members), iter(others)
    placed = {places[contig.name]: contig for contig in members}
    if len(placed) < len(members) or not all(0 <= place < count for place in placed):
        raise source.damaged("its order of contigs is malformed")
    return [placed.get(place) or next(rest) for place in range(count)]


def _pack_blocks(out: Packer, contig: Contig) -> None:
    out.number(len(contig.blocks))
    following = 0
    for block in contig.blocks:
        if block.calls > _most_calls(contig.name):
            raise InputError(
                f"the name {contig.name[:40]!r} would take over "
                f"{limits.WINDOW_TEXT_BYTES:,} bytes in one window's calls.",
                hint="Shorten it.",
            )
        out.number(((block.window - following) << 1) | bool(block.overhang))
        out.number(block.calls)
        if block.overhang:
            out.number(block.overhang)
        following = block.window + 1


def _name(source: Unpacker, limit: int, banned: re.Pattern[str] = CONTROL) -> str:
    name = source.text(limit)
    if not name or banned.search(name):
        raise source.damaged("a name in it is empty or holds a control character")
    return name


def _most_calls(contig: str) -> int:
    """Return how many calls a block may have, given that each line of VCF repeats the name."""
    size = len(contig.encode("utf-8", "surrogateescape"))
    return min(limits.WINDOW_RECORDS, limits.WINDOW_TEXT_BYTES // size)


def _named(source: Unpacker, listed: Contigs) -> tuple[str, int, bytes]:
    """Read a contig's name, its length, and the start of its MD5."""
    value, flags = divmod(source.number(), 4)
    if flags & 2 and value >= len(listed):
        raise source.damaged("it names a contig that it does not declare")
    name, length = listed[value] if flags & 2 else (_name(source, limits.NAME_BYTES), value)
    return name, length, source.raw(MD5_BYTES * (flags & 1))


def _named_in_format_1(source: Unpacker) -> tuple[str, int, bytes]:
    name = _name(source, limits.NAME_BYTES)
    length, has_md5 = divmod(source.number(), 2)
    return name, length, source.raw(MD5_BYTES * has_md5)


def _blocks(source: Unpacker, name: str, section: int, sections: int) -> list[CallsBlock]:
    blocks, window = [], -1
    for index in range(source.number(sections - section)):
        step, overhangs = divmod(source.number(), 2)
        window += step + 1
        calls = source.number(_most_calls(name))
        if not calls or (window << WINDOW_BITS) > limits.POSITION or name.startswith("#"):
            raise source.damaged("it describes a block that cannot be")
        blocks.append(
            CallsBlock(window, calls, source.number() if overhangs else 0, section + index)
        )
    return blocks
