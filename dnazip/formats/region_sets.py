"""Regions as sets of bases: the merged intervals of each contig, however many there are."""

import logging
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from dnazip import limits
from dnazip.formats.intervals import merged
from dnazip.formats.regions import RegionsFile, parse_regions
from dnazip.jit.arrays import I64

END = limits.POSITION + 1  # Of a region that runs to the end of its contig.
_MOST_NAMED = 5


def region_sets(regions: str | Iterable[str], names: Collection[str], lacks: str) -> dict[str, I64]:
    """Return the merged intervals on each of `names`, in the order first asked for.

    Other contigs get a warning that starts with `lacks`, such as "a.dnz has no calls".
    """
    parts: dict[str, list[I64]] = {}
    if isinstance(regions, RegionsFile):
        named = dict(zip(regions.table.names, regions.contigs_in(names), strict=True))
        for name, intervals in regions.table.by_contig().items():
            parts.setdefault(named[name], []).append(intervals)
    else:
        for name, start, end in parse_regions(regions, names):
            parts.setdefault(name, []).append(np.array([[start, END if end is None else end]]))
    absent = [name for name in parts if name not in names]
    if len(absent) > _MOST_NAMED + 1:
        absent[_MOST_NAMED:] = [f"{len(absent) - _MOST_NAMED:,} more of the contigs asked for"]
    for name in absent:
        logging.getLogger("dnazip").warning(f"{lacks} on {name}")
    # By columns, since a search of a column would otherwise copy it.
    return {n: np.asfortranarray(merged(np.concatenate(p))) for n, p in parts.items() if n in names}


def touched(intervals: I64, firsts: I64 | int, lasts: I64 | int) -> NDArray[np.bool_]:
    """Tell which ranges, counted from 1 and with both ends, touch any of the merged intervals."""
    following = intervals[:, 1].searchsorted(firsts)
    starts = intervals[np.minimum(following, len(intervals) - 1), 0]
    return np.asarray((following < len(intervals)) & (starts < lasts))


def intersection(one: I64, other: I64) -> I64:
    """Return the bases that two lists of merged intervals share."""
    firsts = other[:, 1].searchsorted(one[:, 0], "right")
    counts = other[:, 0].searchsorted(one[:, 1]) - firsts
    rows = np.repeat(np.arange(len(one)), counts)
    met = other[np.arange(len(rows)) - (np.cumsum(counts) - counts - firsts)[rows]]
    return met.clip(one[rows, :1], one[rows, 1:])
