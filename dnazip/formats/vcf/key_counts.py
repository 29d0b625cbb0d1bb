"""Counting the records that have certain FORMAT or INFO keys."""

from typing import NamedTuple

import numpy as np

from dnazip.formats.calls import ALT, FIELDS, Strings, same_text
from dnazip.formats.text import find_byte
from dnazip.formats.vcf.line_values import is_missing, sample_value
from dnazip.formats.vcf.scanner import RECORDS, Columns
from dnazip.formats.vcf.tokens import as_word, field_end, is_unspecified, is_word
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import helper, inlined, kernel

_COMMA, _COLON, _SEMICOLON, _EQUALS, _LESS, _OPEN, _CLOSE, _DOT = b",:;=<[]."
_PASS = as_word(b"PASS")


class KeyCounts(NamedTuple):
    names: Strings  # The FORMAT keys, then the INFO keys.
    first_info: int
    symbolic_only: U8  # 1 for a key that counts only beside a symbolic allele or a breakend.
    counts: I64


def new_keys(format_keys: dict[str, bool], info_keys: dict[str, bool]) -> KeyCounts:
    """Each dict says, of each of its keys, whether it counts only beside a symbolic allele."""
    names = [name.encode() for name in (*format_keys, *info_keys)]
    only = np.array([*format_keys.values(), *info_keys.values()], np.uint8)
    return KeyCounts(Strings.of(names), len(format_keys), only, np.zeros(len(names), np.int64))


@inlined
def _has_symbolic(text: U8, at: int, end: int) -> bool:
    """Tell whether an ALT list has a breakend, or a symbolic allele that states a variant."""
    for i in range(at, end):
        if text[i] == _OPEN or text[i] == _CLOSE:
            return True
        if text[i] == _LESS and not is_unspecified(text, i, find_byte(text, i, end, _COMMA)):
            return True
    return False


@inlined
def _find_key(text: U8, start: int, end: int, keys: KeyCounts, first: int, last: int) -> int:
    """Return which of the keys from `first` to `last` is `text[start:end]`, or -1."""
    bounds = keys.names.bounds
    for key in range(first, last):
        if same_text(text, start, end, keys.names.text, bounds[key], bounds[key + 1]):
            return key
    return -1


@helper
def _any_value(text: U8, at: int, index: int, wanted: I32, called: I32) -> bool:
    """Tell whether one of the `called` samples, whose columns start at `at`, has this subfield.

    PASS, which FT has where no filter failed, is as good as none.
    """
    call = 0
    for sample in wanted:
        end = field_end(text, at)
        if call < len(called) and called[call] == sample:
            start, stop = sample_value(text, at, end, index)
            if not is_missing(text, start, stop) and not is_word(text, start, stop, _PASS, 4):
                return True
            call += 1
        at = end + 1
    return False


@kernel
def count_keys(text: U8, scanned: Columns, first: int, wanted: I32, keys: KeyCounts) -> None:
    """Add to `keys.counts` the records from `first` on, where a call has a value for the key.

    The lines of those records are still in `text`. Every INFO key needs a symbolic allele.
    """
    for row in range(first, scanned.counts[RECORDS]):
        at, end, last = scanned.info_start[row], scanned.info_end[row], row + 1
        # One line gives several records where its samples' blocks differ in length.
        if row > first and end == scanned.info_end[row - 1]:
            continue
        while last < scanned.counts[RECORDS] and scanned.info_end[last] == end:
            last += 1
        called = scanned.sample[scanned.first_call[row] : scanned.first_call[last]]
        if not len(called):
            continue
        alt, alt_end = scanned.bounds[row * FIELDS + ALT], scanned.bounds[row * FIELDS + ALT + 1]
        symbolic = alt_end > alt + 2 and _has_symbolic(scanned.text, alt, alt_end)
        while symbolic and at < end:
            stop = find_byte(text, at, end, _SEMICOLON)
            equals = find_byte(text, at, stop, _EQUALS)
            key = _find_key(text, at, equals, keys, keys.first_info, len(keys.counts))
            if key >= 0 and not (stop == equals + 2 and text[equals + 1] == _DOT):
                keys.counts[key] += 1
            at = stop + 1
        at, index = end + 1, 0
        end = field_end(text, at)
        while at < end and end > scanned.info_end[row] + 3:  # More than GT.
            stop = find_byte(text, at, end, _COLON)
            key = _find_key(text, at, stop, keys, 0, keys.first_info)
            if key >= 0 and (symbolic or not keys.symbolic_only[key]):
                keys.counts[key] += _any_value(text, end + 1, index, wanted, called)
            at, index = stop + 1, index + 1
