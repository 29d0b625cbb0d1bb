"""A block's checksum, how far its calls reach, and the header lines that they need.

The work on records is done once, however many samples share them.
"""

import functools
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnazip.codecs.calls.declarations import (
    LEADING_PHASE_MINOR,
    OLDEST_MINOR,
    Declarations,
    KeyType,
)
from dnazip.entropy.hashing import HASH_MULTIPLIER
from dnazip.formats.calls import ALT, FIELDS, FILTER, INFO, NO_PS, WINDOW_BITS, Calls, Records, span
from dnazip.formats.text import find_byte, parse_decimal
from dnazip.formats.vcf.extent import record_ends
from dnazip.formats.vcf.header import decode_name
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.jit.intrinsics import prefetch

CHECKSUM_BYTES = 4

_AHEAD = 32  # How many calls ahead to ask for memory.
_LARGEST_INTEGER = (1 << 31) - 9  # BCF reserves the eight lowest values of an int32.
_COMMA, _MINUS, _DOT, _ZERO, _SEMICOLON, _EQUALS, _T, _P, _A, _S = b",-.0;=TPAS"
_E, _LESS, _SLASH, _BAR = b"E</|"
_SYMBOLIC = re.compile("(?:^|,)<([^<>,]+)>(?=,|$)")

# Two bits say of a key that it was seen, and that a value was no integer. These are their places.
_SEEN, _TEXT = 1, 2
_END, _SVLEN, _SVTYPE = 0, 2, 4


@inlined
def _mix(state: int, value: int) -> int:
    """Return the hash `state` with `value` added."""
    state = (state ^ value) * HASH_MULTIPLIER
    return state ^ ((state >> 32) & 0xFFFFFFFF)


@inlined
def _mix_text(state: int, text: U8, start: int, end: int) -> int:
    """Return the hash `state` with `text[start:end]` added."""
    state = _mix(state, end - start)
    while start < end:
        word = 0
        for i in range(min(end - start, 7)):
            word = (word << 8) | text[start + i]
        state = _mix(state, word)
        start += 7
    return state


@helper
def _is_integer(text: U8, start: int, end: int) -> bool:
    """Tell whether BCF would give this text back from an Integer field."""
    digits = start + (start < end and text[start] == _MINUS)
    if end == start + 1 and (text[start] == _DOT or text[start] == _ZERO):
        return True
    return parse_decimal(text, digits, end, _LARGEST_INTEGER) > 0 and text[digits] != _ZERO


@helper
def _info_types(text: U8, at: int, end: int) -> int:
    """Return how END, SVLEN and SVTYPE must be declared to hold this INFO, as `_SEEN` bits."""
    types = 0
    while at + 2 < end:
        stop = find_byte(text, at, end, _SEMICOLON)
        shift = _END if text[at] == _E else _SVTYPE if text[at + 2] == _T else _SVLEN
        at = find_byte(text, at, stop, _EQUALS)
        types |= (_SEEN | _TEXT if at == stop else _SEEN) << shift
        while at < stop:
            start = at + 1
            at = find_byte(text, start, stop, _COMMA)
            if not _is_integer(text, start, at):
                types |= _TEXT << shift
        at = stop + 1
    return types


@kernel
def _hash_records(records: Records, hashes: I64) -> None:
    for row in range(len(hashes)):
        state = _mix(1, records.pos[row])
        for field in range(FIELDS):
            start, end = span(records, row, field)
            state = _mix_text(state, records.fields.text, start, end)
        hashes[row] = state


@kernel
def _find_unusual(records: Records, filters: I64, symbolic: I64, info_types: U8) -> None:
    """Write the hashes of each record's unusual FILTER and symbolic ALT, and its INFO's types."""
    text = records.fields.text
    for row in range(len(filters)):
        start, end = span(records, row, FILTER)
        passed = end == start + 4 and text[start] == _P and text[start + 1] == _A
        passed = passed and text[start + 2] == _S and text[start + 3] == _S
        if not passed and not (end == start + 1 and text[start] == _DOT):
            filters[row] = _mix_text(1, text, start, end) | 1
        start, end = span(records, row, INFO)
        if end > start + 1:
            info_types[row] = _info_types(text, start, end)
        start, end = span(records, row, ALT)
        if end > start + 2 and find_byte(text, start, end, _LESS) < end:
            symbolic[row] = _mix_text(1, text, start, end) | 1


