"""The genotypes of a sample at the records where it has no call, as runs of records."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnazip.formats.calls import MISSING, WINDOW_BITS, Records
from dnazip.formats.contigs import contig_key
from dnazip.formats.intervals import merged
from dnazip.formats.vcf.extent import reach, record_ends
from dnazip.jit.arrays import I32, I64
from dnazip.pipeline.merging.cohort import Cohort, Track
from dnazip.pipeline.merging.genotypes import Words


class SampleCalls(NamedTuple):
    """One sample's calls in a window."""

    site: I32
    gt: I32
    ps: I32 | None


class Runs(NamedTuple):
    """Each run lasts from its record to that of the next. The first starts at record 0."""

    start: I32
    gt: I32
    unknown: I32  # The genotype at a record that the sample's source did not have.


def _changes(values: I64) -> I64:
    return np.flatnonzero(np.diff(values, prepend=values[0] - 1))


class Filler:
    """Fills the gaps of samples in one window. `row` is the record of each of `sites`."""

    def __init__(
        self,
        cohort: Cohort,
        contig: str,
        records: Records,
        sites: Records,
        row: I32,
        samples: Sequence[SampleCalls],
        words: Words,
        missing_to_ref: bool,
    ) -> None:
        self._cohort, self._key, self._words = cohort, contig_key(contig), words
        self._pos, self._ends = records.pos, record_ends(records)
        self._site_pos, self._site_ends = sites.pos, record_ends(sites)
        self._row, self._samples, self._missing_to_ref = row, samples, missing_to_ref
        self._window = int(records.pos[0]) >> WINDOW_BITS

    def runs(self, track: Track, calls: SampleCalls) -> Runs:
        stored = track.coverage.genotypes if track.coverage else None
        if stored:
            start = np.searchsorted(self._pos, stored.starts)
            ploidy = np.array(stored.ploidies, np.int64)
        else:
            start, ploidy = np.zeros(1, np.int64), np.zeros(1, np.int64)
        # A source that has no genotype for the sample is not contradicted by its intervals.
        known = (ploidy > 0) | (stored is None)
        if not ploidy.all():
            other, guessed = self._guessed_ploidy(track, calls)
            start, own, theirs = _overlay(start, other)
            ploidy, known = np.where(ploidy[own] > 0, ploidy[own], guessed[theirs]), known[own]
        if self._missing_to_ref:
            known = np.full(
                len(start), self._key != "Y" or bool(track.coverage or track.contig.blocks)
            )
        elif track.genome.header.callable_rule:
            is_reference = self._is_reference(track, calls).astype(np.int64)
            other = _changes(is_reference)
            start, own, theirs = _overlay(start, other)
            ploidy, known = ploidy[own], known[own] & (is_reference[other][theirs] > 0)
        elif not (stored and stored.digest):
            known = np.zeros(len(start), np.bool_)
        distinct, places = np.unique(ploidy, return_inverse=True)
        reference, missing = (
            np.array([self._words.uniform(allele, n, phased) for n in distinct.tolist()], np.int32)
            for allele, phased in ((0, bool(stored and stored.phased)), (MISSING, False))
        )
        gt = np.where(known, reference[places], missing[places])
        return Runs(start.astype(np.int32), gt, gt if self._missing_to_ref else missing[places])

    def _guessed_ploidy(self, track: Track, calls: SampleCalls) -> tuple[I64, I64]:
        """Return runs of the ploidy of the sample's nearest call: their starts, and ploidies."""
        pos, ploidy = self._site_pos[calls.site], self._words.ploidy(calls.gt)
        if not len(pos) and track.contig.blocks:
            block = min(track.contig.blocks, key=lambda b: abs(b.window - self._window))
            far, words = self._cohort.decode(track, block), Words()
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
        for calls in self._samples:
            rows = self._row[calls.site]
            highest[rows] = np.maximum(highest[rows], self._words.ploidy(calls.gt))
        highest = highest.clip(2 if self._key == "X" else 1)
        start = _changes(highest)
        return start, highest[start]

    def _is_reference(self, track: Track, calls: SampleCalls) -> np.ndarray:
        """Tell which records lie wholly in callable intervals and touch none of the calls."""
        starts, first, last = self._pos - 1, max(int(self._pos[0]) - 1, 0), int(self._ends.max())
        spans = [np.column_stack([self._site_pos[calls.site] - 1, self._site_ends[calls.site]])]
        for block in track.genome.overlapping(track.contig, first, last):
            if block.window != self._window:
                near = self._cohort.decode(track, block)
                spans.append(np.column_stack([near.records.pos[near.row] - 1, reach(near)]))
        called = merged(np.concatenate(spans))
        following = np.searchsorted(called[:, 1], starts, "right")
        clear = np.append(called[:, 0], last)[following] >= self._ends
        intervals = track.genome.callable(track.contig.name, first, last)
        holding = np.searchsorted(intervals[:, 0], starts, "right")
        return np.asarray(clear & (np.append(-1, intervals[:, 1])[holding] >= self._ends))


def _overlay(left: I64, right: I64) -> tuple[I64, I64, I64]:
    """Return the starts of both sets of runs, and for each the run of either set that it is in."""
    start = np.union1d(left, right)
    return (
        start,
        np.searchsorted(left, start, "right") - 1,
        np.searchsorted(right, start, "right") - 1,
    )
