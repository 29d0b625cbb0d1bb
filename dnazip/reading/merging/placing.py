"""Each sample's calls, moved from the window's sites to the output's records."""

from typing import NamedTuple

import numpy as np

from dnazip.formats.calls import MISSING, NO_PS
from dnazip.jit.arrays import I32
from dnazip.reading.merging.genotypes import Genotype, Renumbering, combined
from dnazip.reading.merging.layout import Layout
from dnazip.reading.merging.samples import SampleCalls, WindowCalls


class Placed(NamedTuple):
    """A sample's calls in the order of their records, with at most one in each."""

    row: I32
    gt: I32
    ps: I32 | None

    def take(self, chosen: np.ndarray) -> "Placed":
        return Placed(
            self.row[chosen], self.gt[chosen], None if self.ps is None else self.ps[chosen]
        )


class Placer:
    def __init__(self, layout: Layout, calls: WindowCalls) -> None:
        self._layout, self._words, self._shapes = layout, calls.words, calls.shapes
        self._renumbering = Renumbering(layout.alleles, len(layout.row), calls.words)
        self._all_own = bool(layout.is_own.all())

    def place(self, sample: SampleCalls) -> Placed:
        """Return the sample's calls. Its arrays are used up, since a window holds many samples."""
        layout, placed = self._layout, Placed(sample.site, sample.gt, sample.ps)
        if not self._all_own:
            self._doubt_reference_alleles(sample)
        if layout.alleles:
            self._renumbering.apply(sample.site, sample.gt)
        split = np.flatnonzero(layout.is_split[sample.site]).tolist() if layout.parts else []
        pieces = [
            (call, *piece)
            for call in split
            for piece in self._pieces(int(sample.site[call]), int(sample.gt[call]))
        ]
        placed.row[:] = layout.row[sample.site]
        if pieces:
            calls, rows, gts = np.array(pieces, np.int32).T
            placed = placed.take(np.append(np.delete(np.arange(len(placed.row)), split), calls))
            placed.row[-len(rows) :], placed.gt[-len(rows) :] = rows, gts
        if (np.diff(placed.row) > 0).all():
            return placed
        return self._one_to_a_record(placed.take(np.argsort(placed.row, kind="stable")))

    def _doubt_reference_alleles(self, sample: SampleCalls) -> None:
        """Make REF missing in a call whose record has gained alleles that other calls may carry."""
        layout, chosen = self._layout, np.flatnonzero(~self._layout.is_own[sample.site])
        sites, (starts, ends) = sample.site[chosen], np.sort(self._shapes.spans(sample.touched).T)
        rows, own_rows = layout.row[sites], np.sort(layout.row[sample.site])
        first = np.minimum(layout.records.pos[rows], self._shapes.pos[sites])
        last = np.maximum(layout.ends[rows], self._shapes.end[sites])
        overlapping = starts.searchsorted(last) - ends.searchsorted(first)
        in_record = own_rows.searchsorted(rows, "right") - own_rows.searchsorted(rows)
        for call in chosen[overlapping > in_record].tolist():
            alleles, marks = self._words.unpack(int(sample.gt[call]))
            doubted = Genotype(tuple(allele or MISSING for allele in alleles), marks)
            sample.gt[call] = self._words.pack(doubted)

    def _pieces(self, site: int, gt: int) -> list[tuple[int, int]]:
        """Return the record and genotype of a call in each part of its site that it belongs in."""
        genotype, parts = self._words.unpack(gt), self._layout.parts[site]
        chosen = [part for part in parts if not part.true_alts.isdisjoint(genotype.alleles)]
        chosen = chosen or [part for part in parts if part.row == self._layout.row[site]]
        return [(part.row, self._words.pack(genotype.renumbered(part.numbers))) for part in chosen]

    def _one_to_a_record(self, placed: Placed) -> Placed:
        edges = np.flatnonzero(np.diff(placed.row, prepend=-1, append=-1))
        for index in np.flatnonzero(np.diff(edges) > 1).tolist():
            first, stop = edges[index], edges[index + 1]
            genotypes = [self._words.unpack(gt) for gt in placed.gt[first:stop].tolist()]
            genotype = combined(genotypes)
            assert genotype, "a cluster puts calls in one record only if they combine"
            placed.gt[first] = self._words.pack(genotype)
            if placed.ps is not None:
                sets = zip(placed.ps[first:stop].tolist(), genotypes, strict=True)
                placed.ps[first] = next((ps for ps, each in sets if not each.is_missing), NO_PS)
        return placed.take(edges[:-1])
