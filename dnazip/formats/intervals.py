"""Intervals of one contig: rows of (start, end), zero-based and half-open, as in BED."""

import numpy as np
from numpy.typing import NDArray

from dnazip.formats.calls import WINDOW_BITS
from dnazip.jit.arrays import I64


def no_intervals() -> I64:
    return np.zeros((0, 2), np.int64)


def merged(intervals: I64) -> I64:
    """Return the intervals in order, without empty ones, and joined where they overlap or touch."""
    intervals = intervals[intervals[:, 1] > intervals[:, 0]]
    if not len(intervals):
        return no_intervals()
    intervals = intervals[np.argsort(intervals[:, 0], kind="stable")]
    ends = np.maximum.accumulate(intervals[:, 1])
    first = np.flatnonzero(np.append(True, intervals[1:, 0] > ends[:-1]))
    return np.column_stack([intervals[first, 0], ends[np.append(first[1:], len(ends)) - 1]])


def clipped(intervals: I64, start: int, end: int | None) -> I64:
    """Return the parts of the intervals that lie from `start` to `end`."""
    parts = intervals.clip(start, end)
    return parts[parts[:, 1] > parts[:, 0]]


def overlaps(intervals: I64, starts: I64 | int, ends: I64 | int) -> NDArray[np.bool_]:
    """Tell which ranges share a base with any of the merged intervals."""
    if not len(intervals):
        return np.zeros(np.shape(starts), np.bool_)
    following = intervals[:, 1].searchsorted(starts, "right")
    firsts = intervals[np.minimum(following, len(intervals) - 1), 0]
    return np.asarray((following < len(intervals)) & (firsts < ends))


def intersection(one: I64, other: I64) -> I64:
    """Return the bases that two lists of merged intervals share."""
    firsts = other[:, 1].searchsorted(one[:, 0], "right")
    counts = other[:, 0].searchsorted(one[:, 1]) - firsts
    rows = np.repeat(np.arange(len(one)), counts)
    met = other[np.arange(len(rows)) - (np.cumsum(counts) - counts - firsts)[rows]]
    return met.clip(one[rows, :1], one[rows, 1:])


def holding(intervals: I64, bases: I64) -> I64:
    """Return the one of the merged intervals that holds each base, or an empty one beside it.

    The empty one starts after the base and ends before it, so that it reaches neither way.
    """
    rows = np.concatenate([[[0, -2]], intervals])[np.searchsorted(intervals[:, 0], bases, "right")]
    return np.where(rows[:, 1:] > bases[:, None], rows, np.column_stack([bases + 1, bases]))


def without(intervals: I64, others: I64) -> I64:
    """Return the parts of the intervals that are in none of `others`. Both must be `merged`."""
    if not len(intervals) or not len(others):
        return intervals
    edges = np.sort(np.concatenate([intervals.ravel(), others.ravel()]), kind="stable")
    # A piece is inside a list if an odd number of that list's edges lie at or before its start.
    inside, taken = (
        each.ravel().searchsorted(edges[:-1], "right") % 2 == 1 for each in (intervals, others)
    )
    return merged(np.column_stack([edges[:-1], edges[1:]])[inside & ~taken])


def cut_at_windows(intervals: I64) -> tuple[I64, I64]:
    """Cut intervals where a window ends. Return the parts, and the row that each came from."""
    first, last = intervals[:, 0] >> WINDOW_BITS, (intervals[:, 1] - 1) >> WINDOW_BITS
    counts = last - first + 1
    rows = np.repeat(np.arange(len(intervals)), counts)
    window = np.arange(len(rows)) - (np.cumsum(counts) - counts - first)[rows]
    starts = np.maximum(intervals[rows, 0], window << WINDOW_BITS)
    return np.column_stack(
        [starts, np.minimum(intervals[rows, 1], (window + 1) << WINDOW_BITS)]
    ), rows
