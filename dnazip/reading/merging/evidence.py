"""What the samples' calls and coverage say of the sites of clusters."""

import collections
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dnazip import limits
from dnazip.formats.calls import NO_PS
from dnazip.formats.intervals import holding
from dnazip.jit.arrays import I32, I64
from dnazip.reading.merging.cluster import Call, CallSet
from dnazip.reading.merging.genotypes import LAST_BIT
from dnazip.reading.merging.joint_record import Member
from dnazip.reading.merging.samples import SampleCalls, WindowCalls
from dnazip.reading.merging.sources import Sources
from dnazip.reading.merging.variants import Site

_FAR = 2 * limits.POSITION


def predecessors(calls: WindowCalls) -> dict[int, set[int]]:
    """Return, for each site, those at its position that come just before it in some sample."""
    pairs = [np.zeros(0, np.int64)]
    for sites in (sample.site for sample in calls.samples):
        tied = np.flatnonzero(np.diff(calls.shapes.pos[sites]) == 0)
        pairs.append((sites[tied + 1].astype(np.int64) << 32) | sites[tied])
    before = collections.defaultdict(set)
    for pair in np.unique(np.concatenate(pairs)).tolist():
        before[pair >> 32].add(pair & 0xFFFFFFFF)
    return before


def called_sites(calls: WindowCalls, numbers: Sequence[int]) -> list[I32]:
    """Given a number for each sample, return for each number the sites of its samples' calls."""
    members: list[list[I32]] = [[] for _ in range(max(numbers) + 1)]
    for number, sample in zip(numbers, calls.samples, strict=True):
        members[number].append(sample.site)
    found = []
    for lists in members:
        if len(lists) > 1:
            present = np.zeros(calls.sites, np.bool_)
            for sites in lists:
                present[sites] = True
            lists = [np.flatnonzero(present).astype(np.int32)]
        found.append(lists[0])
    return found


def sources_of_sites(
    calls: WindowCalls, sources: Sources, cluster: I64
) -> tuple[dict[int, set[int]] | None, NDArray[np.bool_]]:
    """Return each site's `Member.sources`, or None if there is one source, and its `genotyped`."""
    if not any(sources.source):
        return None, np.full(calls.sites, bool(sources.genotyped))
    owners: dict[int, set[int]] = collections.defaultdict(set)
    genotyped = np.zeros(calls.sites, np.bool_)
    for source, sites in enumerate(called_sites(calls, sources.source)):
        genotyped[sites] |= source in sources.genotyped
        _, place, counts = np.unique(cluster[sites], return_inverse=True, return_counts=True)
        for site in sites[counts[place] > 1].tolist():
            owners[site].add(source)
    return owners, genotyped


class Evidence:
    """What all samples say of the sites `wanted`. `cluster` is that of each site in the window."""

    def __init__(self, calls: WindowCalls, cluster: I64, wanted: Sequence[int]) -> None:
        self._calls, self._cluster = calls, cluster
        self._alleles = np.zeros(calls.sites, np.int64)
        self._entangled = np.zeros(calls.sites, np.bool_)
        self._first, self._last = np.full(calls.sites, -_FAR), np.full(calls.sites, _FAR)
        # By cluster: the distinct sets of calls of the samples that have several there.
        self.call_sets: dict[int, dict[CallSet, None]] = collections.defaultdict(dict)
        is_wanted = np.zeros(calls.sites, np.bool_)
        is_wanted[wanted] = True
        for sample in calls.samples:
            if len(chosen := np.flatnonzero(is_wanted[sample.site])):
                bits = calls.words.allele_bits(sample.gt[chosen])
                self._alleles[sample.site[chosen]] |= bits
                self._look_around(sample, chosen[bits != 0], (bits[bits != 0] & 1) != 0)
                self._note_call_sets(sample, chosen)

    def member(self, site: Site, sources: set[int], genotyped: bool) -> Member:
        number, bits = site.number, int(self._alleles[site.number])
        called = {n for n in range(1, len(site.alts) + 1) if (bits >> min(n, LAST_BIT)) & 1}
        room = int(self._first[number]), int(self._last[number])
        return Member(site, sources, genotyped, called, room, bool(self._entangled[number]))

    def _look_around(self, sample: SampleCalls, chosen: I64, has_ref: NDArray[np.bool_]) -> None:
        """Note how near the sample's other calls are to the chosen ones, and where it was read."""
        shapes, nearby, sites = self._calls.shapes, sample.nearby, sample.site[chosen]
        pos, end, clusters = shapes.pos[sites], shapes.end[sites], self._cluster[sample.site]
        start, stop = (
            len(sample.before) + clusters.searchsorted(clusters[chosen], side)
            for side in ("left", "right")
        )
        reached = np.append(-_FAR, np.maximum.accumulate(shapes.end[nearby]))[start]
        following = np.append(shapes.pos[nearby], _FAR)[stop]
        respelled = self._cluster[sample.respelled[sample.respelled < self._calls.sites]]
        overlapped = (stop - start > 1) | (reached >= pos) | (following <= end)
        self._entangled[sites] |= has_ref & (overlapped | np.isin(clusters[chosen], respelled))
        first, last = reached + 1, np.where(reached > end, end, following - 1)
        if sample.track.has_intervals:
            low, high = int(shapes.pos[: self._calls.sites].min()), int(shapes.end.max())
            intervals = sample.track.callable(low - 1, high)
            first = np.maximum(first, holding(intervals, pos - 2)[:, 0] + 1)
            last = np.minimum(last, holding(intervals, end)[:, 1])
        self._first[sites] = np.maximum(self._first[sites], np.minimum(first, pos))
        self._last[sites] = np.minimum(self._last[sites], np.maximum(last, end))

    def _note_call_sets(self, sample: SampleCalls, chosen: I64) -> None:
        clusters = self._cluster[sample.site[chosen]]
        edges = np.flatnonzero(np.diff(clusters, prepend=-1, append=-1))
        for index in np.flatnonzero(np.diff(edges) > 1).tolist():
            calls = tuple(
                Call(
                    int(sample.site[call]),
                    self._calls.words.unpack(int(sample.gt[call])),
                    NO_PS if sample.ps is None else int(sample.ps[call]),
                )
                for call in chosen[edges[index] : edges[index + 1]].tolist()
            )
            self.call_sets[int(clusters[edges[index]])][calls] = None
