"""What is noted of a block's calls beside their code: a checksum, their reach, their vocabulary.

The work on records is done once, however many samples share them.
"""

import numpy as np

from dnazip.coding.arrays import I64, U8
from dnazip.coding.jit import helper, inlined, kernel
from dnazip.formats.calls import FIELDS, FILTER, INFO, NO_PS, WINDOW_BITS, Calls, Records, span
from dnazip.formats.vcf.extent import record_ends
from dnazip.formats.vcf.header import decode_name
from dnazip.genome.header import Vocabulary

CHECKSUM_BYTES = 4

_MULTIPLIER = 0x5851F42D4C957F2D
_COMMA, _MINUS, _DOT, _ZERO, _SEMICOLON, _EQUALS, _T, _P, _A, _S = b",-.0;=TPAS"


@inlined
def _mix(state: int, value: int) -> int:
    state = (state ^ value) * _MULTIPLIER
    return state ^ (state >> 32 & 0xFFFFFFFF)


@inlined
def _mix_text(state: int, text: U8, start: int, end: int) -> int:
    state = _mix(state, end - start)
    while start < end:
        word = 0
        for i in range(min(end - start, 7)):
            word = word << 8 | text[start + i]
        state = _mix(state, word)
        start += 7
    return state


@helper
def _is_integer(text: U8, start: int, end: int) -> bool:
    """Tell whether BCF would give this text back from an Integer field."""
    digits = start + (start < end and text[start] == _MINUS)
    if end == start + 1 and (text[start] == _DOT or text[start] == _ZERO):
        return True
    value = 0
    for i in range(digits, min(end, digits + 11)):
        value = value * 10 + text[i] - _ZERO
        if not _ZERO <= text[i] <= _ZERO + 9 or not value:
            return False
    return 0 < value < (1 << 31) - 8


@helper
def _has_text(text: U8, at: int, end: int) -> bool:
    """Tell whether END or SVLEN is other than a list of integers."""
    while at < end and not (end > at + 2 and text[at + 2] == _T):  # SVTYPE comes last.
        while at < end and text[at] != _EQUALS and text[at] != _SEMICOLON:
            at += 1
        if at == end or text[at] == _SEMICOLON:
            return True
        while at < end and text[at] != _SEMICOLON:
            start = at = at + 1
            while at < end and text[at] != _COMMA and text[at] != _SEMICOLON:
                at += 1
            if not _is_integer(text, start, at):
                return True
        at += 1
    return False


@kernel
def _survey(records: Records, hashes: I64, filters: I64, text_info: U8) -> None:
    text = records.fields.text
    for row in range(len(hashes)):
        state = _mix(1, records.pos[row])
        for field in range(FIELDS):
            start, end = span(records, row, field)
            state = _mix_text(state, text, start, end)
        hashes[row] = state
        start, end = span(records, row, FILTER)
        passed = end == start + 4 and text[start] == _P and text[start + 1] == _A
        passed = passed and text[start + 2] == _S and text[start + 3] == _S
        if not passed and not (end == start + 1 and text[start] == _DOT):
            filters[row] = _mix_text(1, text, start, end) | 1
        start, end = span(records, row, INFO)
        text_info[row] = end > start + 1 and _has_text(text, start, end)


@kernel
def _checksum(calls: Calls, hashes: I64) -> tuple[int, bool]:
    """Return the checksum, and whether any PS is other than an integer."""
    state, text_ps, bounds, text = 1, False, calls.words.bounds, calls.words.text
    for call in range(len(calls.row)):
        gt, ps = calls.gt[call], calls.ps[call]
        state = _mix(_mix(state, hashes[calls.row[call]]), max(gt, 0) << 1 | (ps != NO_PS))
        if gt < 0:
            state = _mix_text(state, text, bounds[~gt], bounds[~gt + 1])
        if ps != NO_PS:
            state = _mix_text(state, text, bounds[ps], bounds[ps + 1])
            text_ps = text_ps or not _is_integer(text, bounds[ps], bounds[ps + 1])
    return state & 0xFFFFFFFF, text_ps


class Survey:
    def __init__(self, records: Records) -> None:
        self._records = records
        self._hashes, self._filters = np.zeros((2, len(records.pos)), np.int64)
        self._text_info = np.zeros(len(records.pos), np.uint8)
        _survey(records, self._hashes, self._filters, self._text_info)
        self._unusual = self._filters.any() or self._text_info.any()
        self._overhangs: I64 | None = None

    def checksum(self, calls: Calls) -> bytes:
        return _checksum(calls, self._hashes)[0].to_bytes(CHECKSUM_BYTES, "little")

    def describe(self, calls: Calls) -> tuple[bytes, int, Vocabulary]:
        """Return the calls' checksum, how far they reach past their window, their vocabulary."""
        checksum, text_ps = _checksum(calls, self._hashes)
        vocabulary = Vocabulary(text_ps=bool(text_ps))
        if self._unusual:
            vocabulary.text_info = bool(self._text_info[calls.row].any())
            rows = calls.row[self._filters[calls.row] != 0]
            for row in rows[np.unique(self._filters[rows], return_index=True)[1]]:
                vocabulary.filters.update(decode_name(self._records.get(row, FILTER)).split(";"))
            vocabulary.filters -= {"PASS", ""}
        if self._overhangs is None:
            last = self._records.pos | ((1 << WINDOW_BITS) - 1)
            overhangs = np.maximum(record_ends(self._records) - last, 0)
            self._overhangs = overhangs if overhangs.any() else overhangs[:0]
        overhang = int(self._overhangs[calls.row].max()) if len(self._overhangs) else 0
        return checksum.to_bytes(CHECKSUM_BYTES, "little"), overhang, vocabulary
