"""Finding in a line of VCF the values of INFO and FORMAT that decide what is callable.

`places` holds the place in FORMAT of each of `FORMAT_KEYS`, or ABSENT. After those it has the
FORMAT itself, seven bytes to a number, since most lines have that of the line before.
"""

from dnazip.formats.text import find_byte, is_digit, parse_decimal, read_decimal
from dnazip.formats.vcf.tokens import as_word, is_word, subfield
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, inlined, outlined
from dnazip.jit.intrinsics import load_word
from dnazip.limits import POSITION

ABSENT, MALFORMED = -1, -2

FORMAT_KEYS = (b"GT", b"DP", b"GQ", b"MIN_DP", b"GQX", b"RGQ", b"LEN", b"FT", b"CN", b"REPCN")
GT, DP, GQ, MIN_DP, GQX, RGQ, LEN, FT, CN, REPCN = range(len(FORMAT_KEYS))
_KEPT_FORMAT, _KEPT_WORDS = len(FORMAT_KEYS), 4
PLACES_SIZE = _KEPT_FORMAT + _KEPT_WORDS

# These show that END is that of a repeat, a structural variant or a stretch of one copy number.
_FEATURE_KEYS = (b"SVTYPE", b"SVLEN", b"RU", b"REPID", b"PERIOD", b"REFLEN", b"CNLEN")
INFO_KEYS = (b"END", b"DP", b"MIN_DP", b"MinDP", *_FEATURE_KEYS)

_FORMAT_WORDS = tuple(map(as_word, FORMAT_KEYS))
_END, _DP, _MIN_DP, _MINDP = map(as_word, INFO_KEYS[:4])
_FEATURE_WORDS = tuple(map(as_word, _FEATURE_KEYS))
_COLON, _SEMICOLON, _EQUALS, _DOT, _SPACE, _PLUS, _MINUS, _ZERO, _LOWER_E, _UPPER_E = b":;=. +-0eE"
_MOST_EXPONENT = 999


@inlined
def _key_word(text: U8, start: int, end: int) -> int:
    """Return a key as `as_word` does. One that is too long to be any of ours is cut short."""
    return load_word(text, start) & ((1 << (8 * min(end - start, 7))) - 1)


@inlined
def is_missing(text: U8, start: int, end: int) -> bool:
    """Tell whether a value is empty or a dot."""
    return start >= end or is_word(text, start, end, _DOT, 1)


@outlined
def _float_rounded_down(text: U8, at: int, end: int) -> int:
    """Do as `whole_number` does, for a value such as `1.86e+06`."""
    if text[at] == _PLUS:
        at += 1
    point = digits_end = read_decimal(text, at, end, POSITION)[1]
    if point < end and text[point] == _DOT:
        digits_end = read_decimal(text, point + 1, end, POSITION)[1]
    whole_digits = point - at
    if digits_end + 1 < end and (text[digits_end] == _LOWER_E or text[digits_end] == _UPPER_E):
        sign = text[digits_end + 1]
        first = digits_end + (2 if sign == _MINUS or sign == _PLUS else 1)  # noqa: SIM109
        exponent = read_decimal(text, first, end, _MOST_EXPONENT)[0]
        whole_digits += -exponent if sign == _MINUS else exponent
    value = 0
    for _ in range(whole_digits):
        if at == point:
            at += 1
        digit = text[at] - _ZERO if at < digits_end and is_digit(text[at]) else 0
        value, at = min(10 * value + digit, POSITION), at + 1
    return value


@inlined
def whole_number(text: U8, start: int, end: int) -> int:
    """Return a depth or quality rounded down, or ABSENT. What is negative or no number is 0."""
    if is_missing(text, start, end):
        return ABSENT
    value, stop = read_decimal(text, start, end, POSITION)
    return value if stop == end else _float_rounded_down(text, start, end)


@inlined
def read_info(text: U8, at: int, end: int) -> tuple[int, int, int, bool]:
    """Return END, the least depth and the depth, and whether a key shows a feature.

    Each number may be ABSENT, and END may be MALFORMED.
    """
    last, least_depth, depth, is_feature = ABSENT, ABSENT, ABSENT, False
    while at < end:
        equals = at
        while equals < end and text[equals] != _EQUALS and text[equals] != _SEMICOLON:
            equals += 1
        key, start = _key_word(text, at, equals), equals + 1
        stop = find_byte(text, equals, end, _SEMICOLON)
        if key == _END:
            if last == ABSENT and not is_missing(text, start, stop):
                last = parse_decimal(text, start, stop, POSITION)
                last = MALFORMED if last < 0 else last
        elif key == _DP:
            depth = whole_number(text, start, stop)
        elif key == _MIN_DP or key == _MINDP:  # noqa: SIM109
            least_depth = whole_number(text, start, stop)
        else:
            for word in _FEATURE_WORDS:
                is_feature |= key == word
        at = stop + 1
    return last, least_depth, depth, is_feature


@inlined
def _keep_format(text: U8, at: int, end: int, places: I64) -> bool:
    """Put a FORMAT at the end of `places`, and tell whether all of it was there already."""
    same = True
    for index in range(_KEPT_FORMAT, PLACES_SIZE):
        word = _key_word(text, at, end)
        same &= word == places[index]
        places[index], at = word, min(at + 7, end)
    fits = (places[PLACES_SIZE - 1] >> 48) == 0  # The last of its bytes is unused.
    return same and fits


@inlined
def find_places(text: U8, at: int, end: int, places: I64) -> None:
    """Fill `places` from the FORMAT in `text[at:end]`."""
    if _keep_format(text, at, end, places):
        return
    for key in range(len(_FORMAT_WORDS)):
        places[key] = ABSENT
    place = 0
    while at < end:
        stop = find_byte(text, at, end, _COLON)
        word = _key_word(text, at, stop)
        for key in range(len(_FORMAT_WORDS)):
            if word == _FORMAT_WORDS[key]:
                if places[key] == ABSENT:
                    places[key] = place
                break
        at, place = stop + 1, place + 1


@inlined
def sample_value(text: U8, at: int, end: int, place: int) -> tuple[int, int]:
    """Return the span of a value in the sample column `text[at:end]`. It may be missing."""
    if place == ABSENT:
        return end, end
    start, stop = subfield(text, at, end, place)
    return start, find_byte(text, start, stop, _SPACE)


@helper
def _number_at(text: U8, at: int, end: int, place: int) -> int:
    start, stop = sample_value(text, at, end, place)
    return whole_number(text, start, stop)


@inlined
def number_or(known: int, text: U8, at: int, end: int, place: int) -> int:
    """Return `known`, or if that is ABSENT, the `whole_number` at a place in a sample column."""
    return _number_at(text, at, end, place) if known == ABSENT and place != ABSENT else known
