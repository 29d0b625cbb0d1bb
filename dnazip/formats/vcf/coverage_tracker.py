"""What a scanner notes of records beside their calls: sites, reference genotypes and intervals.

A *run* is consecutive lines of one contig within a batch. A *stretch* is consecutive reference
genotypes of one sample that have one ploidy. Nothing here reads text, so that VCF and BCF give the
same result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnazip.entropy.hashing import HASH_MULTIPLIER
from dnazip.formats.vcf.line_values import PLACES_SIZE
from dnazip.jit.arrays import I32, I64, I64_2D, U8
from dnazip.jit.decorators import helper, inlined, kernel, outlined
from dnazip.limits import POSITION

# A reference genotype is a byte: its ploidy, plus SLASH if it is unphased. A call is 0.
DIPLOID, MOST_PLOIDY, SLASH = 2, 127, 128
_NOT_WANTED = 255

# The kinds of interval. The intervals of a sample may overlap, whatever their kinds.
(
    CALLABLE,  # Under a call with no missing allele, or a reference record that passes.
    CALLED,  # Under such a call.
    ZERO_GQ,  # Under such a reference record, whose GQ is 0.
    DOUBTFUL,  # Under any other record.
) = range(4)

# The entries of `Tracker.state`.
(
    STRETCHES,  # The rows of `stretches` that are filled,
    INTERVALS,  # and those of `intervals`.
    TOUCHED,  # Whether `line` has been written to.
    TRACKING,  # Whether intervals are being noted,
    UNTRACKED,  # and the lines that came before they were.
    BLOCKS,  # Reference blocks, which make a file a gVCF.
    BARE_SITES,  # Lines with a depth, one base and no ALT, as an all-sites VCF has.
    MIN_DP,
    MIN_GQ,
    ONE_SAMPLE,  # Whether the file has no other, wanted or not.
    ONLY_FILE,  # Whether the run has no other.
    _FIRST,  # The wanted columns lie from this one
    _END,  # to before this one.
    _UNUSUAL,  # The wanted columns whose last reference genotype was not diploid.
    _LINE,  # The lines with a GT so far,
    _LAST_POS,  # and the POS of the last in this run, or -1.
) = range(16)

# The columns of `Tracker.runs`. Those before UNSORTED are sums.
(
    LINES,  # The lines with a GT,
    DIGEST,  # and the digest of their sites.
    EXTENT_LINES,  # Those of them that have END or SVLEN,
    EXTENTS,  # and the digest of that.
    UNSORTED,  # Whether the lines with a GT are out of order,
    LOW,  # their lowest POS
    HIGH,  # and their highest.
    BLOCK_END,  # The furthest end of a reference block,
    BLOCK_LINE,  # and its line.
) = range(9)

_TAB = ord("\t")


class Tracker(NamedTuple):
    state: I64
    wanted: I32  # For each column, its sample's number, or -1.
    column_of: I32  # For each sample's number.
    line: U8  # Each column's reference genotype in this line. A scanner writes all but `0|0`.
    ploidy: U8  # Each column's last in this run, or 0.
    weight: I32  # For each column, 2 for each unphased reference genotype and 1 for each haploid.
    stretch_start: I64  # For each column, the first POS of its last stretch.
    # For each sample's number: the line of its last call, and the POS of the last line before that
    # where it had none. Lines of `0|0`, which are most, then need no work for each sample.
    calls_in_a_row: I64_2D
    last_interval: I64_2D  # For each column and kind, its last row of `intervals`, or -1.
    places: I64  # What `find_places` found last.
    runs: I64_2D
    stretches: I64_2D  # Run, sample, ploidy, first POS, last POS, and a part of `weight`.
    intervals: I64_2D  # Run, sample, kind, start and end.


class Thresholds(NamedTuple):
    """What a reference record must have to be callable."""

    min_dp: int = 10
    min_gq: int = 0


def new_tracker(
    wanted: I32,
    rows: int,
    thresholds: Thresholds,
    tracking: bool,
    one_sample: bool,
    only_file: bool,
) -> Tracker:
    """Return a tracker for batches of up to `rows` runs. `tracking` notes all intervals."""
    columns, state = np.flatnonzero(wanted >= 0), np.zeros(_LAST_POS + 1, np.int64)
    state[[TRACKING, MIN_DP, MIN_GQ, ONE_SAMPLE]] = tracking, *thresholds, one_sample
    state[ONLY_FILE] = only_file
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
        np.full((len(column_of), 2), -1, np.int64),
        np.zeros((size, DOUBTFUL + 1), np.int64),
        np.zeros(PLACES_SIZE, np.int64),
        np.empty((rows, BLOCK_LINE + 1), np.int64),
        np.empty((rows + 3 * size, 6), np.int64),
        np.empty((rows + 2 * size, 5), np.int64),
    )


class BatchNotes(NamedTuple):
    """What a batch has beside its calls."""

    contigs: Sequence[str]
    summaries: I64  # By contig: the columns of `Tracker.runs`, for all its runs together.
    stretches: I64  # As in `Tracker`, but with the contig's number in place of the run.
    intervals: I64


def take_notes(tracker: Tracker, contigs: Sequence[str], of_run: I64) -> BatchNotes:
    """End a batch, and return its notes. Each run has a contig's number."""
    end_batch(tracker, len(of_run) - 1)
    stretches = tracker.stretches[: tracker.state[STRETCHES]].copy()
    intervals = tracker.intervals[: tracker.state[INTERVALS]].copy()
    tracker.state[[STRETCHES, INTERVALS]] = 0
    stretches[:, 0], intervals[:, 0] = of_run[stretches[:, 0]], of_run[intervals[:, 0]]

    order = np.argsort(of_run, kind="stable")
    contig, runs = of_run[order], tracker.runs[order]
    firsts = contig.searchsorted(np.arange(len(contigs)))
    # With the contigs laid end to end, one running maximum serves them all.
    low, high = (contig * (POSITION + 1) + runs[:, column] for column in (LOW, HIGH))
    runs[1:, UNSORTED] |= low[1:] < np.maximum.accumulate(high)[:-1]
    furthest = np.lexsort((-runs[:, BLOCK_END], contig))[firsts]
    summaries = np.column_stack(
        [
            np.add.reduceat(runs[:, :UNSORTED], firsts),
            np.maximum.reduceat(runs[:, UNSORTED], firsts),
            np.minimum.reduceat(runs[:, LOW], firsts),
            np.maximum.reduceat(runs[:, HIGH], firsts),
            runs[furthest, BLOCK_END:],
        ]
    )
    return BatchNotes(contigs, summaries, stretches, intervals)


