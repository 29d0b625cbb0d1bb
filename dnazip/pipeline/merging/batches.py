"""The merged records and genotypes, a batch at a time."""

import contextlib
import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.codecs.calls.coverage import DIGEST_BYTES
from dnazip.errors import UsageError, option
from dnazip.files.source import StrPath
from dnazip.formats.bed import read_regions
from dnazip.formats.calls import NO_PS, WINDOW_BITS, Calls, Records, Strings
from dnazip.formats.contigs import find_contig
from dnazip.formats.intervals import merged
from dnazip.formats.regions import parse_regions
from dnazip.formats.vcf.extent import record_ends
from dnazip.jit.arrays import I32, I64, offsets_of
from dnazip.jit.decorators import kernel
from dnazip.parallel.executor import ordered_map
from dnazip.pipeline.merging.cohort import Cohort, Track
from dnazip.pipeline.merging.filling import Filler, SampleCalls
from dnazip.pipeline.merging.genotypes import Renumbering, Words
from dnazip.pipeline.merging.joining import join
from dnazip.pipeline.merging.sites import Sites, digest_sum

_log = logging.getLogger("dnazip")

_BATCH_GENOTYPES = 1 << 19
_BATCH_RECORDS = 1 << 15
_NONE = np.zeros(0, np.int32)

# For each contig, merged intervals (zero-based and half-open), or None for all of it.
Wanted = dict[str, I64 | None]


class Batch(NamedTuple):
    """Records of one contig. `gt` and `ps` are (records, samples), with values as in Calls."""

    contig: str
    records: Records
    gt: I32
    ps: I32 | None  # None if no call in the window has a phase set.
    words: Strings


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
    named: list[tuple[str, I64]]
    if regions_file is not None:
        table = read_regions(regions_file).by_contig()
        named = [(find_contig(name, cohort.contigs) or name, rows) for name, rows in table.items()]
    elif regions is not None:
        named = [
            (contig, np.array([[start, limits.POSITION + 1 if end is None else end]], np.int64))
            for contig, start, end in parse_regions(regions, cohort.contigs)
        ]
    else:
        return dict.fromkeys(cohort.called_contigs())
    parts: dict[str, list[I64]] = {}
    for name, rows in named:
        parts.setdefault(name, []).append(rows)
    if absent := [name for name in parts if name not in cohort.contigs]:
        _log.warning(
            f"the archives have no calls on {', '.join(absent[:5])}{', ...' * (len(absent) > 5)}"
        )
    return {n: merged(np.concatenate(rows)) for n, rows in parts.items() if n in cohort.contigs}


def _touching(intervals: I64, starts: I64, ends: I64) -> np.ndarray:
    following = np.searchsorted(intervals[:, 1], starts, "right")
    return np.asarray(np.append(intervals[:, 0], np.iinfo(np.int64).max)[following] < ends)


def windows(tracks: Sequence[Track], intervals: I64 | None) -> list[int]:
    """Return the windows in which some track may have a call that reaches the intervals."""
    overhangs: dict[int, int] = {}
    for track in tracks:
        for block in track.contig.blocks:
            overhangs[block.window] = max(overhangs.get(block.window, 0), block.overhang)
    found = np.array(sorted(overhangs.items()), np.int64).reshape(-1, 2)
    if intervals is not None:
        starts = found[:, 0] << WINDOW_BITS
        found = found[_touching(intervals, starts - 1, starts + (1 << WINDOW_BITS) + found[:, 1])]
    return list(found[:, 0].tolist())


def decoded(
    cohort: Cohort, tracks: Sequence[Track], window: int, threads: int | None
) -> Generator[Calls | None, None, None]:
    """Yield each track's calls in a window, or None if it has none."""

    def decode(track: Track) -> Calls | None:
        block = next((b for b in track.contig.blocks if b.window == window), None)
        return cohort.decode(track, block) if block else None

    return ordered_map(decode, tracks, threads)


def _sources(cohort: Cohort, tracks: Sequence[Track]) -> list[int]:
    """Number the tracks' sources. A track whose source is not known is a source of its own."""
    runs = [track.coverage.genotypes if track.coverage else None for track in tracks]
    digests = [each.digest if each else b"" for each in runs]
    stored = set(filter(None, digests))
    for i, track in enumerate(tracks if stored else ()):
        # A sample that has a call at every site has no digest stored, but its calls give it.
        if not digests[i] and track.contig.blocks:
            key = track.genome.header.sample, track.contig.name
            if key not in cohort.computed_digests:
                total = sum(digest_sum(cohort.decode(track, b)) for b in track.contig.blocks)
                total %= 1 << 8 * DIGEST_BYTES
                cohort.computed_digests[key] = total.to_bytes(DIGEST_BYTES, "little")
            digests[i] = cohort.computed_digests[key]
    numbers: dict[bytes | int, int] = {}
    return [numbers.setdefault(digest or i, len(numbers)) for i, digest in enumerate(digests)]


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
        sources = _sources(cohort, tracks) if needed else []
        for window in needed:
            with contextlib.closing(decoded(cohort, tracks, window, threads)) as calls:
                merging = _Window(cohort, contig, tracks, sources, calls, missing_to_ref)
            yield from merging.batches(intervals)
            del merging  # Or two windows would be held at once.
            if advance:
                advance(1)


