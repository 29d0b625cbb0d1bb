"""The merged records and genotypes, a batch at a time."""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dnazip.errors import UsageError, listed, option
from dnazip.files.source import StrPath, display_name
from dnazip.formats.batch import Batch
from dnazip.formats.bed import read_regions
from dnazip.formats.calls import NO_PS
from dnazip.formats.intervals import merged
from dnazip.formats.regions import RegionsFile
from dnazip.jit.arrays import I32, I64, offsets_of
from dnazip.jit.decorators import kernel
from dnazip.reading.genome_source import may_reach, reaching
from dnazip.reading.merging.cohort import Cohort
from dnazip.reading.merging.filling import Filler, source_rows
from dnazip.reading.merging.layout import Layout
from dnazip.reading.merging.placing import Placer
from dnazip.reading.merging.samples import NO_SITES, WindowCalls, add_respellings, read_window
from dnazip.reading.merging.sources import Sources, find_sources
from dnazip.reading.merging.track import Track

_log = logging.getLogger("dnazip")

_BATCH_GENOTYPES = 1 << 19
_BATCH_RECORDS = 1 << 15

# For each contig, merged intervals (zero-based and half-open), or None for all of it.
Wanted = dict[str, I64 | None]


class _Lists(NamedTuple):
    """For each sample or source, a list of records in order, each with a value."""

    following: I64  # The first item of each list that no batch has used.
    end: I64
    row: I32
    value: I32


def wanted_intervals(
    cohort: Cohort, regions: str | Sequence[str] | None, regions_file: StrPath | None = None
) -> Wanted:
    """Return what the regions cover, with contigs in the order named. Without any, everything."""
    if regions is not None and regions_file is not None:
        raise UsageError(f"give {option('regions')} or {option('regions_file')}, not both.")
    if regions_file is not None:
        regions = RegionsFile.of(display_name(regions_file), read_regions(regions_file))
    if regions is None:
        return dict.fromkeys(cohort.called_contigs())
    parts: dict[str, list[I64]] = {}
    for name, intervals in cohort.region_finder.sets(regions).items():
        parts.setdefault(cohort.contigs.shared[name], []).append(intervals)
    return {name: merged(np.concatenate(each)) for name, each in parts.items()}


def windows(tracks: Sequence[Track], intervals: I64 | None) -> list[int]:
    """Return the windows in which some track may have a call that reaches the intervals."""
    overhangs: dict[int, int] = {}
    for track in tracks:
        for block in track.blocks:
            overhangs[block.window] = max(overhangs.get(block.window, 0), block.overhang)
    found = np.array(sorted(overhangs.items()), np.int64).reshape(-1, 2)
    if intervals is not None:
        found = found[may_reach(intervals, found[:, 0], found[:, 1])]
    return list(found[:, 0].tolist())


def batches(
    cohort: Cohort,
    wanted: Wanted | None = None,
    columns: Sequence[int] | None = None,
    *,
    missing_to_ref: bool = False,
    threads: int | None = 1,
    advance: Callable[[int], object] | None = None,
) -> Generator[Batch, None, None]:
    """Yield the records at which a sample of `columns` has a call, and that reach `wanted`.

    `advance` is told of each window that is done.
    """
    columns = cohort.columns(None) if columns is None else columns
    for contig, intervals in (wanted_intervals(cohort, None) if wanted is None else wanted).items():
        tracks = [cohort.track(column, contig) for column in columns]
        needed = windows(tracks, intervals)
        if not needed:
            continue
        sources = find_sources(tracks, cohort.computed_digests)
        if missing_to_ref:
            _warn_of_doubts(cohort, contig, tracks)
        for window in needed:
            calls = read_window(tracks, window, missing_to_ref or not sources.is_one, threads)
            merging = _Window(contig, calls, sources, missing_to_ref)
            del calls
            yield from merging.batches(intervals)
            del merging  # Or two windows would be held at once.
            if advance:
                advance(1)


def _warn_of_doubts(cohort: Cohort, contig: str, tracks: Sequence[Track]) -> None:
    if doubtful := [track.genome.header.sample for track in tracks if track.is_doubtful]:
        _log.warning(
            f"no reference genotype is assumed on {contig} for {listed(doubtful)}, whose calls on "
            f"{listed(cohort.contigs.doubts[contig])} may be on the same sequence"
        )


def _lists(rows: Sequence[I32], values: Sequence[I32]) -> _Lists:
    edges = offsets_of(np.array([len(each) for each in rows]))
    return _Lists(edges[:-1].copy(), edges[1:], np.concatenate(rows), np.concatenate(values))


