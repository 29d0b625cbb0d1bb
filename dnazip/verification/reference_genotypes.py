"""Comparing the site digests and reference genotypes of archives with those of the sources.

Ploidy is compared as each chunk arrives, so nothing is kept for each record.
"""

import collections
import dataclasses
import hashlib
import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from dnazip.codecs.calls.coverage import ReferenceGenotypes
from dnazip.formats.contigs import contig_key
from dnazip.pipeline.scan.call_sets import call_sets
from dnazip.verification.archive_set import ListedArchive
from dnazip.verification.messages import PLOIDY_LIMIT, ContigRecords
from dnazip.verification.sources import Source

_FEWEST_POOLED, _POOLED_RECORDS = 200, 4096


@dataclasses.dataclass
class _Contig:
    """One contig. Each array has an element for each archive."""

    archived: list[ReferenceGenotypes | None]
    constant: NDArray[np.uint8]  # The archive's ploidy if it is known and the same throughout.
    lowest: NDArray[np.uint8]  # The lowest ploidy of a reference genotype in the sources, less 1.
    highest: NDArray[np.uint8]  # 0 if the sample has no reference genotype.
    phase_balance: NDArray[np.int64]
    digests: collections.Counter[int] = dataclasses.field(default_factory=collections.Counter)
    records: collections.Counter[int] = dataclasses.field(default_factory=collections.Counter)
    # By source, for those that have a record with END or SVLEN.
    extents: collections.Counter[int] = dataclasses.field(default_factory=collections.Counter)
    # By source: its lowest and highest POS.
    ranges: dict[int, tuple[int, int]] = dataclasses.field(default_factory=dict)
    # By archive and run of unknown ploidy: the ploidies at the run's first and last POS.
    unknown: dict[tuple[int, int], dict[int, set[int]]] = dataclasses.field(default_factory=dict)


