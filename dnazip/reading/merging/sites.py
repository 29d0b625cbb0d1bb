"""The distinct records among the calls of many samples in one window."""

from typing import NamedTuple

import numpy as np

from dnazip.entropy.hashing import HASH_MULTIPLIER
from dnazip.formats.calls import FIELDS, Calls, Records, Strings, copy_text, span
from dnazip.jit.arrays import I32
from dnazip.jit.decorators import inlined, kernel
from dnazip.jit.intrinsics import load_word, prefetch

_AHEAD = 8  # Calls, between one step of prefetching and the next.


class _Table(NamedTuple):
    records: Records  # With spare capacity.
    last_sample: I32  # The latest sample that had each record.
    slots: I32  # A hash table of indices into `records`; -1 is free.


@inlined
def _slot(records: Records, row: int, mask: int) -> int:
    """Return where the search for a record starts. Near positions get near slots."""
    start, end = records.fields.bounds[row * FIELDS], records.fields.bounds[(row + 1) * FIELDS]
    mixed, text = end - start, records.fields.text
    for at in range(start, end - 7, 8):
        mixed = (mixed ^ load_word(text, at)) * HASH_MULTIPLIER
    for at in range(end - (end - start & 7), end):
        mixed = mixed * 31 + text[at]
    mixed *= HASH_MULTIPLIER
    return (records.pos[row] >> 4) * 5 + ((mixed >> 40) & 255) & mask


@inlined
def _same(records: Records, row: int, others: Records, other: int) -> bool:
    """Tell whether two records have the same POS and fields."""
    if records.pos[row] != others.pos[other]:
        return False
    ours, theirs = records.fields.bounds, others.fields.bounds
    start, shift = ours[row * FIELDS], theirs[other * FIELDS] - ours[row * FIELDS]
    differs = 0
    for field in range(1, FIELDS + 1):
        differs |= theirs[other * FIELDS + field] - ours[row * FIELDS + field] - shift
    if differs:
        return False
    end, text, other_text = ours[(row + 1) * FIELDS], records.fields.text, others.fields.text
    for at in range(start, end, 8 if end - start >= 8 else 1):
        if end - start >= 8:  # The last word overlaps the one before.
            last = min(at, end - 8)
            differs |= load_word(text, last) ^ load_word(other_text, last + shift)
        else:
            differs |= text[at] ^ other_text[at + shift]
    return differs == 0


@inlined
def _prefetch_sites(table: _Table, slots: I32, i: int) -> None:
    """Ask for what the searches after the i-th will read. Each read gives the next one's place."""
    prefetch(table.slots, slots[i + 3 * _AHEAD])
    site = max(table.slots[slots[i + 2 * _AHEAD]], 0)
    prefetch(table.last_sample, site)
    prefetch(table.records.pos, site)
    prefetch(table.records.fields.bounds, site * FIELDS)
    prefetch(table.records.fields.bounds, (site + 1) * FIELDS)
    site = max(table.slots[slots[i + _AHEAD]], 0)
    prefetch(table.records.fields.text, table.records.fields.bounds[site * FIELDS])


@kernel
def _enter(table: _Table, count: int, records: Records, rows: I32, sample: int, out: I32) -> int:
    """Write to `out` the number of each of `rows`, adding new records to the `count` there are.

    Return the new count. A record that `sample` has had already is not matched again.
    """
    mask, bounds = len(table.slots) - 1, table.records.fields.bounds
    for i in range(len(rows)):
        out[i] = _slot(records, int(rows[i]), mask)
    for i in range(len(rows)):
        if i + 3 * _AHEAD < len(rows):
            _prefetch_sites(table, out, i)
        row, slot, step = int(rows[i]), int(out[i]), 1
        while table.slots[slot] >= 0:
            site = int(table.slots[slot])
            if table.last_sample[site] != sample and _same(records, row, table.records, site):
                break
            slot, step = slot + step & mask, step + 1
        if table.slots[slot] < 0:
            table.slots[slot], table.records.pos[count] = count, records.pos[row]
            for field in range(FIELDS):
                start, end = span(records, row, field)
                at = count * FIELDS + field
                text = table.records.fields.text
                bounds[at + 1] = copy_text(records.fields.text, start, end, text, bounds[at])
            count += 1
        out[i] = table.slots[slot]
        table.last_sample[out[i]] = sample
    return count


def _new_table(size: int, text: int) -> _Table:
    fields = Strings(np.zeros(size * FIELDS + 1, np.int64), np.empty(text, np.uint8))
    slots = np.full(2 << size.bit_length(), -1, np.int32)
    return _Table(Records(np.empty(size, np.int64), fields), np.empty(size, np.int32), slots)


class Sites:
    """Numbers records as they are first met. A sample's second copy of one is another site."""

    def __init__(self) -> None:
        self._table, self._count, self._samples = _new_table(0, 0), 0, 0

    @property
    def records(self) -> Records:
        pos, (bounds, text) = self._table.records
        bounds = bounds[: self._count * FIELDS + 1]
        return Records(pos[: self._count], Strings(bounds, text[: bounds[-1]]))

    def add(self, calls: Calls) -> I32:
        """Return the site of each of one sample's calls."""
        held, spare = self.records, self._table.records
        size = self._count + len(calls.row)
        text = (
            len(held.fields.text) + np.diff(calls.records.fields.bounds[::FIELDS])[calls.row].sum()
        )
        if size > len(spare.pos) or text > len(spare.fields.text):
            self._table, rows = (
                _new_table(2 * size, 2 * text),
                np.arange(self._count, dtype=np.int32),
            )
            _enter(self._table, 0, held, rows, -1, np.empty_like(rows))
        sites = np.empty(len(calls.row), np.int32)
        self._count = _enter(
            self._table, self._count, calls.records, calls.row, self._samples, sites
        )
        self._samples += 1
        return sites