class _Window:
    """The records of a window, with each sample's calls and the runs that fill its gaps."""

    def __init__(
        self, contig: str, calls: WindowCalls, sources: Sources, missing_to_ref: bool
    ) -> None:
        if any(sources.source):
            add_respellings(calls)
        layout = Layout(contig, calls, sources)
        rows = source_rows(calls, layout, sources)
        filler = Filler(contig, calls, layout, missing_to_ref)
        runs = [
            filler.runs(s, rows[n]) for s, n in zip(calls.samples, sources.extents, strict=True)
        ]
        self._runs = _lists([each.start for each in runs], [each.gt for each in runs])
        self._unknown = np.concatenate([each.unknown for each in runs])
        self._under = _lists([each.under for each in runs], [each.under_gt for each in runs])
        self._known = _lists([each.known for each in rows], [NO_SITES])
        self._source = np.array(sources.extents, np.int64)
        placed = list(map(Placer(layout, calls).place, calls.samples))
        self._calls = _lists([each.row for each in placed], [each.gt for each in placed])
        self._sets = _lists(
            [NO_SITES if each.ps is None else each.row for each in placed],
            [NO_SITES if each.ps is None else each.ps for each in placed],
        )
        self._contig, self._records, self._words = contig, layout.records, calls.words.strings()

    def batches(self, intervals: I64 | None) -> Iterator[Batch]:
        records, width = self._records, len(self._source)
        chosen = np.arange(len(records.pos))
        if intervals is not None:
            chosen = chosen[reaching(intervals, records)]
        height, done = min(_BATCH_GENOTYPES // width + 1, _BATCH_RECORDS), 0
        while done < len(chosen):
            first = int(chosen[done])
            rows = chosen[done : np.searchsorted(chosen, first + height)]
            done, stop = done + len(rows), int(rows[-1]) + 1
            gt, ps = np.empty((stop - first, width), np.int32), None
            _fill(self._runs, self._unknown, self._known, self._source, first, stop, gt.ravel())
            _scatter(self._under, first, stop, gt.ravel())
            _scatter(self._calls, first, stop, gt.ravel())
            if len(self._sets.row):
                ps = np.full_like(gt, NO_PS)
                _scatter(self._sets, first, stop, ps.ravel())
            if len(rows) < len(gt):
                gt, ps = gt[rows - first], None if ps is None else ps[rows - first]
            yield Batch(self._contig, records.take(rows), gt, ps, self._words)


@kernel
def _scatter(lists: _Lists, first: int, stop: int, out: I32) -> None:
    """Write each sample's values at the records from `first` to `stop` into the matrix `out`."""
    width = len(lists.end)
    for sample in range(width):
        at, end = lists.following[sample], lists.end[sample]
        while at < end and lists.row[at] < stop:
            if lists.row[at] >= first:
                out[(lists.row[at] - first) * width + sample] = lists.value[at]
            at += 1
        lists.following[sample] = at


@kernel
def _fill(
    runs: _Lists, unknown: I32, known: _Lists, source: I64, first: int, stop: int, out: I32
) -> None:
    """Write to the matrix `out` what each sample has without a call, from `first` to `stop`.

    `known` has the records of each source, and `source` is that of each sample.
    """
    width = len(source)
    for number in range(len(known.end)):
        while known.following[number] < known.end[number]:
            if known.row[known.following[number]] >= first:
                break
            known.following[number] += 1
    for sample in range(width):
        at = runs.following[sample]
        while at + 1 < runs.end[sample] and runs.row[at + 1] <= first:
            at += 1
        runs.following[sample], out[sample] = at, runs.value[at]
    top = out[:width]
    for row in range(1, stop - first):
        line = out[row * width : (row + 1) * width]
        for sample in range(width):
            line[sample] = top[sample]
    for sample in range(width):
        at, end, own = runs.following[sample], runs.end[sample], source[sample]
        site, last = known.following[own], known.end[own]
        final = site + stop - first - 1
        all_known = final < last and known.row[final] == stop - 1
        if (at + 1 == end or runs.row[at + 1] >= stop) and (
            all_known or unknown[at] == runs.value[at]
        ):
            continue
        for row in range(first, stop):
            while at + 1 < end and runs.row[at + 1] <= row:
                at += 1
            found = site < last and known.row[site] == row
            site += int(found)
            value = runs.value[at] if found else unknown[at]
            out[(row - first) * width + sample] = value
