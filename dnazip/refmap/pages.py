"""The text of a map's sites, in pages that are read only when a call falls in them.

A page is one line for each site (REF, ALT, ID and INFO, each ended by a tab) and a column of
numbers. An ID of the form `rs123` is left out of the line and kept in the column. A page may
also have *listed* IDs, those of `map build --ids`, in two more columns of the same form.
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
from dnazip.formats.text import find_byte, parse_decimal, put_decimal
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
    return lines[:size].tobytes(), _planes(numbers)


def pack_ids(ids: Strings) -> tuple[bytes, bytes]:
    """Return the two columns of a page's listed IDs."""
    lines, numbers = np.empty(len(ids.text) + ids.size, np.uint8), np.zeros(ids.size, np.int64)
    size = _pack_ids(ids, lines, numbers)
    return lines[:size].tobytes(), _planes(numbers)


def _planes(numbers: I64) -> bytes:
    return numbers.astype("<u4").view(np.uint8).reshape(-1, 4).T.tobytes()


def unpack_ids(lines: bytes, planes: bytes, chosen: I64) -> Strings | None:
    """Return the listed IDs of the sites at `chosen` (ascending), or None if they are malformed."""
    buffer = np.empty(len(lines) + _ID_BYTES * len(chosen), np.uint8)
    bounds = np.zeros(len(chosen) + 1, np.int64)
    if not _unpack_ids(as_array(lines), as_array(planes), chosen, Strings(bounds, buffer)):
        return None
    text = buffer[: bounds[-1]]
    return Strings(bounds, text) if first_control(text) is None else None


def with_ids(fields: Strings, ids: Strings | None, or_own: bool = False) -> Strings:
    """Return the fields of records with these IDs, or with None for dots.

    With `or_own`, a record keeps its own ID where the new one is a dot.
    """
    count = fields.size // FIELDS
    ids = ids or Strings(np.arange(count + 1), np.full(count, _DOT, np.uint8))
    out = Strings(
        np.zeros_like(fields.bounds), np.empty(len(fields.text) + len(ids.text), np.uint8)
    )
    _replace_ids(fields, ids, or_own, out)
    return Strings(out.bounds, out.text[: out.bounds[-1]])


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


@helper
def _put_rs(planes: U8, site: int, text: U8, at: int) -> int:
    """Write the ID that the number of `site` stands for to `text` at `at`. Return where it ends."""
    number = 0
    for plane in range(4):
        number |= int(planes[plane * (len(planes) // 4) + site]) << (8 * plane)
    text[at], text[at + 1] = _R, _S
    return put_decimal(number, text, at + 2)


@kernel
def _pack_ids(ids: Strings, lines: U8, numbers: I64) -> int:
    """Write `ids` to `lines` and `numbers`. Return the size of the lines."""
    at = 0
    for site in range(len(numbers)):
        start, end = ids.bounds[site], ids.bounds[site + 1]
        numbers[site] = _rs_number(ids.text, start, end)
        at = copy_text(ids.text, start, start if numbers[site] else end, lines, at) + 1
        lines[at - 1] = _TAB
    return at


@kernel
def _unpack_ids(lines: U8, planes: U8, chosen: I64, out: Strings) -> bool:
    """Write the IDs of the sites at `chosen` to `out`. Return False if they are malformed."""
    read, tabs, at = 0, 0, 0
    for i in range(len(chosen)):
        while tabs < chosen[i] and read < len(lines):
            tabs += lines[read] == _TAB
            read += 1
        end = find_byte(lines, read, len(lines), _TAB)
        if end >= len(lines):
            return False
        if end > read:
            at = copy_text(lines, read, end, out.text, at)
        else:
            at = _put_rs(planes, chosen[i], out.text, at)
        read, tabs, out.bounds[i + 1] = end + 1, tabs + 1, at
    return True


@kernel
def _replace_ids(fields: Strings, ids: Strings, or_own: bool, out: Strings) -> None:
    """Fill `out` for `with_ids`."""
    at = 0
    for row in range(len(ids.bounds) - 1):
        start, end = ids.bounds[row], ids.bounds[row + 1]
        replaced = not (or_own and end == start + 1 and ids.text[start] == _DOT)
        for edge in range(row * FIELDS, (row + 1) * FIELDS):
            if replaced and edge == row * FIELDS + ID:
                at = copy_text(ids.text, start, end, out.text, at)
            else:
                own, own_end = fields.bounds[edge], fields.bounds[edge + 1]
                at = copy_text(fields.text, own, own_end, out.text, at)
            out.bounds[edge + 1] = at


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
    read, tabs, at = 0, 0, 0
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
                at = _put_rs(planes, site, out.text, at)
            out.bounds[i * FIELDS + field + 1] = at
    return True
