"""What a scanner notes of records beside their calls: sites, reference genotypes and intervals.

A *run* is consecutive lines of one contig within a batch. Nothing here reads text, so that VCF and
BCF give the same result.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dnazip.jit.arrays import I32, I64, I64_2D, U8
from dnazip.jit.decorators import helper, inlined, kernel, outlined

# A reference genotype is a byte: its ploidy, plus SLASH if it is unphased. A call is 0.
DIPLOID, MOST_PLOIDY, SLASH = 2, 127, 128
_NOT_WANTED = 255

# The entries of `Tracker.state`.
(
    CHANGES,  # The rows of `changes` that are filled,
    INTERVALS,  # and those of `intervals`.
    TOUCHED,  # Whether `line` has been written to.
    TRACKING,  # Whether intervals are being noted,
    UNTRACKED,  # and the lines that came before they were.
    BLOCKS,  # Reference blocks, which make a file a gVCF.
    BARE_SITES,  # Lines with a depth but neither ALT nor END, as an all-sites VCF has.
    MIN_DP,
    MIN_GQ,
    _FIRST,  # The wanted columns lie from this one
    _END,  # to before this one.
    _UNUSUAL,  # The wanted columns whose last reference genotype was not diploid.
    _LAST_POS,
) = range(13)

# The columns of `Tracker.runs`. Those before UNSORTED are sums.
(
    LINES,  # The lines with a GT,
    DIGEST,  # and the digest of their sites.
    EXTENT_LINES,  # Those of them that have END or SVLEN,
    EXTENTS,  # and the digest of that.
    UNSORTED,  # Whether they are out of order.
    BLOCK_END,  # The furthest end of a reference block,
    BLOCK_LINE,  # and its line.
) = range(7)

_MULTIPLIER = 0x5851F42D4C957F2D
_TAB = ord("\t")


class Tracker(NamedTuple):
    state: I64
    wanted: I32  # For each column, its sample's number, or -1.
    column_of: I32  # For each sample's number.
    line: U8  # Each column's reference genotype in this line. A scanner writes all but `0|0`.
    ploidy: U8  # Each column's last in this run, or 0.
    weight: I32  # For each column, 2 for each unphased reference genotype and 1 for each haploid.
    last_interval: I64  # For each column, its last row of `intervals`, or -1.
    runs: I64_2D
    # Run, sample, ploidy, POS, and the POS of the line before or -1: where a sample's reference
    # genotype takes that ploidy. With a ploidy of 0, the fourth column is the run's `weight`.
    changes: I64_2D
    intervals: I64_2D  # Run, sample, start and end.


class Thresholds(NamedTuple):
    """What a reference record must have to be callable."""

    min_dp: int = 10
    min_gq: int = 0


def new_tracker(wanted: I32, rows: int, thresholds: Thresholds, tracking: bool) -> Tracker:
    """Return a tracker for batches of up to `rows` runs. `tracking` notes all intervals."""
    columns, state = np.flatnonzero(wanted >= 0), np.zeros(_LAST_POS + 1, np.int64)
    state[[TRACKING, MIN_DP, MIN_GQ]] = tracking, *thresholds
    if len(columns):
        state[[_FIRST, _END]] = columns[0], columns[-1] + 1
    column_of = np.zeros(wanted.max(initial=0) + 1, np.int32)
    column_of[wanted[columns]] = columns
    size = len(wanted)
    return Tracker(
        state,
        wanted,
        column_of,
        np.full(size, DIPLOID, np.uint8),
        np.zeros(size, np.uint8),
        np.zeros(size, np.int32),
        np.zeros(size, np.int64),
        np.empty((rows, BLOCK_LINE + 1), np.int64),
        np.empty((rows + 3 * size, 5), np.int64),
        np.empty((rows + size, 4), np.int64),
    )


class ContigNotes(NamedTuple):
    """What a batch has on one contig, beside its calls."""

    contig: str
    # Lowest and highest POS, then the columns of `Tracker.runs` for all its runs together.
    summary: list[int]
    changes: I64  # As in `Tracker`, without the run.
    intervals: I64


def take_notes(
    tracker: Tracker, contigs: Sequence[str], of_run: I64, low: I64, high: I64
) -> Iterator[ContigNotes]:
    """End a batch, and yield its notes. Each run has a contig's number, and a range of POS."""
    end_batch(tracker, len(of_run) - 1)
    changes = tracker.changes[: tracker.state[CHANGES]]
    intervals = tracker.intervals[: tracker.state[INTERVALS]]
    tracker.state[[CHANGES, INTERVALS]] = 0

    def by_contig(runs: I64) -> list[I64]:
        order = np.argsort(of_run[runs], kind="stable")
        return np.split(order, of_run[runs][order].searchsorted(np.arange(1, len(contigs))))

    groups = map(by_contig, (np.arange(len(of_run)), changes[:, 0], intervals[:, 0]))
    before = np.zeros(len(of_run), np.int64)  # The highest POS in a contig's earlier runs.
    for contig, runs, changed, covered in zip(contigs, *groups, strict=True):
        before[runs[1:]] = np.maximum.accumulate(high[runs[:-1]])
        own, entries = changes[changed], tracker.runs[runs]
        own[:, 4] = np.maximum(own[:, 4], before[own[:, 0]])
        unsorted = entries[:, UNSORTED].any() or (low[runs] < before[runs]).any()
        block = entries[entries[:, BLOCK_END].argmax(), BLOCK_END:]
        summary = low[runs].min(), high[runs].max(), *entries[:, :UNSORTED].sum(0), unsorted, *block
        yield ContigNotes(contig, list(map(int, summary)), own[:, 1:], intervals[covered, 1:])


