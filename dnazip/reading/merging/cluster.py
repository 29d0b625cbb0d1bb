"""The records that a cluster becomes. A cluster is neighbouring sites that may share a variant.

Sites that share a variant become one record. Where that would state something that a sample's
archive does not, some variants are moved to a record of their own. Records of different variants
are then joined as by `bcftools merge -m both`, wherever that is just as safe.
"""

import collections
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dnazip.formats.calls import ID
from dnazip.reading.merging.genotypes import Genotype, combined
from dnazip.reading.merging.joint_record import JointRecord, Member, span_of
from dnazip.reading.merging.variants import STAR, Kind, Variant


class Call(NamedTuple):
    site: int
    genotype: Genotype
    ps: int


# The calls of one sample that has several in a cluster, in its order.
CallSet = tuple[Call, ...]


def _placed_with(member: Member, genotype: Genotype) -> list[Variant]:
    """Return the variants whose records a call belongs in: those it has, or else the first."""
    alleles = (a for a in genotype.alleles if 0 < a <= len(member.by_alt))
    return [v for v in (member.by_alt[a - 1] for a in alleles) if v] or member.variants[:1]


class Cluster:
    """`one_source` says that one source has all the members, which then keep their records."""

    def __init__(self, members: list[Member], call_sets: Iterable[CallSet], one_source: bool):
        self._members, self._call_sets, self._one_source = members, list(call_sets), one_source
        self._by_site = {member.site.number: member for member in members}
        self._sets_with: dict[int, list[CallSet]] = collections.defaultdict(list)
        for calls in self._call_sets:
            for call in calls:
                self._sets_with[call.site].append(calls)
        self._name_variants()

    def _name_variants(self) -> None:
        """Give each member its variants. Of a site that a sample has twice, they are copies."""
        named: list[Member] = []
        in_sets = (self._by_site[site] for site in self._sets_with)
        for member in dict.fromkeys([*in_sets, *self._members]):
            site, by_alt = member.site, member.site.variants()
            variants = list(dict.fromkeys(filter(None, by_alt))) or [site.no_variant()]
            spelling = site.spelling if self._one_source else None
            beside = {call.site for calls in self._sets_with.get(site.number, ()) for call in calls}
            taken, same_id = set(), []
            for other in named if self._call_sets else ():
                copy = other.variants[0].copy
                if not any(v._replace(copy=copy) in other.variants for v in variants):
                    continue
                if other.site.number in beside:
                    taken.add(copy)
                elif other.site.fields[ID] == site.fields[ID] != b"." and copy[0] == spelling:
                    same_id.append(copy)
            copies = itertools.chain(same_id, zip(itertools.repeat(spelling), itertools.count()))
            copy = next(each for each in copies if each not in taken)
            member.by_alt = [v._replace(copy=copy) if v else None for v in by_alt]
            variants = [variant._replace(copy=copy) for variant in variants]
            member.variants = list(dict.fromkeys([*member.carried, *variants]))
            named.append(member)

    def records(self) -> list[JointRecord]:
        """Return the records, in the order in which their sites were first met."""
        waiting, records = self._linked(), []
        while waiting:
            record = waiting.pop()
            if moved := self._misplaced(record):
                kept = [variant for variant in record.variants if variant not in moved]
                waiting += [JointRecord(part, record.members) for part in (moved, kept)]
            elif _has_calls(record):
                records.append(record)
        records.sort(key=lambda record: record.members[0].site.number)
        return records if self._one_source else self._joined(records)

    def _linked(self) -> list[JointRecord]:
        """Return a record for each set of members that share variants, directly or not."""
        set_of: dict[Variant, dict[Variant, None]] = {}
        for member in self._members:
            met = {id(set_of[v]): set_of[v] for v in member.variants if v in set_of}
            linked = dict.fromkeys(itertools.chain(*met.values(), member.variants))
            set_of |= dict.fromkeys(linked, linked)
        distinct = {id(linked): linked for linked in set_of.values()}
        return [JointRecord(linked, self._members) for linked in distinct.values()]

    def _joined(self, records: list[JointRecord]) -> list[JointRecord]:
        joined: list[JointRecord] = []
        for record in records:
            # A record of split alleles with only `*` belongs with one that lists `*` too.
            places = sorted(range(len(joined)), key=lambda i: not _share_star(joined[i], record))
            for place in places:
                if _may_join(joined[place], record):
                    both = JointRecord([*joined[place].variants, *record.variants], self._members)
                    if not self._misplaced(both):
                        joined[place] = both
                        break
            else:
                joined.append(record)
        return joined

    def _misplaced(self, record: JointRecord) -> list[Variant]:
        """Return some variants that cannot stay in a record with the others, if there are any."""
        if len(record.members) == 1:
            return []
        if unneeded := _longer_than_called(record) or _costing_genotypes(record):
            return unneeded
        for member in record.members:
            own = record.of(member)
            is_resized = any(
                v.kind is Kind.FIXED and (v.pos, v.last) != (record.pos, record.last) for v in own
            )
            if is_resized or record.pos < member.room[0] or record.last > member.room[1]:
                return own
        call_sets = (self._sets_with.get(member.site.number, ()) for member in record.members)
        for calls in dict.fromkeys(itertools.chain(*call_sets)):
            if clashing := self._clashing(record, calls):
                return record.of(clashing)
        return []

    def _clashing(self, record: JointRecord, calls: CallSet) -> Member | None:
        """Return a member whose call the record cannot state beside the sample's other calls."""
        inside, outside = [], []
        for call in calls:
            member = self._by_site[call.site]
            places = [variant in record.variants for variant in _placed_with(member, call.genotype)]
            if any(places):
                inside.append(call)
            if not all(places) or call.genotype.is_missing:
                outside.append(member.site)
        stated = [call for call in inside if not call.genotype.is_missing]
        for call in stated:
            own = self._by_site[call.site].site
            pads = (record.pos, own.pos - 1), (own.end + 1, record.last)
            if any(max(a, s.pos) <= min(b, s.end) for a, b in pads for s in outside):
                return self._by_site[call.site]
        if len(stated) > 1 and not self._combine(record, stated):
            return self._by_site[stated[-1].site]
        return None

    def _combine(self, record: JointRecord, calls: Sequence[Call]) -> bool:
        """Tell whether one sample's calls are known to make one genotype."""
        members = [self._by_site[call.site] for call in calls]
        genotypes = [call.genotype for call in calls]
        numbered = [
            g.renumbered(record.numbers(m)) for g, m in zip(genotypes, members, strict=True)
        ]
        if len({call.ps for call in calls}) > 1 or combined(numbered) is None:
            return False
        if genotypes[0].is_phased:
            return True
        # Splitting 1/2 gives 1/0 and 0/1. Otherwise, one haplotype must be unable to hold both.
        by_haplotype = zip(*(genotype.alleles for genotype in genotypes), strict=True)
        if len({member.site.pos for member in members}) == 1 and all(
            sum(allele > 0 for allele in alleles) <= 1 for alleles in by_haplotype
        ):
            return True
        variants = [v for m, g in zip(members, genotypes, strict=True) for v in _placed_with(m, g)]
        return len({(v.pos, v.kind) for v in variants if v.alt}) <= 1


