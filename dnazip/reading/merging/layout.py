"""The records of a window, and where each site's calls go among them.

Only the sites of clusters, which lie at one position once trimmed, are looked at one by one.
"""

import collections
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnazip.errors import MismatchError
from dnazip.formats.calls import MISSING, Records, Strings
from dnazip.formats.vcf.header import decode_name
from dnazip.jit.arrays import I32, I64
from dnazip.reading.merging.cluster import Cluster
from dnazip.reading.merging.contigs import ONE_BUILD
from dnazip.reading.merging.evidence import Evidence, predecessors, sources_of_sites
from dnazip.reading.merging.joint_record import JointRecord, Member
from dnazip.reading.merging.samples import WindowCalls
from dnazip.reading.merging.shapes import last_positions
from dnazip.reading.merging.sources import Sources
from dnazip.reading.merging.variants import Site


class Part(NamedTuple):
    """One of the records that a site is split into."""

    row: int
    numbers: list[int]  # The number there of each of the site's alleles, or MISSING.
    true_alts: set[int]  # Those of the site's alleles that are variants, and are there.


class Layout:
    """`records` are the output's. `row` is each site's record, or the first of its parts."""

    def __init__(self, contig: str, calls: WindowCalls, sources: Sources) -> None:
        count = calls.sites
        self.alleles: dict[int, list[int]] = {}  # The new numbers of a site's alleles, if any.
        self.parts: dict[int, list[Part]] = {}
        # Whether a site's record is the one that its source had, but for its spelling.
        self.is_own = np.ones(count, np.bool_)
        # For a record that is not so for some site: for each variant, the sites that list it.
        self.listed_by: dict[int, list[list[int]]] = {}
        rank = np.zeros(count, np.int64)  # The order of records at one position.
        joint: list[tuple[int, JointRecord]] = []
        for ordered in _arranged(contig, calls, sources):
            for place, each in enumerate(ordered):
                if isinstance(each, Site):
                    rank[each.number] = place
                else:
                    joint.append((place, each))
        kept = np.ones(count, np.bool_)
        kept[[member.site.number for _, record in joint for member in record.members]] = False
        made = Records(
            np.array([record.pos for _, record in joint], np.int64),
            Strings.of(itertools.chain.from_iterable(record.fields() for _, record in joint)),
        )
        sites, first_made = np.flatnonzero(kept), len(calls.shapes.pos)
        every = Records.join([calls.shapes.records, made])
        chosen = np.append(sites, first_made + np.arange(len(joint)))
        ranks = np.append(rank[sites], np.array([place for place, _ in joint], np.int64))
        order = np.lexsort((ranks, every.pos[chosen]))
        rows = np.empty(len(order), np.int32)
        rows[order] = np.arange(len(order))
        self.records = every.take(chosen[order])
        self.ends = last_positions(self.records)
        self.row: I32 = np.zeros(count, np.int32)
        self.row[sites] = rows[: len(sites)]
        for row, (_, record) in zip(rows[len(sites) :].tolist(), joint, strict=True):
            self._place(row, record)
        self.is_split = np.zeros(count, np.bool_)
        self.is_split[list(self.parts)] = True

    def _place(self, row: int, record: JointRecord) -> None:
        as_own = True
        for member in record.members:
            site, numbers, here = member.site.number, record.numbers(member), record.of(member)
            if member.variants[0] in here:
                self.row[site] = row
            if MISSING in numbers:
                true_alts = {alt for alt, v in enumerate(member.by_alt, 1) if v in here}
                self.parts.setdefault(site, []).append(Part(row, numbers, true_alts))
            elif numbers != list(range(len(numbers))):
                self.alleles[site] = numbers
            if MISSING in numbers or not record.is_as_in(member):
                self.is_own[site] = as_own = False
        if not as_own and any(member.genotyped for member in record.members):
            self.listed_by[row] = [
                [member.site.number for member in record.members if variant in member.variants]
                for variant in record.variants
                if variant.alt or not record.kinds
            ]


