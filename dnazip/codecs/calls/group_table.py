"""The table of a summary that describes its groups of contigs, with a column for each fact."""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.codecs.calls.contig_list import ContigList
from dnazip.codecs.calls.coverage import ReferenceGenotypes, pack_genotypes, unpack_genotypes
from dnazip.codecs.calls.groups import MD5_BYTES, ContigGroup, StoredGroup
from dnazip.entropy.columns import from_vints, pack_column, to_vints, unpack_column
from dnazip.entropy.vint import Packer, Unpacker, from_zigzag, to_zigzag
from dnazip.formats.assemblies import Contigs
from dnazip.formats.calls import WINDOW_BITS
from dnazip.jit.arrays import I64, offsets_of

_VERSION = 3
_WINDOW = 1 << WINDOW_BITS


class GroupTable(NamedTuple):
    groups: list[StoredGroup]
    places: Mapping[str, int]  # Of each member with calls, in the order of output.
    genotypes: Mapping[str, ReferenceGenotypes | None]

    def pack(self, out: Packer, listed: ContigList) -> None:
        out.number(len(self.groups))
        if not self.groups:
            return
        for group in self.groups:
            out.number(2 * len(group.calls) + bool(group.md5))
            out.raw(group.md5)
            out.number(group.overhang)
        members = [member for group in self.groups for member in group.layout.members]
        _pack_members(out, members, listed)
        spans = np.concatenate([group.layout.spans for group in self.groups])
        _pack_numbers(out, spans - [length for _, length in members])
        _pack_numbers(out, np.concatenate([group.calls for group in self.groups]))
        _pack_numbers(out, np.concatenate([group.bases for group in self.groups]))
        _pack_steps(out, [self.places[name] for name, _ in members if name in self.places])
        kinds: dict[ReferenceGenotypes | None, int] = {}
        chosen = [kinds.setdefault(self.genotypes.get(name), len(kinds)) for name, _ in members]
        distinct = Packer()
        for genotypes in kinds:
            pack_genotypes(distinct, genotypes, _VERSION)
        pack_column(out, bytes(distinct.data))
        _pack_numbers(out, np.array(chosen))

    @classmethod
    def unpack(cls, source: Unpacker, listed: Contigs) -> "GroupTable":
        heads = []
        for _ in range(source.number(limits.SECTIONS)):
            size, has_md5 = divmod(source.number(2 * limits.SECTIONS + 1), 2)
            heads.append((size, source.raw(MD5_BYTES * has_md5), source.number()))
        if not heads:
            return cls([], {}, {})
        bounds = offsets_of(np.array([size for size, _, _ in heads])).tolist()
        count = bounds[-1]
        if count > limits.SECTIONS:
            raise source.damaged(f"it names over {limits.SECTIONS:,} contigs")
        members = _unpack_members(source, count, listed)
        spans = np.array([min(length, _WINDOW) for _, length in members], np.int64)
        spans += _unpack_numbers(source, count, _WINDOW)
        calls = _unpack_numbers(source, count, limits.WINDOW_RECORDS)
        bases = _unpack_numbers(source, count, _WINDOW)
        called = [members[index][0] for index in np.flatnonzero(calls).tolist()]
        places = dict(zip(called, _unpack_steps(source, len(called)), strict=True))
        distinct = source.inner(unpack_column(source, limits.DIRECTORY_BYTES))
        kinds: list[ReferenceGenotypes | None] = []
        while distinct.left and len(kinds) < count:
            kinds.append(unpack_genotypes(distinct, _VERSION))
        chosen = _unpack_numbers(source, count, len(kinds) - 1).tolist()
        genotypes = {name: kinds[kind] for (name, _), kind in zip(members, chosen, strict=True)}
        groups = []
        for (_, md5, overhang), (first, end) in zip(heads, itertools.pairwise(bounds), strict=True):
            layout = ContigGroup(members[first:end], spans[first:end])
            groups.append(StoredGroup(layout, md5, overhang, calls[first:end], bases[first:end]))
            if first == end or layout.starts[-1] > _WINDOW:
                raise source.damaged("it describes a group of contigs that cannot be")
        if len(genotypes) < count:
            raise source.damaged("it names a contig twice")
        return cls(groups, places, genotypes)


def _pack_members(out: Packer, members: Contigs, listed: ContigList) -> None:
    is_listed = all(member in listed.numbers for member in members)
    out.number(int(is_listed))
    if is_listed:
        _pack_steps(out, [listed.numbers[member] for member in members])
    else:
        out.raw(ContigList.spelled(members).pack(_VERSION))


def _unpack_members(source: Unpacker, count: int, listed: Contigs) -> Contigs:
    if source.number(1):
        numbers = _unpack_steps(source, count)
        members = [listed[number] for number in numbers if 0 <= number < len(listed)]
    else:
        members = ContigList.unpack(source, _VERSION).contigs()
    if len(members) != count:
        raise source.damaged("it names a contig that it does not declare")
    return members


def _pack_numbers(out: Packer, numbers: I64) -> None:
    pack_column(out, to_vints(numbers))


def _unpack_numbers(source: Unpacker, count: int, most: int) -> I64:
    numbers = from_vints(unpack_column(source, 4 * count), source)
    if len(numbers) != count or (numbers > most).any():
        raise source.damaged("its table of contigs is malformed")
    return numbers


def _pack_steps(out: Packer, numbers: Iterable[int]) -> None:
    """Pack numbers of which most are one more than the last."""
    steps = [to_zigzag(b - a - 1) for a, b in itertools.pairwise([-1, *numbers])]
    _pack_numbers(out, np.array(steps, np.int64))


def _unpack_steps(source: Unpacker, count: int) -> list[int]:
    steps = _unpack_numbers(source, count, 2 * limits.HEADER_LINES).tolist()
    return list(itertools.accumulate((from_zigzag(step) + 1 for step in steps), initial=-1))[1:]
