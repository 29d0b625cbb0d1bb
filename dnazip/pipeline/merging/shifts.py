"""Sites that may list one indel at two places in a repeat.

Moving an indel along a repeat rotates its bases, and the one on the right is then not left-aligned.
Both facts show in the records, so no reference is needed, and left-aligned input has no such pairs.
"""

import bisect
import collections
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnazip.formats.calls import FIELDS, REF
from dnazip.jit.arrays import I64, as_array
from dnazip.pipeline.merging.shapes import INDEL, MOST_SHIFT, SHIFTABLE, Shapes
from dnazip.pipeline.merging.variants import Kind

_N = ord("N")


class _Indel(NamedTuple):
    start: int  # The position of its first deleted base, or of the base that it is put before.
    is_shiftable: bool
    site: int


class _Repeat(NamedTuple):
    """What all the places of one indel have in common."""

    is_deletion: bool
    unit: bytes  # Rotated so that position p of the repeat has `unit[p % len(unit)]`.


def _indels(shapes: Shapes) -> Iterator[tuple[_Repeat, _Indel]]:
    """Yield the indels that are shiftable, or near one that is."""
    shiftable = np.sort(shapes.pos[(shapes.flags & SHIFTABLE) != 0])
    sites = np.flatnonzero(shapes.flags & INDEL)
    first = shiftable.searchsorted(shapes.pos[sites] - MOST_SHIFT)
    stop = shiftable.searchsorted(shapes.end[sites] + MOST_SHIFT, "right")
    for site in sites[first < stop].tolist():
        for variant in shapes.site(site).variants():
            if variant and variant.kind is Kind.INDEL:
                anchor, longer = sorted([variant.ref, variant.alt], key=len)
                if longer.endswith(anchor):
                    indel, bases = _Indel(variant.pos, True, site), longer[:-1]
                else:
                    indel, bases = _Indel(variant.pos + 1, False, site), longer[1:]
                turn = -indel.start % len(bases)
                yield _Repeat(longer == variant.ref, bases[turn:] + bases[:turn]), indel


def shifted_pairs(shapes: Shapes) -> I64:
    """Return the pairs both ways round, but for those that a REF between them rules out."""
    places: dict[_Repeat, list[_Indel]] = collections.defaultdict(list)
    for repeat, indel in _indels(shapes):
        places[repeat].append(indel)
    pairs = []
    order = np.argsort(shapes.pos)
    pos, (bounds, text) = shapes.pos[order], shapes.records.fields
    bases = text[bounds[order * FIELDS + REF]]
    for repeat, indels in places.items():
        indels.sort()
        for index, right in enumerate(indels):
            if not (index and right.is_shiftable):
                continue
            near = slice(*pos.searchsorted([right.start - MOST_SHIFT, right.start]))
            expected = as_array(repeat.unit)[pos[near] % len(repeat.unit)]
            breaks = pos[near][(bases[near] != expected) & (bases[near] != _N)]
            lowest = int(breaks[-1]) + 1 if len(breaks) else right.start - MOST_SHIFT
            for left in indels[bisect.bisect_left(indels, (lowest,)) : index]:
                pairs += [(left.site, right.site), (right.site, left.site)]
    return np.array(pairs, np.int64).reshape(-1, 2)