def _clusters(calls: WindowCalls) -> tuple[I64, list[list[int]]]:
    """Return each site's cluster, counted along the contig, and the sites of those with several."""
    pos, trimmed_pos = calls.shapes.pos[: calls.sites], calls.shapes.trimmed_pos[: calls.sites]
    order = np.argsort(pos, kind="stable")
    is_first = np.append(True, pos[order][1:] > np.maximum.accumulate(trimmed_pos[order])[:-1])
    cluster = np.empty(calls.sites, np.int64)
    cluster[order] = np.cumsum(is_first) - 1
    edges = np.append(np.flatnonzero(is_first), calls.sites)
    several = np.flatnonzero(np.diff(edges) > 1).tolist()
    return cluster, [sorted(order[edges[i] : edges[i + 1]].tolist()) for i in several]


def _arranged(contig: str, calls: WindowCalls, sources: Sources) -> list[list[Site | JointRecord]]:
    """Return the records of each cluster, in order. A site stands for its own record."""
    cluster_of, clusters = _clusters(calls)
    if not clusters:
        return []
    before = predecessors(calls)
    owners, genotyped = sources_of_sites(calls, sources, cluster_of)
    arranged: list[list[Site | JointRecord]] = []
    mixed: list[tuple[list[Site], bool]] = []
    for numbers in clusters:
        sites = [calls.shapes.site(number) for number in numbers]
        one_source = owners is None or bool(set.intersection(*(owners[n] for n in numbers)))
        if one_source:  # Where no sample tells the order, it must not depend on the samples'.
            sites.sort(key=lambda site: (not _has_snp(site), site.fields))
        if one_source and len({site.spelling for site in sites}) == len(sites):
            arranged.append(_in_order(sites, before))
        else:
            mixed.append((sites, one_source))
    if not mixed:
        return arranged
    evidence = Evidence(calls, cluster_of, [site.number for sites, _ in mixed for site in sites])
    for sites, one_source in mixed:
        members = [
            evidence.member(site, owners[site.number] if owners else set(), genotyped[site.number])
            for site in sites
        ]
        if not one_source:
            _check_refs(contig, members)
        call_sets = evidence.call_sets.get(int(cluster_of[sites[0].number]), ())
        records = Cluster(members, call_sets, one_source).records()
        arranged.append(_in_order([_plain(record) for record in records], before))
    return arranged


def _has_snp(site: Site) -> bool:
    return any(len(alt) == len(site.ref) and alt.isalpha() for alt in site.alts)


def _plain(record: JointRecord) -> Site | JointRecord:
    """Return the site, if the record is nothing else."""
    member, *others = record.members
    return record if others or len(record.variants) < len(member.variants) else member.site


def _check_refs(contig: str, members: Sequence[Member]) -> None:
    longest: dict[int, Member] = {}
    for member in sorted(members, key=lambda member: -len(member.site.ref)):
        # A placeholder says nothing of a build.
        if not member.site.ref.strip(b"ACGT"):
            other = longest.setdefault(member.site.pos, member)
            short, long = member.site.ref, other.site.ref
            if not (long.startswith(short) or member.sources & other.sources):
                raise MismatchError(
                    f"REF at {contig}:{member.site.pos} is {decode_name(short[:20])} in one "
                    f"archive and {decode_name(long[:20])} in another, so they are of different "
                    "builds.",
                    hint=ONE_BUILD,
                )


def _in_order(
    records: Sequence[Site | JointRecord], before: dict[int, set[int]]
) -> list[Site | JointRecord]:
    """Put each record after those that a sample had before it, as far as the samples agree."""
    sites = {
        each: [each.number] if isinstance(each, Site) else [m.site.number for m in each.members]
        for each in records
    }
    left = collections.Counter(itertools.chain(*sites.values()))
    ordered = []
    while sites:
        ready = (
            record
            for record, own in sites.items()
            if not any(left[s] and s not in own for site in own for s in before.get(site, ()))
        )
        ordered.append(next(ready, next(iter(sites))))
        left.subtract(sites.pop(ordered[-1]))
    return ordered
