"""The genotypes of a sample at the records where it has no call, as runs of records."""

import functools
from typing import NamedTuple

import numpy as np

from dnazip.formats.calls import MISSING, WINDOW_BITS
from dnazip.formats.contigs import contig_key, plink_chromosome
from dnazip.formats.intervals import holding, merged, overlaps
from dnazip.jit.arrays import I32, I64
from dnazip.reading.merging.evidence import called_sites
from dnazip.reading.merging.genotypes import Words
from dnazip.reading.merging.layout import Layout
from dnazip.reading.merging.samples import NO_SITES, SampleCalls, WindowCalls
from dnazip.reading.merging.sources import Sources


class Runs(NamedTuple):
    """Each run lasts from its record to that of the next. The first starts at record 0."""

    start: I32
    gt: I32
    unknown: I32  # The genotype at a record that the sample's source did not have.
    # The records that lie under the sample's calls, and the missing genotype that it has there.
    under: I32
    under_gt: I32


class SourceRows(NamedTuple):
    """The records at which a source genotyped all its samples."""

    own: I32  # As it had them.
    joined: I32  # It listed all of their variants, but in other records.

    @property
    def known(self) -> I32:
        return np.union1d(self.own, self.joined) if len(self.joined) else self.own


def source_rows(calls: WindowCalls, layout: Layout, sources: Sources) -> list[SourceRows]:
    """Return the records of each number in `sources.extents`."""
    source_of = dict(zip(sources.extents, sources.source, strict=True))
    found = [SourceRows(NO_SITES, NO_SITES)] * len(source_of)
    if not sources.genotyped:
        return found
    alike, sure = called_sites(calls, sources.source), called_sites(calls, sources.extents)
    has_extent = calls.shapes.has_extent()[: calls.sites]
    for number, source in source_of.items():
        if source in sources.genotyped:
            has = np.zeros(calls.sites, np.bool_)
            has[alike[source]] = True
            has &= ~has_extent
            has[sure[number]] = True
            own = np.zeros(len(layout.records.pos), np.bool_)
            own[layout.row[has & layout.is_own]] = True
            joined = [
                row
                for row, variants in layout.listed_by.items()
                if not own[row] and all(any(has[site] for site in sites) for sites in variants)
            ]
            own_rows = np.flatnonzero(own).astype(np.int32)
            found[number] = SourceRows(own_rows, np.array(joined, np.int32))
    return found


def _changes(values: I64) -> I64:
    return np.flatnonzero(np.diff(values, prepend=values[0] - 1))


