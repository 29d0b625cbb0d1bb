"""ALT allele frequencies from INFO, in billionths. Integers only, so maps agree on any machine.

A record takes its frequencies from the first of these that gives any: the large worldwide studies
in FREQ, the other studies in FREQ (small ones often list only the sites that they carry), CAF, AC
with AN, AF, GMAF, COMMON. A value that is malformed, or a list of the wrong length, gives none.
"""

import numpy as np
from numpy.typing import NDArray

from dnazip.formats.text import find_byte, read_decimal
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, kernel
from dnazip.jit.intrinsics import divide

BILLION = 10**9
UNKNOWN = -1

_COMMON_GUESS = BILLION // 20
_COMMON_MARK = 1 << 31  # Added to each frequency of a record that has the flag COMMON.
_LARGE_STUDIES = np.frombuffer(b"1000Genomes\0GnomAD\0TOPMED\0ExAC\0dbGaP_PopFreq\0", np.uint8)

# The sources, in order of priority, and AN. The first has no key of its own.
_LARGE, _FREQ, _CAF, _AC, _AF, _GMAF, _COMMON, _AN = range(8)
FREQUENCY_KEYS = (b"FREQ", b"CAF", b"AC", b"AF", b"GMAF", b"COMMON", b"AN")
_KEYS = np.array([-1, *(int.from_bytes(name, "big") for name in FREQUENCY_KEYS)], np.int64)

_SEMICOLON, _EQUALS, _COMMA, _COLON, _BAR, _DOT, _ZERO = b";=,:|.0"
_PLUS, _MINUS, _LOWER_E, _OPEN = b"+-e["
_FULL = 10**17  # A number this large can take no further digit.

# While a record is read, a slot holds a sum of frequencies above a count of this many bits.
_COUNT_BITS = 16
_COUNT_MASK = (1 << _COUNT_BITS) - 1


@helper
def _billionths(text: U8, at: int, end: int) -> int:
    """Return a decimal number times a billion, rounded down, or UNKNOWN."""
    # Not `read_decimal`: the digits go on past the dot, and those that do not fit scale the rest.
    value, power, digits, fraction = 0, 9, 0, 0
    while at < end and text[at] | 0x20 != _LOWER_E:
        digit = text[at] - _ZERO
        if 0 <= digit <= 9:
            digits += 1
            power += (value >= _FULL) - fraction
            value = value if value >= _FULL else value * 10 + digit
        elif text[at] == _DOT and not fraction:
            fraction = 1
        else:
            return UNKNOWN
        at += 1
    if at < end:
        sign = text[min(at + 1, end - 1)]
        at += 1 + (sign == _MINUS or sign == _PLUS)  # noqa: SIM109
        exponent, stop = read_decimal(text, at, end, BILLION)
        digits *= at < stop == end
        power += -exponent if sign == _MINUS else exponent
    while power < 0 < value:
        value = divide(value, 10)
        power += 1
    while power > 0 and 0 < value < _FULL:
        value *= 10
        power -= 1
    return value if digits and (power == 0 or value == 0) else UNKNOWN


@helper
def _add_list(text: U8, at: int, end: int, skip: int, total: int, slots: I64) -> bool:
    """Add a list's values, each over `total`, after the first `skip`. Tell if any was good."""
    commas, found = 0, False
    for i in range(at, end):
        commas += text[i] == _COMMA
    if commas + 1 != skip + len(slots) or total <= 0:
        return False
    for slot in range(-skip, len(slots)):
        stop = find_byte(text, at, end, _COMMA)
        value = _billionths(text, at, stop) if slot >= 0 else UNKNOWN
        if 0 <= value <= total * BILLION and slots[slot] & _COUNT_MASK != _COUNT_MASK:
            slots[slot] += (divide(value, total) << _COUNT_BITS) | 1
            found = True
        at = stop + 1
    return found


@helper
def _is_large(text: U8, start: int, end: int) -> bool:
    """Tell whether `text[start:end]` starts with the name of one of the large studies."""
    at, same = start, True
    for byte in _LARGE_STUDIES:
        if byte:
            same = same and at < end and text[at] == byte
            at += 1
        elif same:
            return True
        else:
            at, same = start, True
    return False


