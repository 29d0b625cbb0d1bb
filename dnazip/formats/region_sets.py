"""Regions as sets of bases: the merged intervals of each contig, however many there are."""

import logging
from collections.abc import Iterable

import numpy as np

from dnazip import limits
from dnazip.formats.contigs import OTHER_MITOCHONDRION, contig_key
from dnazip.formats.intervals import merged
from dnazip.formats.regions import ContigNames, RegionsFile, parse_regions
from dnazip.jit.arrays import I64

_log = logging.getLogger("dnazip")

END = limits.POSITION + 1  # Of a region that runs to the end of its contig.
_MOST_NAMED = 5


class RegionFinder:
    """Places regions on the contigs of one archive, for any number of queries.

    `names` have data. Another of the `known` contigs gets a warning that starts with `lacks`, such
    as "a.dnz has no calls". Any other name is said to be no contig of `searched`.
    """

    def __init__(
        self,
        names: Iterable[str],
        lacks: str,
        known: Iterable[str],
        searched: str = "the archive, its header or its reference",
    ) -> None:
        self._names = ContigNames(names, known)
        self._lacks, self._searched = lacks, searched

    def sets(self, regions: str | Iterable[str]) -> dict[str, I64]:
        """Return the merged intervals on each contig with data, in the order first asked for."""
        parts: dict[str, list[I64]] = {}
        if isinstance(regions, RegionsFile):
            for name, intervals in regions.table.by_contig().items():
                parts.setdefault(self._names.find(name) or name, []).append(intervals)
        else:
            for name, start, end in parse_regions(regions, self._names):
                parts.setdefault(name, []).append(np.array([[start, END if end is None else end]]))
        self._warn([name for name in parts if name not in self._names])
        # By columns, since a search of a column would otherwise copy it.
        return {
            name: np.asfortranarray(merged(np.concatenate(intervals)))
            for name, intervals in parts.items()
            if name in self._names
        }

    def _warn(self, absent: list[str]) -> None:
        empty, unknown = [], []
        for name in absent:
            # The two are not always one sequence, so neither is taken for the other.
            twin = self._names.find(OTHER_MITOCHONDRION.get(contig_key(name), ""))
            if twin in self._names:
                empty.append(f"{name}, but has some on {twin}")
            elif self._names.find(name) is None:
                unknown.append(name)
            else:
                empty.append(name)
        for name in _first_few(empty, "{:,} more of the contigs asked for"):
            _log.warning(f"{self._lacks} on {name}")
        for name in _first_few(unknown, "each of {:,} more names"):
            _log.warning(
                f"{name} is no contig of {self._searched}, so it was not looked for. "
                "A region is a place, not an ID or a gene"
            )


def _first_few(names: list[str], rest: str) -> list[str]:
    if len(names) <= _MOST_NAMED + 1:
        return names
    return [*names[:_MOST_NAMED], rest.format(len(names) - _MOST_NAMED)]