@inlined
def is_full(tracker: Tracker) -> bool:
    """Tell whether one more line, and the ends of its run and the one before, might not fit."""
    state, size = tracker.state, len(tracker.wanted)
    if state[CHANGES] + 3 * size > len(tracker.changes):
        return True
    return state[INTERVALS] + size > len(tracker.intervals)


@helper
def _put_change(tracker: Tracker, run: int, column: int, ploidy: int, value: int) -> None:
    """Append a row to `changes`."""
    state = tracker.state
    row = tracker.changes[state[CHANGES]]
    row[0], row[1], row[2] = run, tracker.wanted[column], ploidy
    row[3], row[4] = value, state[_LAST_POS]
    state[CHANGES] += 1


@outlined
def end_run(tracker: Tracker, run: int) -> None:
    """Append the weights of a run to `changes`."""
    for column in range(tracker.state[_FIRST], tracker.state[_END]):
        if tracker.weight[column] and tracker.wanted[column] >= 0:
            _put_change(tracker, run, column, 0, tracker.weight[column])


@kernel
def end_batch(tracker: Tracker, last_run: int) -> None:
    """`end_run`, from Python."""
    end_run(tracker, last_run)


@outlined
def start_run(tracker: Tracker, run: int) -> None:
    """End the run before, and forget all that holds within one run only."""
    state = tracker.state
    if run:
        end_run(tracker, run - 1)
    state[_UNUSUAL], state[_LAST_POS] = 0, -1
    for column in range(state[_FIRST], state[_END]):
        tracker.ploidy[column] = 0 if tracker.wanted[column] >= 0 else _NOT_WANTED
        tracker.weight[column], tracker.last_interval[column] = 0, -1
        state[_UNUSUAL] += tracker.wanted[column] >= 0
    for entry in range(BLOCK_LINE + 1):
        tracker.runs[run, entry] = 0


@inlined
def site_hash(pos: int, text: U8, ref: int, alt: int, end: int) -> int:
    """Return 32 bits for a site whose REF is `text[ref:alt]` and whose ALT is `text[alt:end]`."""
    state = pos * _MULTIPLIER
    for at in range(ref, alt):
        state = (state ^ text[at]) * _MULTIPLIER
    state = (state ^ _TAB) * _MULTIPLIER
    for at in range(alt, end):
        state = (state ^ text[at]) * _MULTIPLIER
    return (state ^ (state >> 32 & 0xFFFFFFFF)) * _MULTIPLIER >> 32 & 0xFFFFFFFF


@outlined
def _compare_genotypes(tracker: Tracker, run: int, pos: int, called: I32) -> None:
    """Note where `line` has another ploidy than before, add to the weights, and reset `line`."""
    state = tracker.state
    for sample in called:
        tracker.line[tracker.column_of[sample]] = 0
    first, end = state[_FIRST], state[_END]
    line, ploidy = tracker.line[first:end], tracker.ploidy[first:end]
    weight, changed = tracker.weight[first:end], False
    for i in range(len(line)):
        weight[i] += 2 * (line[i] >= SLASH) + (line[i] == 1)
        changed |= (line[i] != 0) & (ploidy[i] != _NOT_WANTED) & (line[i] & ~SLASH != ploidy[i])
    for i in range(len(line) * changed):
        now = line[i] & ~SLASH
        if now and ploidy[i] != _NOT_WANTED and now != ploidy[i]:
            _put_change(tracker, run, first + i, now, pos)
            state[_UNUSUAL] += int(now != DIPLOID) - int(ploidy[i] != DIPLOID)
            ploidy[i] = now
    for i in range(len(line)):
        line[i] = DIPLOID
    state[TOUCHED] = 0


@inlined
def note_site(tracker: Tracker, run: int, pos: int, digest: int, called: I32) -> None:
    """Note a line that has a GT, once `line` is written. `called` are the samples with calls."""
    state, entries = tracker.state, tracker.runs[run]
    if state[TOUCHED] or state[_UNUSUAL]:
        _compare_genotypes(tracker, run, pos, called)
    entries[LINES] += 1
    entries[DIGEST] += digest
    entries[UNSORTED] |= pos < state[_LAST_POS]
    state[UNTRACKED] += not state[TRACKING]
    state[_LAST_POS] = pos


@inlined
def note_extent(tracker: Tracker, run: int, digest: int) -> None:
    """Note a line that has a GT, and END or SVLEN."""
    tracker.runs[run, EXTENT_LINES] += 1
    tracker.runs[run, EXTENTS] += digest


@inlined
def note_block(tracker: Tracker, run: int, end: int, line: int) -> None:
    """Note how far a reference block reaches, so that it can be held against its contig."""
    if end > tracker.runs[run, BLOCK_END]:
        tracker.runs[run, BLOCK_END], tracker.runs[run, BLOCK_LINE] = end, line


@inlined
def note_callable(tracker: Tracker, run: int, column: int, pos: int, last: int) -> None:
    """Note that a column's sample is callable from POS `pos` through `last`."""
    start, row, intervals = max(pos - 1, 0), tracker.last_interval[column], tracker.intervals
    if row >= 0 and intervals[row, 2] <= start <= intervals[row, 3]:
        intervals[row, 3] = max(intervals[row, 3], last)
    elif last > start:
        row = tracker.last_interval[column] = tracker.state[INTERVALS]
        intervals[row, 0], intervals[row, 1] = run, tracker.wanted[column]
        intervals[row, 2], intervals[row, 3] = start, last
        tracker.state[INTERVALS] = row + 1
