"""Finding the same allele in two files, however each groups and pads its alleles.

An allele's *key* is a 64-bit hash of what is left of it and REF without the bases that they share
at either end, and of where that starts. Two alleles that share a key by chance would cost some
bytes and nothing else: an archive stores whatever differs from the map.
"""

import numpy as np
from numpy.typing import NDArray

from dnazip.formats.alleles import allele_end, shared_tail
from dnazip.formats.calls import (
    ALT,
    FIELDS,
    ID,
    INFO,
    REF,
    Records,
    Strings,
    copy_text,
    span,
)
from dnazip.jit.arrays import I64, U8, offsets_of
from dnazip.jit.decorators import helper, kernel

_MULTIPLIER = 0x5851F42D4C957F2D
_COMMA, _DOT, _SYMBOLIC = b",.<"


@helper
def _mixed(key: int, value: int) -> int:
    key = (key ^ value) * _MULTIPLIER
    return key ^ ((key >> 32) & 0xFFFFFFFF)


@helper
def _with_text(key: int, text: U8, start: int, end: int) -> int:
    """Return the hash `key` with `text[start:end]` and its length mixed in."""
    key = _mixed(key, end - start)
    for at in range(start, end):
        key = _mixed(key, text[at])
    return key


@kernel
def _fill_keys(records: Records, keys: I64) -> None:
    """Write the key of each ALT allele of `records` to `keys`."""
    text, allele = records.fields.text, 0
    for row in range(len(records.pos)):
        first, end = span(records, row, ALT)
        while first <= end and allele < len(keys):
            stop = allele_end(text, first, end)
            ref, ref_end = span(records, row, REF)
            alt, alt_end = first, stop
            while ref < ref_end and alt < alt_end and text[ref_end - 1] == text[alt_end - 1]:
                ref_end, alt_end = ref_end - 1, alt_end - 1
            while ref < ref_end and alt < alt_end and text[ref] == text[alt]:
                ref, alt = ref + 1, alt + 1
            key = _mixed(1, records.pos[row] + alt - first)
            key = _with_text(_with_text(key, text, ref, ref_end), text, alt, alt_end)
            if first < stop and text[first] == _SYMBOLIC:  # Only INFO says how far it reaches.
                info, info_end = span(records, row, INFO)
                key = _with_text(key, text, info, info_end)
            keys[allele] = key
            allele, first = allele + 1, stop + 1


def allele_keys(records: Records, alts: NDArray[np.integer]) -> I64:
    """Return the key of each ALT allele. `alts` is how many each record has."""
    keys = np.zeros(int(alts.sum()), np.int64)
    _fill_keys(records, keys)
    return keys


def find_keys(keys: I64, ascending: I64) -> I64:
    """Return where each of `keys` first is in `ascending`, or -1."""
    if not len(ascending):
        return np.full(len(keys), -1, np.int64)
    at = np.searchsorted(ascending, keys).clip(max=len(ascending) - 1)
    return np.where(ascending[at] == keys, at, -1)


def is_missing(texts: Strings) -> NDArray[np.bool_]:
    """Tell which of `texts`, none of them empty, are a dot."""
    return np.asarray((np.diff(texts.bounds) == 1) & (texts.text[texts.bounds[:-1]] == _DOT))


class IdIndex:
    """The IDs of some records, by allele."""

    def __init__(self, records: Records, alts: NDArray[np.integer]) -> None:
        ids = records.fields.take(np.arange(len(alts)) * FIELDS + ID)
        self._ids = Strings.join([ids, Strings.of([b"."])])
        rows = np.repeat(np.arange(len(alts)), alts)
        named = ~is_missing(ids)[rows]
        self._keys, first = np.unique(allele_keys(records, alts)[named], return_index=True)
        self._rows = np.append(rows[named][first], len(alts))  # The last is for no match.

    def ids_of(self, sites: Records, alts: NDArray[np.integer]) -> Strings:
        """Return for each site the ID of the first record with one of its alleles, or a dot."""
        rows = self._rows[find_keys(allele_keys(sites, alts), self._keys)]
        return self._ids.take(np.minimum.reduceat(rows, offsets_of(alts)[:-1]))


@kernel
def _copy_chosen(records: Records, chosen: U8, keep_ids: bool, out: Strings) -> int:
    """Write to `out` the fields of each record with a `chosen` ALT. Return how many there are."""
    text, allele, at, edge = records.fields.text, 0, 0, 0
    for row in range(len(records.pos)):
        ref, ref_end = span(records, row, REF)
        start, end = span(records, row, ALT)
        first, tail, count, alt = allele, ref_end - ref, 0, start
        while alt <= end and allele < len(chosen):
            stop = allele_end(text, alt, end)
            if chosen[allele]:
                tail, count = min(tail, shared_tail(text, ref, ref_end, alt, stop)), count + 1
            allele, alt = allele + 1, stop + 1
        if not count:
            continue
        at = out.bounds[edge + 1] = copy_text(text, ref, ref_end - tail, out.text, at)
        for each in range(first, allele):
            stop = allele_end(text, start, end)
            if chosen[each]:
                at = copy_text(text, start, stop - tail, out.text, at) + 1
                out.text[at - 1] = _COMMA
            start = stop + 1
        at = out.bounds[edge + 2] = at - 1
        for field in range(ID, FIELDS):
            start, end = span(records, row, field)
            if field == ID and not keep_ids:
                out.text[at], at = _DOT, at + 1
            else:
                at = copy_text(text, start, end, out.text, at)
            out.bounds[edge + field + 1] = at
        edge += FIELDS
    return edge // FIELDS


def with_alleles(
    records: Records, alts: NDArray[np.integer], chosen: NDArray[np.bool_], keep_ids: bool
) -> tuple[Records, I64]:
    """Return the records cut down to the `chosen` ALT alleles, and how many each has left.

    Records with none are left out. The others lose the padding that only other alleles needed.
    """
    left = np.add.reduceat(chosen.astype(np.int64), offsets_of(alts)[:-1])
    out = Strings(np.zeros_like(records.fields.bounds), np.empty_like(records.fields.text))
    count = _copy_chosen(records, chosen.view(np.uint8), keep_ids, out)
    bounds = out.bounds[: count * FIELDS + 1]
    return Records(records.pos[left > 0], Strings(bounds, out.text[: bounds[-1]])), left[left > 0]