class Filler:
    """Fills the gaps of the samples in one window."""

    def __init__(
        self, contig: str, calls: WindowCalls, layout: Layout, missing_to_ref: bool
    ) -> None:
        self._key = plink_chromosome(contig, ()) or contig_key(contig)
        self._calls, self._words, self._shapes = calls, calls.words, calls.shapes
        self._row, self._is_split = layout.row, layout.is_split
        self._missing_to_ref = missing_to_ref
        self._pos, self._ends = layout.records.pos, layout.ends

    def runs(self, sample: SampleCalls, rows: SourceRows) -> Runs:
        track, stored = sample.track, sample.track.genotypes
        if stored:
            start = np.searchsorted(self._pos, stored.starts)
            ploidy = np.array(stored.ploidies, np.int64)
        else:
            start, ploidy = np.zeros(1, np.int64), np.zeros(1, np.int64)
        # A source that has no genotype for the sample is not contradicted by its intervals.
        known = (ploidy > 0) | (stored is None)
        if not ploidy.all():
            other, guessed = self._guessed_ploidy(sample)
            start, own, theirs = _overlay(start, other)
            ploidy, known = np.where(ploidy[own] > 0, ploidy[own], guessed[theirs]), known[own]
        has_digest = bool(stored and stored.digest)
        # `doubted` are the records at which the sample is reference only if it has no call near.
        doubted: I32 | I64
        assumed = self._missing_to_ref and not track.is_doubtful
        if assumed and (self._key != "Y" or track.contigs):
            as_in_source = rows.own if has_digest and known.all() else NO_SITES
            doubted = np.delete(np.arange(len(self._pos)), as_in_source)
            known = np.ones(len(start), np.bool_)
        elif track.has_intervals:
            is_callable = self._is_callable(sample)
            other, doubted = _changes(is_callable.astype(np.int64)), np.flatnonzero(is_callable)
            start, own, theirs = _overlay(start, other)
            ploidy, known = ploidy[own], known[own] & is_callable[other][theirs]
        else:
            doubted, known = rows.joined, known & has_digest
        distinct, places = np.unique(ploidy, return_inverse=True)
        reference, missing = (
            np.array([self._words.uniform(allele, n, phased) for n in distinct.tolist()], np.int32)
            for allele, phased in ((0, bool(stored and stored.phased)), (MISSING, False))
        )
        gt, missing = np.where(known, reference[places], missing[places]), missing[places]
        under = self._under_calls(sample, doubted)
        under_gt = missing[start.searchsorted(under, "right") - 1]
        unknown = gt if assumed or track.has_intervals else missing
        return Runs(start.astype(np.int32), gt, unknown, under, under_gt)

    def _guessed_ploidy(self, sample: SampleCalls) -> tuple[I64, I64]:
        """Return runs of the ploidy of the sample's nearest call: their starts, and ploidies."""
        pos, ploidy = self._shapes.pos[sample.site], self._words.ploidy(sample.gt)
        here = int(self._pos[0]) >> WINDOW_BITS
        windows = [block.window for block in sample.track.blocks if block.window != here]
        if windows and not ploidy.any():
            far, words = sample.track.calls(min(windows, key=lambda w: abs(w - here))), Words()
            assert far
            pos, ploidy = far.records.pos[far.row], words.ploidy(words.adopt(far)[0])
        pos, ploidy = pos[ploidy > 0], ploidy[ploidy > 0]
        if not len(pos):
            return self._cohort_ploidy
        first = _changes(ploidy)
        halfway = (pos[first[1:] - 1] + pos[first[1:]]) // 2 + 1
        return np.append(0, np.searchsorted(self._pos, halfway)), ploidy[first]

    @functools.cached_property
    def _cohort_ploidy(self) -> tuple[I64, I64]:
        """Runs of the highest ploidy among each record's calls. On X that is at least 2."""
        highest = np.zeros(len(self._pos), np.int64)
        for sample in self._calls.samples:
            rows = self._row[sample.site]
            highest[rows] = np.maximum(highest[rows], self._words.ploidy(sample.gt))
        highest = highest.clip(2 if self._key == "X" else 1)
        start = _changes(highest)
        return start, highest[start]

    def _is_callable(self, sample: SampleCalls) -> np.ndarray:
        """Tell which records lie wholly in the sample's callable intervals."""
        intervals = sample.track.callable(int(self._pos[0]) - 1, int(self._ends.max()))
        return np.asarray(holding(intervals, self._pos - 1)[:, 1] >= self._ends)

    def _under_calls(self, sample: SampleCalls, rows: I32 | I64) -> I32:
        """Return those of `rows` that lie under the sample's calls, wherever these may be placed.

        The records of the calls themselves are left out, only to save memory.
        """
        if not len(rows):
            return NO_SITES
        called = merged(self._shapes.spans(sample.touched))
        is_under = np.zeros(len(self._pos), np.bool_)
        is_under[rows] = overlaps(called, self._pos[rows] - 1, self._ends[rows])
        is_under[self._row[sample.site[~self._is_split[sample.site]]]] = False
        return np.flatnonzero(is_under).astype(np.int32)


def _overlay(left: I64, right: I64) -> tuple[I64, I64, I64]:
    """Return the starts of both sets of runs, and for each the run of either set that it is in."""
    start = np.union1d(left, right)
    return (
        start,
        np.searchsorted(left, start, "right") - 1,
        np.searchsorted(right, start, "right") - 1,
    )