@kernel
def _checksum(calls: Calls, hashes: I64) -> tuple[int, int, bool]:
    """Return the checksum, the `_SEEN` bits of PS, and whether a GT starts with `/` or `|`."""
    state, ps_type, leading, bounds, text = 1, 0, False, calls.words.bounds, calls.words.text
    for call in range(len(calls.row)):
        prefetch(hashes, calls.row[min(call + _AHEAD, len(calls.row) - 1)])
        gt, ps = calls.gt[call], calls.ps[call]
        state = _mix(_mix(state, hashes[calls.row[call]]), (max(gt, 0) << 1) | (ps != NO_PS))
        if gt < 0:
            state = _mix_text(state, text, bounds[~gt], bounds[~gt + 1])
            leading |= (text[bounds[~gt]] == _SLASH) | (text[bounds[~gt]] == _BAR)
        if ps != NO_PS:
            state = _mix_text(state, text, bounds[ps], bounds[ps + 1])
            ps_type |= _SEEN if _is_integer(text, bounds[ps], bounds[ps + 1]) else _SEEN | _TEXT
    return state & 0xFFFFFFFF, ps_type, leading


def _key_type(bits: int) -> KeyType:
    return KeyType.STRING if bits & _TEXT else KeyType(bits & _SEEN)


class _Unusual(NamedTuple):
    """By record: what `_find_unusual` writes, and whether any of it is set."""

    filters: I64
    symbolic: I64
    info_types: U8
    found: NDArray[np.bool_]


class BlockStatistics:
    def __init__(self, records: Records) -> None:
        self._records = records
        self._hashes = np.empty(len(records.pos), np.int64)
        _hash_records(records, self._hashes)
        self._overhangs: I64 | None = None

    @functools.cached_property
    def _unusual(self) -> _Unusual | None:
        """None if no record needs a header line. A decoder's checksum does without this."""
        filters, symbolic = np.zeros((2, len(self._hashes)), np.int64)
        info_types = np.zeros(len(self._hashes), np.uint8)
        _find_unusual(self._records, filters, symbolic, info_types)
        found = (filters | symbolic | info_types) != 0
        return _Unusual(filters, symbolic, info_types, found) if found.any() else None

    def checksum(self, calls: Calls) -> bytes:
        return _checksum(calls, self._hashes)[0].to_bytes(CHECKSUM_BYTES, "little")

    def _distinct(self, rows: I32, hashes: I64, field: int) -> list[str]:
        """Return each text that a field has among those `rows` that have a hash of it."""
        rows = rows[hashes[rows] != 0]
        firsts = rows[np.sort(np.unique(hashes[rows], return_index=True)[1])]
        return [decode_name(self._records.get(row, field)) for row in firsts]

    def describe(self, calls: Calls) -> tuple[bytes, int, Declarations]:
        """Return the calls' checksum, how far they reach past their window, what they declare."""
        checksum, ps_type, leading_phase = _checksum(calls, self._hashes)
        needed = Declarations(LEADING_PHASE_MINOR if leading_phase else OLDEST_MINOR)
        needed.ps = _key_type(ps_type)
        if (unusual := self._unusual) and len(rows := calls.row[unusual.found[calls.row]]):
            types = int(np.bitwise_or.reduce(unusual.info_types[rows]))
            needed.end, needed.svlen = _key_type(types >> _END), _key_type(types >> _SVLEN)
            needed.svtype = bool(types >> _SVTYPE)
            for filters in self._distinct(rows, unusual.filters, FILTER):
                needed.filters |= set(filters.split(";")) - {"PASS", ""}
            for alts in self._distinct(rows, unusual.symbolic, ALT):
                needed.alts |= dict.fromkeys(_SYMBOLIC.findall(alts), "")
        if self._overhangs is None:
            last = self._records.pos | ((1 << WINDOW_BITS) - 1)
            overhangs = np.maximum(record_ends(self._records) - last, 0)
            self._overhangs = overhangs if overhangs.any() else overhangs[:0]
        overhang = int(self._overhangs[calls.row].max()) if len(self._overhangs) else 0
        return checksum.to_bytes(CHECKSUM_BYTES, "little"), overhang, needed
