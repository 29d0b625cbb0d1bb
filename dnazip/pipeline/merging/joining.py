"""The output's records: sites in their sources' order, joined as `bcftools merge -m both` does.

Only positions that have several sites are looked at one by one.
"""

import collections
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dnazip.errors import MismatchError
from dnazip.formats.calls import ALT, FIELDS, FILTER, ID, INFO, REF, Records, Strings
from dnazip.formats.vcf.header import decode_name
from dnazip.jit.arrays import I32, I64

_UNSEEN = (b"<NON_REF>", b"<*>")
_SNP, _INDEL = b"SNP", b"indel"

Fields = list[bytes]


class Joined(NamedTuple):
    records: Records
    row: I32  # Of each site.
    alleles: dict[int, list[int]]  # For a site whose alleles are renumbered, their new numbers.


def _is_bases(allele: bytes) -> bool:
    return allele.isalpha()


def _alts(site: Fields) -> list[bytes]:
    return [] if site[ALT] == b"." else site[ALT].split(b",")


def _kinds(site: Fields) -> set[bytes]:
    """Records may be joined if they share a kind. A symbolic allele with its extent is a kind."""
    return {
        (_SNP if len(alt) == len(site[REF]) else _INDEL) if _is_bases(alt) else alt + site[INFO]
        for alt in _alts(site)
        if alt not in (*_UNSEEN, b"*")
    }


def _union(values: Iterable[bytes]) -> list[bytes]:
    parts = (part for value in values for part in value.split(b";"))
    return [part for part in dict.fromkeys(parts) if part != b"."]


def _record(sites: list[Fields]) -> tuple[Fields, list[list[int]]]:
    """Return the record that joins these, and the new numbers of each one's alleles."""
    ref = max((site[REF] for site in sites), key=len)
    unseen = [alt for site in sites for alt in _alts(site) if alt in _UNSEEN][:1]
    spelled = [
        [
            unseen[0] if alt in _UNSEEN else alt + ref[len(site[REF]) :] * _is_bases(alt)
            for alt in _alts(site)
        ]
        for site in sites
    ]
    alts = [alt for alt in dict.fromkeys(itertools.chain(*spelled)) if alt not in unseen] + unseen
    filters = _union(site[FILTER] for site in sites)
    fields = {
        REF: ref,
        ALT: b",".join(alts),
        ID: b";".join(_union(site[ID] for site in sites)),
        FILTER: b";".join([name for name in filters if name != b"PASS"] or filters),
        INFO: next((site[INFO] for site in sites if site[INFO] != b"."), b""),
    }
    numbers = [[0, *(alts.index(alt) + 1 for alt in own)] for own in spelled]
    return [fields[field] or b"." for field in range(FIELDS)], numbers


def _groups(sites: dict[int, Fields], sources: dict[int, set[int]], place: str) -> list[list[int]]:
    """Group the sites of a position. Two that one source has are never in one group."""
    groups: list[list[int]] = []
    for site, fields in sites.items():
        best, best_score, kinds = None, 0, _kinds(fields)
        for group in groups:
            if any(sources[site] & sources[other] for other in group):
                continue
            short, long = sorted(
                [fields[REF], max((sites[s][REF] for s in group), key=len)], key=len
            )
            if not long.startswith(short):
                if (short + long).strip(b"ACGT"):  # A placeholder, which says nothing of a build.
                    continue
                raise MismatchError(
                    f"REF at {place} is {decode_name(short[:20])} in one archive and "
                    f"{decode_name(long[:20])} in another, so they are of different builds.",
                    hint="Merge only archives of one build.",
                )
            theirs = set().union(*(_kinds(sites[other]) for other in group))
            score = int(bool(kinds & theirs) or not kinds or not theirs)
            score += any(sites[other][: ALT + 1] == fields[: ALT + 1] for other in group) * score
            if score > best_score:
                best, best_score = group, score
        if best is None:
            groups.append([site])
        else:
            best.append(site)
    return groups


def _in_order(groups: list[list[int]], before: dict[int, set[int]]) -> list[list[int]]:
    """Put each group after those that a sample had before it, as far as the samples agree."""
    ordered: list[list[int]] = []
    left = {site for group in groups for site in group}
    while groups:
        ready = (g for g in groups if all(left.isdisjoint(before.get(s, ())) for s in g))
        ordered.append(next(ready, groups[0]))
        groups.remove(ordered[-1])
        left.difference_update(ordered[-1])
    return ordered


def _predecessors(pos: I64, samples: Sequence[I32]) -> dict[int, set[int]]:
    """Return, for each site, those at its position that come just before it in some sample."""
    pairs = [np.zeros(0, np.int64)]
    for sites in samples:
        tied = np.flatnonzero(np.diff(pos[sites]) == 0)
        pairs.append(sites[tied + 1].astype(np.int64) << 32 | sites[tied])
    before = collections.defaultdict(set)
    for pair in np.unique(np.concatenate(pairs)).tolist():
        before[pair >> 32].add(pair & 0xFFFFFFFF)
    return before


def join(contig: str, sites: Records, samples: Sequence[I32], sources: Sequence[I32]) -> Joined:
    """Make the records, given the sites of each sample, in its order, and of each source."""
    order = np.argsort(sites.pos, kind="stable")
    starts = np.flatnonzero(np.diff(sites.pos[order], prepend=-1, append=-1))
    before = _predecessors(sites.pos, samples)
    owners: dict[int, set[int]] = collections.defaultdict(set)
    for number, own in enumerate(sources if len(sources) > 1 else ()):
        _, place, counts = np.unique(sites.pos[own], return_inverse=True, return_counts=True)
        for site in own[counts[place] > 1].tolist():
            owners[site].add(number)
    leader = np.arange(len(order))  # The site, or the joined record, that stands for each site.
    joined: list[Fields] = []
    joined_pos, alleles = [], {}
    for index in np.flatnonzero(np.diff(starts) > 1).tolist():
        here = order[starts[index] : starts[index + 1]]
        groups = [[site] for site in here.tolist()]
        fields = {site: [sites.get(site, f) for f in range(FIELDS)] for (site,) in groups}
        if len(sources) > 1:
            pos = int(sites.pos[here[0]])
            groups = _groups(fields, owners, f"{contig}:{pos}")
            for group in (group for group in groups if len(group) > 1):
                record, numbers = _record([fields[site] for site in group])
                leader[group] = len(order) + len(joined)
                joined.append(record)
                joined_pos.append(pos)
                for site, new in zip(group, numbers, strict=True):
                    if new != list(range(len(new))):
                        alleles[site] = new
        else:  # Where no sample tells the order, it must not depend on the order of the samples.
            groups.sort(key=lambda g: (_SNP not in _kinds(fields[g[0]]), fields[g[0]]))
        here[:] = list(itertools.chain(*_in_order(groups, before)))
    is_first = np.diff(leader[order], prepend=-1) != 0
    row = np.empty(len(order), np.int32)
    row[order] = np.cumsum(is_first) - 1
    made = Records(np.array(joined_pos, np.int64), Strings.of(itertools.chain(*joined)))
    return Joined(Records.join([sites, made]).take(leader[order][is_first]), row, alleles)