@inlined
def is_full(tracker: Tracker) -> bool:
    """Tell whether one more line, and the ends of its run and the one before, might not fit."""
    state, size = tracker.state, len(tracker.wanted)
    if state[STRETCHES] + 3 * size > len(tracker.stretches):
        return True
    return state[INTERVALS] + 2 * size > len(tracker.intervals)


@helper
def _end_stretch(tracker: Tracker, run: int, column: int) -> None:
    """Append a wanted column's stretch to `stretches`, if it has had a reference genotype."""
    state, sample = tracker.state, tracker.wanted[column]
    if not tracker.ploidy[column]:
        return
    calls = tracker.calls_in_a_row[sample]
    last = calls[1] if calls[0] == state[_LINE] - 1 else state[_LAST_POS]
    row = tracker.stretches[state[STRETCHES]]
    row[0], row[1], row[2] = run, sample, tracker.ploidy[column]
    row[3], row[4], row[5] = tracker.stretch_start[column], last, tracker.weight[column]
    tracker.weight[column] = 0
    state[STRETCHES] += 1


@outlined
def end_run(tracker: Tracker, run: int) -> None:
    """End the stretches of a run."""
    for column in range(tracker.state[_FIRST], tracker.state[_END]):
        if tracker.wanted[column] >= 0:
            _end_stretch(tracker, run, column)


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
        tracker.weight[column] = 0
        for kind in range(DOUBTFUL + 1):
            tracker.last_interval[column, kind] = -1
        state[_UNUSUAL] += tracker.wanted[column] >= 0
    for entry in range(BLOCK_LINE + 1):
        tracker.runs[run, entry] = 0
    tracker.runs[run, LOW] = POSITION


@inlined
def site_hash(pos: int, text: U8, ref: int, alt: int, end: int) -> int:
    """Return 32 bits for a site whose REF is `text[ref:alt]` and whose ALT is `text[alt:end]`."""
    state = pos * HASH_MULTIPLIER
    for at in range(ref, alt):
        state = (state ^ text[at]) * HASH_MULTIPLIER
    state = (state ^ _TAB) * HASH_MULTIPLIER
    for at in range(alt, end):
        state = (state ^ text[at]) * HASH_MULTIPLIER
    return (((state ^ ((state >> 32) & 0xFFFFFFFF)) * HASH_MULTIPLIER) >> 32) & 0xFFFFFFFF


@outlined
def _compare_genotypes(tracker: Tracker, run: int, pos: int, called: I32) -> None:
    """Start a stretch where `line` has another ploidy, add to the weights, and reset `line`."""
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
            _end_stretch(tracker, run, first + i)
            tracker.stretch_start[first + i] = pos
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
    entries[LOW], entries[HIGH] = min(entries[LOW], pos), max(entries[HIGH], pos)
    line, pos_before = state[_LINE], state[_LAST_POS]
    for sample in called:
        calls = tracker.calls_in_a_row[sample]
        calls[1] = calls[1] if calls[0] == line - 1 else pos_before
        calls[0] = line
    state[_LINE], state[_LAST_POS] = line + 1, pos


@inlined
def needs_digests(tracker: Tracker) -> bool:
    """The samples of a gVCF have no digests, but those of its call set's other files may."""
    return not (tracker.state[BLOCKS] and tracker.state[ONLY_FILE])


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
def note_interval(tracker: Tracker, run: int, column: int, kind: int, pos: int, last: int) -> None:
    """Note that a column's sample has an interval of this kind from POS `pos` through `last`."""
    start, end, intervals = max(pos - 1, 0), min(last, POSITION), tracker.intervals
    row = tracker.last_interval[column, kind]
    if row >= 0 and intervals[row, 3] <= start <= intervals[row, 4]:
        intervals[row, 4] = max(intervals[row, 4], end)
    elif end > start:
        row = tracker.last_interval[column, kind] = tracker.state[INTERVALS]
        intervals[row, 0], intervals[row, 1], intervals[row, 2] = run, tracker.wanted[column], kind
        intervals[row, 3], intervals[row, 4] = start, end
        tracker.state[INTERVALS] = row + 1
