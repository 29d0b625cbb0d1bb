"""The text of a map's sites, in pages that are read only when a call falls in them.

A page is one line for each site (REF, ALT, ID and INFO, each ended by a tab) and a column of
numbers. An ID of the form `rs123` is left out of the line and kept in the column.
"""

import numpy as np

from dnazip.formats.calls import (
    ALT,
    FIELDS,
    FILTER,
    ID,
    INFO,
    REF,
    Records,
    Strings,
    copy_text,
    span,
)
from dnazip.formats.controls import first_control
from dnazip.formats.text import parse_decimal, put_decimal
from dnazip.jit.arrays import I32, I64, U8, as_array
from dnazip.jit.decorators import helper, kernel

PAGE_SITES = 1 << 15

_TAB, _COMMA, _DOT, _ZERO, _R, _S = b"\t,.0rs"
_ID_BYTES = 12


def pack_page(records: Records) -> tuple[bytes, bytes]:
    """Return the lines, and the numbers as four planes of bytes."""
    lines = np.empty(len(records.fields.text) + 4 * len(records.pos), np.uint8)
    numbers = np.zeros(len(records.pos), np.int64)
    size = _pack(records, lines, numbers)
    return lines[:size].tobytes(), numbers.astype("<u4").view(np.uint8).reshape(-1, 4).T.tobytes()


def unpack_page(
    lines: bytes, planes: bytes, chosen: I64, alts: I32, drop_ids: bool
) -> Strings | None:
    """Return the fields of the page's sites at `chosen` (ascending), or None if it is malformed.

    `alts` is how many ALT alleles each must have: the models index rows by allele number.
    """
    buffer = np.empty(len(lines) + (_ID_BYTES + 1) * len(chosen), np.uint8)
    bounds = np.zeros(len(chosen) * FIELDS + 1, np.int64)
    if not _unpack(
        as_array(lines), as_array(planes), chosen, alts, drop_ids, Strings(bounds, buffer)
    ):
        return None
    text = buffer[: bounds[-1]]
    if first_control(text) is not None:
        return None
    # A view would keep a buffer for the whole page, however little of it was wanted.
    return Strings(bounds, text.copy())


@helper
def _rs_number(text: U8, start: int, end: int) -> int:
    """Return the number of an ID that prints back the same from it, or else 0."""
    if not 2 < end - start <= _ID_BYTES or text[start] != _R or text[start + 1] != _S:
        return 0
    if text[start + 2] == _ZERO:
        return 0
    return max(parse_decimal(text, start + 2, end, (1 << 32) - 1), 0)


@kernel
def _pack(records: Records, lines: U8, numbers: I64) -> int:
    """Write the page of `records` to `lines` and `numbers`. Return the size of the lines."""
    at = 0
    for row in range(len(numbers)):
        for field in (REF, ALT, ID, INFO):
            start, end = span(records, row, field)
            if field == ID:
                numbers[row] = _rs_number(records.fields.text, start, end)
                end = start if numbers[row] else end
            at = copy_text(records.fields.text, start, end, lines, at) + 1
            lines[at - 1] = _TAB
    return at


@kernel
def _unpack(lines: U8, planes: U8, chosen: I64, alts: I32, drop_ids: bool, out: Strings) -> bool:
    """Write the fields of the sites at `chosen` to `out`. Return False if they are malformed."""
    read, tabs, at, sites = 0, 0, 0, len(planes) // 4
    for i in range(len(chosen)):
        site = chosen[i]
        while tabs < 4 * site and read < len(lines):
            tabs += lines[read] == _TAB
            read += 1
        for field in range(FIELDS):
            start = end = read
            if field != FILTER:
                alleles = 1
                while end < len(lines) and lines[end] != _TAB:
                    alleles += lines[end] == _COMMA
                    end += 1
                if end == len(lines) or (end == start and field != ID):
                    return False
                if field == ALT and alleles != alts[i]:
                    return False
                read, tabs = end + 1, tabs + 1
            if field == FILTER or (field == ID and drop_ids):
                out.text[at] = _DOT
                at += 1
            elif end > start:
                at = copy_text(lines, start, end, out.text, at)
            else:
                number = 0
                for plane in range(4):
                    number |= int(planes[plane * sites + site]) << 8 * plane
                out.text[at], out.text[at + 1] = _R, _S
                at = put_decimal(number, out.text, at + 2)
            out.bounds[i * FIELDS + field + 1] = at
    return True
