"""Records and calls as columns: what the VCF reader yields and what the models code.

A genotype is one int32. Up to two alleles are packed into it (see `pack_gt`). Any other is
negative: `~gt` is the index of its text in the table of words.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnazip.jit.arrays import I32, I64, U8, as_array, offsets_of
from dnazip.jit.decorators import inlined, kernel
from dnazip.jit.intrinsics import move, prefetch

# The text fields of a record, in their stored order. Each is written as in a VCF, "." if missing.
# INFO holds only END, SVLEN and SVTYPE, in that order.
REF, ALT, ID, FILTER, INFO = range(5)
FIELDS = 5

HAPLOID, UNPHASED, PHASED = range(1, 4)  # From 1, so that no packed genotype is 0.
MISSING = -1
PACKED_ALLELE_MASK = (1 << 14) - 1
MAX_PACKED_ALLELE = PACKED_ALLELE_MASK - 1
NO_PS = -1

# Archives and maps are cut into windows of positions: POS >> WINDOW_BITS.
WINDOW_BITS = 23

_AHEAD = 24  # How many items ahead to ask for memory, in a loop that skips most of them.


class Strings(NamedTuple):
    """Byte strings back to back: string `i` is `text[bounds[i]:bounds[i + 1]]`."""

    bounds: I64
    text: U8

    @classmethod
    def of(cls, items: Iterable[bytes]) -> "Strings":
        items = list(items)
        lengths = np.array([len(item) for item in items], np.int64)
        return cls(offsets_of(lengths), as_array(b"".join(items)))

    @classmethod
    def join(cls, parts: Sequence["Strings"]) -> "Strings":
        if len(parts) < 2:
            return parts[0] if parts else cls.of([])
        lengths = np.concatenate([np.diff(part.bounds) for part in parts])
        return cls(offsets_of(lengths), np.concatenate([part.text for part in parts]))

    @property
    def size(self) -> int:
        return len(self.bounds) - 1

    def get(self, index: int) -> bytes:
        return self.text[self.bounds[index] : self.bounds[index + 1]].tobytes()

    def take(self, indices: NDArray[np.integer], group: int = 1) -> "Strings":
        """Return the strings at `indices`; with `group`, the runs of that many."""
        chosen = np.array(indices, np.int64)
        is_run = len(chosen) > 64 and chosen[-1] - chosen[0] == len(chosen) - 1
        if is_run and (np.diff(chosen) == 1).all():
            bounds = self.bounds[chosen[0] * group : (chosen[-1] + 1) * group + 1]
            return Strings(bounds - bounds[0], self.text[bounds[0] : bounds[-1]].copy())
        if len(chosen) and not 0 <= chosen.min() <= chosen.max() < self.size // group:
            raise IndexError("there is no such string")
        bounds = np.empty(len(chosen) * group + 1, np.int64)
        total = _take_bounds(self.bounds, chosen, group, bounds)
        out = Strings(bounds, np.empty(total, np.uint8))
        _take_text(self.text, chosen, group, out)
        return out


class Records(NamedTuple):
    """VCF records of one contig. Field `f` of record `r` is string `r * FIELDS + f`."""

    pos: I64
    fields: Strings

    @classmethod
    def join(cls, parts: Sequence["Records"]) -> "Records":
        pos = np.concatenate([np.empty(0, np.int64), *(part.pos for part in parts)])
        return cls(pos, Strings.join([part.fields for part in parts]))

    def get(self, row: int, field: int) -> bytes:
        return self.fields.get(int(row) * FIELDS + field)

    def take(self, rows: NDArray[np.integer]) -> "Records":
        return Records(self.pos.take(rows), self.fields.take(rows, FIELDS))


class Calls(NamedTuple):
    """One sample's calls in one window, by POS and then in input order.

    Many samples may share `records` and `words`. `row` is each call's record, and `ps` the index
    of its FORMAT/PS in `words`, or NO_PS.
    """

    records: Records
    words: Strings
    row: I32
    gt: I32
    ps: I32

    def select(self, chosen: NDArray[np.integer] | NDArray[np.bool_]) -> "Calls":
        return Calls(self.records, self.words, self.row[chosen], self.gt[chosen], self.ps[chosen])


@kernel
def _take_bounds(source: I64, chosen: I64, group: int, bounds: I64) -> int:
    """Write the bounds of the runs of `group` strings whose numbers are `chosen`.

    Each number is replaced by where its run starts in the text. Return the size of all runs.
    """
    at = bounds[0] = 0
    for i in range(len(chosen)):
        ahead = chosen[min(i + _AHEAD, len(chosen) - 1)] * group
        prefetch(source, ahead)
        prefetch(source, ahead + group)
        first = chosen[i] * group
        start = chosen[i] = source[first]
        for k in range(1, group + 1):
            bounds[i * group + k] = at + source[first + k] - start
        at += source[first + group] - start
    return at


@kernel
def _take_text(text: U8, starts: I64, group: int, out: Strings) -> None:
    """Copy each run of `group` strings from its start in `text` to its place in `out`."""
    for i in range(len(starts)):
        prefetch(text, starts[min(i + _AHEAD, len(starts) - 1)])
        at, end = out.bounds[i * group], out.bounds[(i + 1) * group]
        copy_text(text, starts[i], starts[i] + end - at, out.text, at)


@inlined
def copy_text(text: U8, start: int, end: int, out: U8, at: int) -> int:
    """Copy `text[start:end]` to `out` at `at`, and return where it ends."""
    if end - start == 1:
        out[at] = text[start]
    elif end > start:
        move(out, at, text, start, end - start)
    return at + max(end - start, 0)


@inlined
def same_text(left: U8, start: int, end: int, right: U8, other: int, other_end: int) -> bool:
    """Tell whether `left[start:end]` equals `right[other:other_end]`."""
    if end - start != other_end - other:
        return False
    while start < end and left[start] == right[other]:
        start += 1
        other += 1
    return start == end


@inlined
def span(records: Records, row: int, field: int) -> tuple[int, int]:
    """Return where a field starts and ends in `records.fields.text`."""
    at = row * FIELDS + field
    return records.fields.bounds[at], records.fields.bounds[at + 1]


@inlined
def pack_gt(form: int, first: int, second: int) -> int:
    """Pack a genotype. An allele may be MISSING, as the second of a haploid call must be."""
    return form | (first + 1) << 2 | (second + 1) << 16


@inlined
def unpack_gt(gt: int) -> tuple[int, int, int]:
    """Invert `pack_gt`."""
    return gt & 3, ((gt >> 2) & PACKED_ALLELE_MASK) - 1, (gt >> 16) - 1
