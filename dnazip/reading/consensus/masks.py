"""The reference bases that a consensus cannot vouch for: not callable, or under a missing call."""

import dataclasses
from collections.abc import Callable

import numpy as np

from dnazip.errors import UsageError, option
from dnazip.formats.calls import Calls
from dnazip.formats.intervals import clipped, merged, no_intervals
from dnazip.formats.vcf.extent import reach
from dnazip.jit.arrays import I64, U8
from dnazip.reading.consensus.edits import END, ORIGIN, SHARES
from dnazip.reading.consensus.genotypes import Genotypes, Haplotype

_LOWER_A = ord("a")


def check_character(keyword: str, given: str | None) -> None:
    if given is not None and (len(given) != 1 or not "!" <= given <= "~" or given == ">"):
        raise UsageError(
            f"{option(keyword)} takes one visible ASCII character other than >, not {given!r}."
        )


@dataclasses.dataclass
class Masking:
    """The characters to write, if any, and counts over all records."""

    missing: str | None = None
    absent: str | None = None
    uncallable_bases: int = 0  # Written as `absent`, or else as reference.
    masked_calls: int = 0  # Left out under `absent`, because they lack an allele.


class Masks:
    """The masks of `start` to `end` on one contig. Give each block before taking its bases.

    `callable` returns the callable intervals in a range, and is None for an archive without any.
    """

    def __init__(
        self,
        masking: Masking,
        haplotype: Haplotype,
        callable: Callable[[int, int], I64] | None,
        start: int,
        end: int,
    ) -> None:
        self._masking, self._haplotype, self._callable = masking, haplotype, callable
        self._range = (start, end)
        self.marks_missing = masking.missing is not None
        # The spans of three kinds of call, from the bases last taken on.
        self._missing = self._complete = self._rejected = no_intervals()

    def reject(self, calls: Calls) -> int:
        """Take note of calls that a filter left out, and return how many are in the range.

        They are no evidence for the reference, so the bases under them stop being callable.
        """
        spans = clipped(_spans(calls), *self._range)
        if self._callable is not None:
            self._rejected = merged(np.concatenate([self._rejected, spans]))
        return len(spans)

    def admit(self, calls: Calls) -> Calls:
        """Take note of a block's calls, and return those that no mask overrules."""
        if self._callable is None and not self.marks_missing:
            return calls
        genotypes, spans = Genotypes(calls), _spans(calls).clip(*self._range)
        numbers = genotypes.each(self._haplotype.allele, np.int32)
        complete = genotypes.each(lambda genotype: genotype.is_complete)
        if self.marks_missing:
            self._missing = merged(np.concatenate([self._missing, spans[numbers < 0]]))
        if self._callable is None:
            return calls
        self._complete = merged(np.concatenate([self._complete, spans[complete]]))
        doubtful = ~complete & (numbers > 0) & (spans[:, 0] < spans[:, 1])
        if self._masking.absent is None or not doubtful.any():
            return calls
        starts, ends = spans[doubtful].T
        gaps = self._uncallable(int(starts.min()), int(ends.max()))
        doubtful[doubtful] = gaps[:, 1].searchsorted(starts, "right") < gaps[:, 0].searchsorted(
            ends
        )
        self._masking.masked_calls += int(doubtful.sum())
        return calls.select(~doubtful)

    def apply(self, bases: U8, first: int, edits: I64) -> U8:
        """Return `bases`, which start at `first`, as they are to be shown around `edits`."""
        masking, stop = self._masking, first + len(bases)
        if not len(bases) or (self._callable is None and not self.marks_missing):
            return bases
        self._missing, self._complete, self._rejected = (
            spans[spans[:, 1].searchsorted(first, "right") :]
            for spans in (self._missing, self._complete, self._rejected)
        )
        missing = within(self._missing, first, stop)
        # An indel vouches for its anchor base, unless an earlier call has that base.
        applied = np.column_stack([edits[:, ORIGIN] + edits[:, SHARES], edits[:, END]])
        absent = _without(self._uncallable(first, stop), np.concatenate([missing, applied]))
        masking.uncallable_bases += int(np.diff(absent).sum())
        if masking.absent is not None and len(absent):
            bases = np.where(_under(absent, first, stop), np.uint8(ord(masking.absent)), bases)
        if masking.missing is not None and len(missing):
            lower, upper = (np.uint8(ord(case(masking.missing))) for case in (str.lower, str.upper))
            marks = np.where(bases >= _LOWER_A, lower, upper)
            bases = np.where(_under(_without(missing, applied), first, stop), marks, bases)
        return bases

    def _uncallable(self, start: int, end: int) -> I64:
        if self._callable is None:
            return no_intervals()
        known = _without(self._callable(start, end), within(self._rejected, start, end))
        known = np.concatenate([known, within(self._complete, start, end)])
        return _without(np.array([[start, end]], np.int64), known)


def _spans(calls: Calls) -> I64:
    return np.column_stack([calls.records.pos[calls.row] - 1, reach(calls)])


def within(intervals: I64, start: int, end: int) -> I64:
    """Like `clipped`, but quick for merged intervals."""
    first, last = intervals[:, 1].searchsorted(start, "right"), intervals[:, 0].searchsorted(end)
    return clipped(intervals[first:last], start, end)


def _without(intervals: I64, removed: I64) -> I64:
    """Return the parts of merged `intervals` that are in none of `removed`."""
    if not len(intervals) or not len(removed):
        return intervals
    start, end = int(intervals[0, 0]), int(intervals[-1, 1])
    gaps = intervals.ravel()[1:-1].reshape(-1, 2)
    outside = merged(np.concatenate([gaps, clipped(removed, start, end)]))
    return clipped(np.concatenate([[start], outside.ravel(), [end]]).reshape(-1, 2), start, end)


def _under(intervals: I64, start: int, end: int) -> U8:
    """Return 1 for each position from `start` to `end` that is in the merged `intervals`."""
    sizes = np.diff(intervals.ravel(), prepend=start, append=end)
    return np.repeat((np.arange(len(sizes)) & 1).astype(np.uint8), sizes)