class GenotypeCheck:
    """Takes the records of the sources in order, and then tells the differences."""

    def __init__(self, entries: Sequence[ListedArchive]) -> None:
        self._entries = entries
        self._compared = np.array([entry.keeps_coverage for entry in entries], np.bool_)
        self._contigs: dict[str, _Contig] = {}
        self._last_contig: dict[int, str] = {}
        self._unsorted: set[int] = set()
        self._wrong_ploidy: tuple[int, str] | None = None
        self.has_genotypes = np.zeros(len(entries), np.bool_)

    @property
    def contigs(self) -> list[str]:
        return list(self._contigs)

    def _contig(self, name: str) -> _Contig:
        if name not in self._contigs:
            coverages = (entry.coverage.get(name) for entry in self._entries)
            archived = [coverage.genotypes if coverage else None for coverage in coverages]
            constant = [g.ploidies[0] if g and len(g.ploidies) == 1 else 0 for g in archived]
            self._contigs[name] = _Contig(
                archived,
                np.array(constant, np.uint8),
                np.full(len(archived), 255, np.uint8),
                np.zeros(len(archived), np.uint8),
                np.zeros(len(archived), np.int64),
            )
        return self._contigs[name]

    def add(
        self,
        source: int,
        records: ContigRecords,
        archives: NDArray[np.intp],
        columns: NDArray[np.intp],
    ) -> None:
        """Take in records, in which `columns` are the samples of `archives`."""
        name = records.contig.decode("utf-8", "surrogateescape")
        contig = self._contig(name)
        contig.digests[source] += records.digest
        contig.records[source] += len(records.pos)
        if records.extents is not None:
            contig.extents[source] += records.extents
        low, high = int(records.pos.min()), int(records.pos.max())
        before = contig.ranges.get(source)
        if not records.in_order or (
            before and (low < before[1] or self._last_contig[source] != name)
        ):
            self._unsorted.add(source)
        self._last_contig[source] = name
        contig.ranges[source] = (
            (min(low, before[0]), max(high, before[1])) if before else (low, high)
        )

        # Taking 1 off turns a call's 0 into 255, which keeps it out of the minimum.
        lowest = (records.ploidy - np.uint8(1)).min(axis=0)[columns]
        highest = records.ploidy.max(axis=0)[columns]
        contig.lowest[archives] = np.minimum(contig.lowest[archives], lowest)
        contig.highest[archives] = np.maximum(contig.highest[archives], highest)
        contig.phase_balance[archives] += records.phase_balance[columns]
        self.has_genotypes[archives] |= highest > 0
        equal = (lowest + 1 == highest) & (highest == contig.constant[archives])
        for at in np.flatnonzero(~equal & (highest > 0) & self._compared[archives]):
            self._compare_ploidy(name, archives[at], records.pos, records.ploidy[:, columns[at]])

    def _compare_ploidy(
        self, name: str, archive: int, pos: NDArray[np.int64], ploidy: NDArray[np.uint8]
    ) -> None:
        contig = self._contigs[name]
        if self._wrong_ploidy or (genotypes := contig.archived[archive]) is None:
            return
        pos, ploidy = pos[ploidy > 0], ploidy[ploidy > 0]
        archived = genotypes.ploidy_at(pos)
        if len(wrong := np.flatnonzero((archived != ploidy) & (archived > 0))):
            at = wrong[0]
            self._wrong_ploidy = archive, _ploidy_differs(name, pos[at], archived[at], ploidy[at])
        pos, ploidy = pos[archived == 0], ploidy[archived == 0]
        runs = np.searchsorted(genotypes.starts, pos, "right") if len(pos) else pos
        for run in set(runs.tolist()):
            ends = contig.unknown.setdefault((archive, run), {})
            for end in (int(pos[runs == run].min()), int(pos[runs == run].max())):
                ends.setdefault(end, set()).update(ploidy[pos == end].tolist())
            for inner in sorted(ends)[1:-1]:
                del ends[inner]

    def differences(self, sources: Sequence[Source]) -> Iterator[tuple[int, str]]:
        """Yield an archive's index, and what is wrong with it."""
        if self._wrong_ploidy:
            yield self._wrong_ploidy
        sets = call_sets([source.samples for source in sources])
        of_sample = {s: sets[n] for n, source in enumerate(sources) for s in source.samples}
        own_sets = [of_sample.get(entry.sample, -1) for entry in self._entries]
        pools = self._pools(sets)
        named = (name for entry in self._entries for name in entry.coverage)
        for name in dict.fromkeys(itertools.chain(self.contigs, named)):
            contig = self._contig(name)
            digests, extents = _by_set(contig.digests, sets), _by_set(contig.extents, sets)
            for archive in np.flatnonzero(self._compared).tolist():
                own = digests.get(own_sets[archive], b""), extents.get(own_sets[archive], b"")
                is_new = self._entries[archive].version > 2
                pooled = pools.get((own_sets[archive], name)) if is_new else None
                if difference := self._contig_difference(name, archive, *(pooled or own)):
                    yield archive, difference
            for (archive, _), ends in contig.unknown.items():
                related = {n: s for n, s in enumerate(sources) if sets[n] == own_sets[archive]}
                for pos, ploidies in ends.items():
                    if not self._may_be_unknown(contig, archive, pos, ploidies, related):
                        yield archive, _ploidy_differs(name, pos, "unknown", min(ploidies))

    def _pools(self, sets: Sequence[int]) -> dict[tuple[int, str], tuple[bytes, bytes]]:
        """Return the two digests that small contigs share in format 3, by call set and contig."""
        small: dict[int, dict[str, tuple[bytes, bytes]]] = collections.defaultdict(dict)
        for name, contig in self._contigs.items():
            digests, extents = _by_set(contig.digests, sets), _by_set(contig.extents, sets)
            for number, digest in digests.items():
                records = (n for source, n in contig.records.items() if sets[source] == number)
                if sum(records) <= _POOLED_RECORDS:
                    small[number][name] = digest, extents.get(number, b"")
        pools: dict[tuple[int, str], tuple[bytes, bytes]] = {}
        for number, own in small.items():
            if len(own) >= _FEWEST_POOLED:
                pooled = _pooled(own, 0), _pooled(own, 1)
                pools |= {(number, name): pooled for name in own}
        return pools

    def _contig_difference(
        self, name: str, archive: int, digest: bytes, extents: bytes
    ) -> str | None:
        contig = self._contigs[name]
        genotypes = contig.archived[archive]
        if genotypes is None:
            lacks = f"lacks the reference genotypes that the source has on contig {name}."
            return lacks if contig.highest[archive] else None
        # A run of unknown ploidy states no genotype, and may be there to hold pooled digests.
        if not contig.highest[archive] and genotypes.ploidies != (0,):
            return f"has reference genotypes on contig {name}, and the source has none."
        if genotypes.phased != (contig.phase_balance[archive] > 0):
            state = "phased" if genotypes.phased else "unphased"
            return f"has {state} reference genotypes on contig {name}, unlike the source."
        entry = self._entries[archive]
        if entry.callable_rule is not None:
            digest = extents = b""
        if genotypes.digest != digest:
            return (
                f"was made from other sites on contig {name} than the sources have. Give every "
                "file of its call set, also those without this sample."
            )
        if entry.version > 2 and genotypes.extents != extents:
            return f"was made from sites with another END, SVLEN or SVTYPE on contig {name}."
        return None

    def _may_be_unknown(
        self,
        contig: _Contig,
        archive: int,
        pos: int,
        ploidies: set[int],
        sources: dict[int, Source],
    ) -> bool:
        sample = self._entries[archive].sample
        # How many of the files that reach over this POS have the sample, and how many lack it.
        has_sample = collections.Counter(
            sample in sources[source].samples
            for source, (low, high) in contig.ranges.items()
            if low <= pos <= high and source in sources
        )
        if len(ploidies) > 1 or PLOIDY_LIMIT in ploidies or has_sample[False]:
            return True
        varies = contig.lowest[archive] + 1 != contig.highest[archive]
        return bool(varies and (has_sample[True] > 1 or self._unsorted & contig.ranges.keys()))


def _by_set(by_source: Mapping[int, int], sets: Sequence[int]) -> dict[int, bytes]:
    """Add up the sources' parts of a digest for each call set, and spell it as archives do."""
    sums: collections.Counter[int] = collections.Counter()
    for source, part in by_source.items():
        sums[sets[source]] += part
    return {number: (total % 2**32).to_bytes(4, "little") for number, total in sums.items()}


def _pooled(digests: Mapping[str, tuple[bytes, bytes]], which: int) -> bytes:
    terms = sorted(
        pair[which] + contig_key(name).encode("utf-8", "surrogateescape")
        for name, pair in digests.items()
        if pair[which]
    )
    return hashlib.sha256(b"\0".join(terms)).digest()[:4] if terms else b""


def _ploidy_differs(contig: str, pos: object, archived: object, given: object) -> str:
    return (
        f"differs at {contig}:{pos}: the ploidy of the reference genotype is {archived} in the "
        f"archive and {given} in the source."
    )
