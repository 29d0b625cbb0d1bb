"""How far along the reference a record reaches, which decides whether it is in a region."""

import numpy as np

from dnazip.coding.arrays import I64
from dnazip.formats.calls import FIELDS, INFO, REF, Calls, Records

_END = np.frombuffer(b"END=", np.uint8)
_DIGITS = 18
_PLUS, _ZERO, _SEMICOLON = b"+0;"


def record_ends(records: Records) -> I64:
    """Return each record's last position: INFO/END if it is a number not before POS, else REF's."""
    bounds, text = records.fields
    ends = records.pos + bounds[REF + 1 :: FIELDS] - bounds[REF:-1:FIELDS] - 1
    starts, stops = bounds[INFO::FIELDS], bounds[INFO + 1 :: FIELDS]
    rows = np.flatnonzero(stops - starts > len(_END))
    for offset, letter in enumerate(_END):  # If there is an END, it comes first.
        rows = rows[text[starts[rows] + offset] == letter]
    at = starts[rows] + len(_END)
    at += text[at] == _PLUS
    first, value = at, np.zeros(len(rows), np.int64)
    for _ in range(_DIGITS + 1):  # One digit of every END at a time.
        if not len(rows):
            break
        byte = np.where(at < stops[rows], text[np.minimum(at, len(text) - 1)], _SEMICOLON)
        done = (byte == _SEMICOLON) & (at > first) & (value >= records.pos[rows])
        ends[rows[done]] = value[done]
        digit = byte.astype(np.int64) - _ZERO
        more = (digit >= 0) & (digit <= 9)
        rows, first, at, value = rows[more], first[more], at[more] + 1, (value * 10 + digit)[more]
    return ends


def reach(calls: Calls) -> I64:
    """Return the last reference position that each call covers."""
    return record_ends(calls.records)[calls.row]
