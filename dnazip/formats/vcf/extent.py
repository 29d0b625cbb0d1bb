"""How far along the reference a record reaches, which decides whether it is in a region.

That is the longest of REF, INFO/END and, for <DEL>, <DUP>, <CNV> and <INV>, INFO/SVLEN: the rule
of htslib 1.24 for a VCF with a tabix index. Here <CN0> is a <DEL> too, as it is in a consensus.
"""

import numpy as np

from dnazip.formats.calls import ALT, INFO, REF, Calls, Records, span
from dnazip.formats.text import find_byte, read_decimal
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, kernel
from dnazip.limits import POSITION

_COMMA, _SEMICOLON, _COLON, _PLUS, _MINUS, _CLOSE = b",;:+->"
_END, _SVLEN, _DEL, _DUP, _CNV, _INV, _CN0 = (
    int.from_bytes(word, "big")
    for word in (b"END=", b"SVLEN=", b"<DEL", b"<DUP", b"<CNV", b"<INV", b"<CN0")
)


@helper
def find_within(text: U8, at: int, end: int, byte: int) -> int:
    """Like `find_byte`, for an `at` that may be past `end`."""
    return min(find_byte(text, at, end, byte), end)


@helper
def _word(text: U8, at: int, end: int, size: int) -> int:
    """Return up to `size` bytes of `text[at:end]` as one number, the first byte highest."""
    word = 0
    for i in range(at, min(at + size, end)):
        word = (word << 8) | int(text[i])
    return word


@helper
def leading_number(text: U8, at: int, end: int) -> int:
    """Return the number that the text starts with, or -1."""
    if at < end and text[at] == _PLUS:
        at += 1
    value, stop = read_decimal(text, at, end, POSITION)
    return value if stop > at else -1


@helper
def _longest_variant(text: U8, alt: int, alt_end: int, at: int, end: int) -> int:
    """Return the greatest SVLEN, of those from `at`, whose allele lies along the reference."""
    longest = 0
    while alt < alt_end and at < end:
        word = _word(text, alt, alt_end, 5)
        kind, after = word >> 8, word & 0xFF
        along = (kind == _DEL) | (kind == _DUP) | (kind == _CNV) | (kind == _INV) | (kind == _CN0)
        if along & ((after == _CLOSE) | (after == _COLON)):
            longest = max(longest, leading_number(text, at + int(text[at] == _MINUS), end))
        alt = find_within(text, alt, alt_end, _COMMA) + 1
        at = find_within(text, at, end, _COMMA) + 1
    return longest


@helper
def last_position(
    text: U8, pos: int, ref_size: int, alt: int, alt_end: int, at: int, end: int
) -> int:
    """Return how far a record reaches, whose INFO is `text[at:end]`."""
    last = pos + max(ref_size - 1, 0)
    while at < end:
        stop = find_byte(text, at, end, _SEMICOLON)
        if _word(text, at, stop, 4) == _END:
            last = max(last, leading_number(text, at + 4, stop))
        elif _word(text, at, stop, 6) == _SVLEN:
            last = max(last, pos - 1 + _longest_variant(text, alt, alt_end, at + 6, stop))
        at = stop + 1
    return min(last, POSITION)


@kernel
def _measure(records: Records, ends: I64) -> None:
    """Write the last position of each record to `ends`."""
    for row in range(len(ends)):
        ref, (alt, alt_end) = span(records, row, REF)[0], span(records, row, ALT)
        info, end = span(records, row, INFO)
        ends[row] = records.pos[row] + alt - ref - 1
        if end > info + 1:
            pos, text = records.pos[row], records.fields.text
            ends[row] = last_position(text, pos, alt - ref, alt, alt_end, info, end)


def record_ends(records: Records) -> I64:
    """Return each record's last position."""
    ends = np.empty(len(records.pos), np.int64)
    _measure(records, ends)
    return ends


def reach(calls: Calls) -> I64:
    """Return the last reference position that each call covers."""
    return record_ends(calls.records)[calls.row]