@helper
def _is_common(text: U8, spans: I64) -> bool:
    """Tell whether INFO has COMMON, as a flag or as 1. `spans` is as for `_add_source`."""
    at, end = spans[2 * _COMMON], spans[2 * _COMMON + 1]
    return at >= 0 and (at > end or _billionths(text, at, end) == BILLION)


@helper
def _add_source(text: U8, source: int, spans: I64, slots: I64) -> bool:
    """Add one source's frequencies to `slots`, one for each ALT. Tell whether it gave any.

    `spans` holds where the value of each key starts and ends in `text`, or -1.
    """
    at, end = spans[2 * max(source, _FREQ)], spans[2 * max(source, _FREQ) + 1]
    if at < 0:
        return False
    if source >= _GMAF:  # One figure for the site, shared between its ALT alleles.
        value = _billionths(text, at, end)
        if source == _COMMON:
            value = _COMMON_GUESS if _is_common(text, spans) else UNKNOWN
        if not 0 <= value <= BILLION:
            return False
        for slot in range(len(slots)):
            slots[slot] = (divide(value, len(slots)) << _COUNT_BITS) | 1
        return True
    total, found = 1, False
    if source == _AC:
        total = _billionths(text, spans[2 * _AN], spans[2 * _AN + 1]) // BILLION
    while at < end:
        stop, wanted = end, True
        if source <= _FREQ:
            stop = find_byte(text, at, end, _BAR)
            wanted = source == _FREQ or _is_large(text, at, stop)
            at = find_byte(text, at, stop, _COLON) + 1
        if wanted and at < stop:
            bracket = text[at] == _OPEN  # Some builds of dbSNP write CAF=[0.9,0.1].
            skip = 1 if source <= _CAF else 0
            found |= _add_list(text, at + bracket, stop - bracket, skip, total, slots)
        at = stop + 1
    return found


@kernel
def _read(text: U8, starts: I64, ends: I64, first_allele: I64, spans: I64, out: I64) -> None:
    """Fill `out` for `info_frequencies`. `spans` is scratch space for where each key's value is."""
    for record in range(len(starts)):
        for i in range(len(spans)):
            spans[i] = -1
        at, end = starts[record], ends[record]
        while at < end:
            key = 0
            while at < end and text[at] != _EQUALS and text[at] != _SEMICOLON:
                key = (key << 8) | text[at]
                at += 1
            stop = find_byte(text, at, end, _SEMICOLON)
            for k in range(len(_KEYS)):
                if key == _KEYS[k] and spans[2 * k] < 0:
                    spans[2 * k], spans[2 * k + 1] = at + 1, stop
            at = stop + 1
        slots = out[first_allele[record] : first_allele[record + 1]]
        for source in range(_COMMON + 1):
            if _add_source(text, source, spans, slots):
                break
        mark = _COMMON_MARK if _is_common(text, spans) else 0
        for i in range(len(slots)):
            count = slots[i] & _COUNT_MASK
            slots[i] = mark + (divide(slots[i] >> _COUNT_BITS, count) if count else UNKNOWN)


def info_frequencies(text: U8, starts: I64, ends: I64, first_allele: I64) -> I64:
    """Return the frequency of each ALT allele and the flag COMMON, for `split_common` to part.

    The INFO of record `r` is `text[starts[r]:ends[r]]`, and its alleles are the result's
    `first_allele[r]:first_allele[r + 1]`.
    """
    out = np.zeros(first_allele[-1], np.int64)
    _read(text, starts, ends, first_allele, np.empty(2 * len(_KEYS), np.int64), out)
    return out


def split_common(values: I64) -> tuple[I64, NDArray[np.bool_]]:
    """Return each allele's frequency in billionths or UNKNOWN, and whether its record is COMMON."""
    flagged = values > BILLION
    return np.where(flagged, values - _COMMON_MARK, values), flagged