def _longer_than_called(record: JointRecord) -> list[Variant]:
    """Return the variants that nobody carries, yet that would lengthen somebody's record."""
    called = [member for member in record.members if member.called and record.of(member)[0].alt]
    called = called or [member for member in record.members if record.of(member)[0].alt]
    if not called:
        return []
    first, last = span_of([v for member in called for v in record.of(member)], called)
    return [
        variant
        for variant in record.variants
        if variant.pos < first or variant.last > last or (not variant.alt and variant.end > last)
    ]


def _costing_genotypes(record: JointRecord) -> list[Variant]:
    """Return the variants that nobody carries, and at which some source genotyped nobody."""
    unlisted: set[Variant] = set()
    for member in record.members:
        if member.genotyped and record.of(member)[0].alt:
            alike = (m for m in record.members if m is member or m.sources & member.sources)
            unlisted |= record.variants.keys() - {v for other in alike for v in other.variants}
    unlisted.difference_update(*(member.carried for member in record.members))
    moved = [variant for variant in record.variants if variant in unlisted and variant.alt]
    return moved if len(moved) < len(record.variants) else []


def _has_calls(record: JointRecord) -> bool:
    """Tell whether a call belongs in it. One split from a site may list only what nobody has."""
    needed = (v for member in record.members for v in (member.variants[0], *member.carried))
    return any(variant in record.variants for variant in needed)


def _lists_star(record: JointRecord) -> bool:
    return any(STAR in member.site.alts for member in record.members)


def _share_star(one: JointRecord, other: JointRecord) -> bool:
    return not (one.kinds and other.kinds) and _lists_star(one) and _lists_star(other)


def _may_join(one: JointRecord, other: JointRecord) -> bool:
    """Tell whether two records, which share no variant, are of a kind that is joined."""
    short, long = sorted([one.ref, other.ref], key=len)
    members = [*one.members, *other.members]
    if one.pos != other.pos or not long.startswith(short) or len(set(members)) < len(members):
        return False
    if _share_star(one, other):
        return True
    if any(a.sources & b.sources for a in one.members for b in other.members):
        return False
    # A genotype that says a sample lacks one allele may say nothing of another.
    for record, added in ((one, other), (other, one)):
        if added.kinds and any(m.genotyped or m.entangled for m in record.members):
            return False
    if not (one.kinds and other.kinds):
        return bool(one.kinds or other.kinds)
    is_alike = bool(one.kinds & other.kinds & {Kind.SUBSTITUTION, Kind.INDEL})
    svtypes = {member.site.info.get(b"SVTYPE") for member in members}
    return is_alike and len(svtypes) == 1 and Kind.FIXED not in one.kinds | other.kinds