def _lists(rows: Sequence[I32], values: Sequence[I32]) -> _Lists:
    edges = offsets_of(np.array([len(each) for each in rows]))
    return _Lists(edges[:-1].copy(), edges[1:], np.concatenate(rows), np.concatenate(values))


class _Window:
    """The records of a window, with each sample's calls and the runs that fill its gaps."""

    def __init__(
        self,
        cohort: Cohort,
        contig: str,
        tracks: Sequence[Track],
        sources: list[int],
        all_calls: Iterator[Calls | None],
        missing_to_ref: bool,
    ) -> None:
        table, words = Sites(), Words()
        samples = [
            SampleCalls(table.add(c), *words.adopt(c)) if c else SampleCalls(_NONE, _NONE, None)
            for c in all_calls
        ]
        sites = table.records
        members: list[list[I32]] = [[] for _ in range(max(sources) + 1)]
        for source, calls in zip(sources, samples, strict=True):
            members[source].append(calls.site)
        carried = [_distinct(lists, len(sites.pos)) for lists in members]
        records, row, alleles = join(contig, sites, [calls.site for calls in samples], carried)
        filler = Filler(cohort, contig, records, sites, row, samples, words, missing_to_ref)
        runs = [filler.runs(track, calls) for track, calls in zip(tracks, samples, strict=True)]
        self._runs = _lists([each.start for each in runs], [each.gt for each in runs])
        self._unknown = np.concatenate([each.unknown for each in runs])
        self._known = _lists([np.sort(row[own]) for own in carried], [_NONE])
        by_intervals = [bool(track.genome.header.callable_rule) for track in tracks]
        self._source = np.where(by_intervals, -1, sources).astype(np.int64)
        renumbering = Renumbering(alleles, len(row), words)
        for calls in samples:
            if alleles:
                renumbering.apply(calls.site, calls.gt)
            calls.site[:] = row[calls.site]
            if (np.diff(calls.site) < 0).any():  # Samples may disagree on a position's order.
                order = np.argsort(calls.site)
                for column in calls:
                    if column is not None:
                        column[:] = column[order]
        self._calls = _lists([calls.site for calls in samples], [calls.gt for calls in samples])
        self._sets = _lists(
            [_NONE if calls.ps is None else calls.site for calls in samples],
            [_NONE if calls.ps is None else calls.ps for calls in samples],
        )
        self._contig, self._records, self._words = contig, records, words.strings()

    def batches(self, intervals: I64 | None) -> Iterator[Batch]:
        records, width = self._records, len(self._source)
        chosen = np.arange(len(records.pos))
        if intervals is not None:
            chosen = chosen[_touching(intervals, records.pos - 1, record_ends(records).clip(1))]
        height, done = min(_BATCH_GENOTYPES // width + 1, _BATCH_RECORDS), 0
        while done < len(chosen):
            first = int(chosen[done])
            rows = chosen[done : np.searchsorted(chosen, first + height)]
            done, stop = done + len(rows), int(rows[-1]) + 1
            gt, ps = np.empty((stop - first, width), np.int32), None
            _fill(self._runs, self._unknown, self._known, self._source, first, stop, gt.ravel())
            _scatter(self._calls, first, stop, gt.ravel())
            if len(self._sets.row):
                ps = np.full_like(gt, NO_PS)
                _scatter(self._sets, first, stop, ps.ravel())
            if len(rows) < len(gt):
                gt, ps = gt[rows - first], None if ps is None else ps[rows - first]
            yield Batch(self._contig, records.take(rows), gt, ps, self._words)


def _distinct(lists: list[I32], count: int) -> I32:
    if len(lists) == 1:
        return lists[0]
    present = np.zeros(count, np.bool_)
    for sites in lists:
        present[sites] = True
    return np.flatnonzero(present).astype(np.int32)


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

    `known` has the records of each source, which apply to a sample unless its `source` is -1.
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
        site, last = (known.following[own], known.end[own]) if own >= 0 else (0, 0)
        final = site + stop - first - 1
        all_known = own < 0 or (final < last and known.row[final] == stop - 1)
        if (at + 1 == end or runs.row[at + 1] >= stop) and (
            all_known or unknown[at] == runs.value[at]
        ):
            continue
        for row in range(first, stop):
            while at + 1 < end and runs.row[at + 1] <= row:
                at += 1
            found = site < last and known.row[site] == row
            site += int(found)
            value = runs.value[at] if found or own < 0 else unknown[at]
            out[(row - first) * width + sample] = value
