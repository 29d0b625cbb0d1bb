"""Sites that a sample may carry, or lie over, though none of its calls overlaps them.

An indel in a repeat can be written anywhere along it, and one caller's indel can be another's two
calls. The bases between the records decide that. They are the reference's if there is one, and
otherwise those that the sites' REF alleles show. Any other base may be anything.
"""

import bisect
import collections
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dnazip.formats.calls import REF
from dnazip.jit.arrays import I32, I64
from dnazip.reading.merging.shapes import (
    INDEL,
    LONG_INDEL,
    LONG_INDEL_BASES,
    MOST_SHIFT,
    SHIFTABLE,
    Shapes,
)
from dnazip.reading.merging.variants import Kind, Variant

# Up to three calls within this many bases are tried as one variant, this far from them at most.
_NEAR = 50
_MOST_TRIED = 64  # Of the ways to choose an allele from each of those calls.
_N = ord("N")

# Gives the bases from a first position through a last, with N for those that are not known.
Bases = Callable[[int, int], bytes]


class _Indel(NamedTuple):
    start: int  # The position of its first deleted base, or of the base that it is put before.
    is_shiftable: bool
    site: int


class Respellings:
    def __init__(self, shapes: Shapes, reference: Bases | None) -> None:
        self._shapes, self._bases = shapes, reference or self._bases_of_sites
        self._order = np.argsort(shapes.pos, kind="stable")
        self._pos = shapes.pos[self._order]
        self._variants: dict[int, list[Variant]] = {}
        self._matches: dict[tuple[int, ...], list[int]] = {}
        self._shifted = self._shifted_pairs()

    def of(self, sites: I32) -> I32:
        """Return the sites that may be another spelling of calls at `sites`, which are in order."""
        found = self._shifted[np.isin(self._shifted[:, 0], sites), 1].tolist()
        for group in self._groups(sites):
            if group not in self._matches:
                self._matches[group] = self._matching(group)
            found += self._matches[group]
        return np.setdiff1d(np.array(found, np.int32), sites)

    def _variants_of(self, site: int) -> list[Variant]:
        if site not in self._variants:
            listed = filter(None, self._shapes.site(site).variants())
            self._variants[site] = [each for each in listed if each.kind is not Kind.FIXED]
        return self._variants[site]

    def _sites_within(self, first: int, last: int) -> list[int]:
        return list(self._order[slice(*self._pos.searchsorted([first, last + 1]))].tolist())

    def _bases_of_sites(self, first: int, last: int) -> bytes:
        bases = bytearray(b"N" * (last - first + 1))
        for site in self._sites_within(first - _NEAR, last):
            start, ref = int(self._shapes.pos[site]) - first, self._shapes.records.get(site, REF)
            shown = ref[max(-start, 0) : len(bases) - start]
            if not shown.strip(b"ACGT"):
                bases[max(start, 0) : max(start, 0) + len(shown)] = shown
        return bytes(bases)

    def _indels(self) -> Iterator[tuple[bytes, _Indel]]:
        """Yield the indels near one that is not left-aligned, each with the unit of its repeat.

        The unit is rotated so that position p of the repeat has `unit[p % len(unit)]`.
        """
        shapes = self._shapes
        shiftable = np.sort(shapes.pos[(shapes.flags & SHIFTABLE) != 0])
        sites = np.flatnonzero(shapes.flags & INDEL)
        first = shiftable.searchsorted(shapes.pos[sites] - MOST_SHIFT)
        stop = shiftable.searchsorted(shapes.end[sites] + MOST_SHIFT, "right")
        for site in sites[first < stop].tolist():
            for variant in self._variants_of(site):
                if variant.kind is Kind.INDEL:
                    anchor, longer = sorted([variant.ref, variant.alt], key=len)
                    if longer.endswith(anchor):
                        indel, bases = _Indel(variant.pos, True, site), longer[:-1]
                    else:
                        indel, bases = _Indel(variant.pos + 1, False, site), longer[1:]
                    unit = bases[: (bases + bases).index(bases, 1)]
                    turn = -indel.start % len(unit)
                    yield unit[turn:] + unit[:turn], indel

    def _shifted_pairs(self) -> I64:
        """Return, both ways round, the pairs of sites that may have indels in one repeat."""
        by_unit: dict[bytes, list[_Indel]] = collections.defaultdict(list)
        for unit, indel in self._indels():
            by_unit[unit].append(indel)
        pairs = []
        for unit, indels in by_unit.items():
            indels.sort()
            for index, right in enumerate(indels):
                start = max(right.start - MOST_SHIFT, 1)
                if not (right.is_shiftable and index and indels[index - 1].start >= start):
                    continue
                for pos, base in enumerate(self._bases(start, right.start - 1), start):
                    if base not in (_N, unit[pos % len(unit)]):
                        start = pos + 1
                for left in indels[bisect.bisect_left(indels, (start,)) : index]:
                    pairs += [(left.site, right.site), (right.site, left.site)]
        return np.array(pairs, np.int64).reshape(-1, 2)

    def _groups(self, sites: I32) -> Iterator[tuple[int, ...]]:
        """Yield each long indel, and each two or three near calls with an indel among them."""
        yield from (
            (site,) for site in sites[(self._shapes.flags[sites] & LONG_INDEL) != 0].tolist()
        )
        pos, end = self._shapes.pos[sites], self._shapes.end[sites]
        is_indel = (self._shapes.flags[sites] & INDEL) != 0
        for steps in ((0, 1), (0, 2), (0, 1, 2)):
            calls = np.arange(len(sites) - steps[-1])[:, None] + steps
            chosen = (pos[calls[:, -1]] - end[calls[:, 0]] <= _NEAR) & is_indel[calls].any(axis=1)
            yield from map(tuple, sites[calls[chosen]].tolist())

    def _matching(self, group: tuple[int, ...]) -> list[int]:
        """Return the sites with a variant that may do what one from each site of the group does."""
        first, last = int(self._shapes.pos[group[0]]), int(self._shapes.end[group[-1]])
        by_growth = collections.defaultdict(list)
        choices = itertools.product(*map(self._variants_of, group))
        for edits in map(sorted, itertools.islice(choices, _MOST_TRIED)):
            if any(map(_growth, edits)):
                by_growth[sum(map(_growth, edits))].append(edits)
        return [
            site
            for site in self._sites_within(first - _NEAR, last + _NEAR)
            if site not in group
            and any(
                self._may_equal(edits, variant)
                for variant in self._variants_of(site)
                for edits in by_growth.get(_growth(variant), ())
            )
        ]

    def _may_equal(self, edits: Sequence[Variant], variant: Variant) -> bool:
        """Tell whether the bases that are not known could make both give one sequence.

        A long indel may differ in a few bases, which another caller would write as SNPs beside it.
        """
        allowed = abs(_growth(variant)) // LONG_INDEL_BASES
        first, last = min(edits[0].pos, variant.pos), max(v.last for v in (*edits, variant))
        if not _growth(variant) and not edits[0].pos < variant.pos <= edits[-1].last:
            return False
        # A base that is not known stands as a negative number of its own.
        known = enumerate(self._bases(first, last), 1)
        reference = [-number if base == _N else base for number, base in known]
        ours, theirs = _edited(reference, first, edits), _edited(reference, first, [variant])
        equal_to: dict[int, int] = {}

        def value(base: int) -> int:
            while base in equal_to:
                base = equal_to[base]
            return base

        for pair in zip(ours, theirs, strict=False):
            lower, higher = sorted(map(value, pair))
            if lower != higher and lower > 0:
                allowed -= 1
            elif lower != higher:
                equal_to[lower] = higher
        return allowed >= 0 and len(ours) == len(theirs)


def _growth(variant: Variant) -> int:
    return len(variant.alt) - len(variant.ref)


def _edited(reference: list[int], first: int, edits: Sequence[Variant]) -> list[int]:
    """Apply edits in order. Return nothing if they overlap by more than an indel's first base."""
    bases: list[int] = []
    done = first
    for edit in edits:
        skip = 1 if edit.pos == done - 1 and edit.ref[0] == edit.alt[0] else 0
        if edit.pos + skip < done:
            return []
        bases += [*reference[done - first : edit.pos - first], *edit.alt[skip:]]
        done = edit.last + 1
    return bases + reference[done - first :]
