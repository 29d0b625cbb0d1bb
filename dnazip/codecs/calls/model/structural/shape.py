"""The encoder's reading of a structural variant: its SVTYPE, and the form of each other field."""

import numpy as np

from dnazip.codecs.calls.model.text import RecordText
from dnazip.formats.calls import Strings, same_text
from dnazip.formats.text import find_byte, parse_decimal
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, outlined

# The entries of a shape: SVTYPE and four forms, then the values that some forms need.
TYPE, REF_FORM, ALT_FORM, END_FORM, LENGTH_FORM = range(5)
END, LENGTH, MATE, CONTIG_END, JOINED, JOINED_END, SHAPE_SIZE = range(5, 12)

NO_TYPE, INFO_AS_TEXT = 0, 7  # The types between these are words.
REF_N, REF_COPIED, REF_SPELLED = range(3)
# BREAKEND has 1 added if the brackets are `]`, and 2 if they come before the bases.
ALT_SPELLED, ALT_ANCHORED, ALT_ANCHOR, ALT_TYPE, ALT_TEXT = range(5)
BREAKEND = 8
ABSENT, END_OF_REF, END_STATED = range(3)
LENGTH_STATED, LENGTH_NEGATIVE = 6, 7  # The forms from 1 to 5 are in `expected_length`.
LARGEST = 1 << 40

END_KEY, LENGTH_KEY, TYPE_KEY = 7, 8, 9
_BOUNDS, _TEXT = Strings.of([b"", *b"DEL INS DUP INV BND CNV END= SVLEN= SVTYPE=".split()])
_ZERO, _MINUS, _SEMICOLON, _COLON, _N, _LESS, _GREATER, _OPEN, _CLOSE = b"0-;:N<>[]"
_IS_BASE = np.isin(np.arange(256), list(b"ACGTN,"))


@outlined
def word_end(text: U8, at: int, end: int, word: int) -> int:
    """Return where a type or key ends, if `text[at:end]` starts with it, and else `at`."""
    stop = min(at + _BOUNDS[word + 1] - _BOUNDS[word], end)
    return stop if same_text(text, at, stop, _TEXT, _BOUNDS[word], _BOUNDS[word + 1]) else at


@outlined
def put_word(word: int, text: U8, at: int) -> int:
    """Write a type or key at `at`, and return where it ends."""
    for i in range(_BOUNDS[word], _BOUNDS[word + 1]):
        text[at] = _TEXT[i]
        at += 1
    return at


@outlined
def _plain_number(text: U8, start: int, end: int) -> int:
    """Return the number that `text[start:end]` is, with no sign or leading zero, or else -1."""
    if end > start + 1 and text[start] == _ZERO:
        return -1
    return parse_decimal(text, start, end, LARGEST)


@helper
def expected_length(form: int, call: RecordText, shape: I64) -> int:
    """Return the SVLEN that a form from 1 to 5 stands for."""
    if form == 1:
        return call.end - call.alt - (call.alt - call.ref)
    if form == 2:
        return call.end - call.alt
    if form == 5:
        return abs(shape[MATE] - call.pos)
    return shape[END] - call.pos if form == 3 else call.pos - shape[END]


@helper
def _read_info(call: RecordText, at: int, end: int, shape: I64) -> bool:
    """Fill in what INFO, which is `call.text[at:end]`, says. Tell whether forms can say it all."""
    text = call.text
    for key in range(END_KEY, TYPE_KEY + 1):
        start = word_end(text, at, end, key)
        if start == at:
            continue
        stop = find_byte(text, start, end, _SEMICOLON)
        if start == stop or stop == end - 1:
            return False
        if key == END_KEY:
            shape[END] = _plain_number(text, start, stop)
            if shape[END] < call.pos:
                return False
            of_ref = shape[END] == call.pos + call.alt - call.ref - 1
            shape[END_FORM] = END_OF_REF if of_ref else END_STATED
        elif key == LENGTH_KEY:
            negative = int(text[start] == _MINUS)
            size = _plain_number(text, start + negative, stop)
            if size < negative:
                return False
            shape[LENGTH], shape[LENGTH_FORM] = (
                -size if negative else size,
                LENGTH_STATED + negative,
            )
            for form in range(5, 0, -1):
                if expected_length(form, call, shape) == shape[LENGTH]:
                    shape[LENGTH_FORM] = form
        else:
            for kind in range(1, INFO_AS_TEXT):
                if word_end(text, start, stop, kind) == stop:
                    shape[TYPE] = kind
            if shape[TYPE] == NO_TYPE:
                return False
        at = min(stop + 1, end)
    return at == end


@helper
def _read_breakend(text: U8, alt: int, end: int, shape: I64) -> None:
    """Fill in the form and parts of an ALT such as `G]2:321]` or `[2:321[G`, if it is one."""
    first = min(find_byte(text, alt, end, _OPEN), find_byte(text, alt, end, _CLOSE))
    if first == end:
        return
    second = colon = find_byte(text, first + 1, end, text[first])
    if second == end or (first == alt) == (second == end - 1):
        return
    while colon > first and text[colon] != _COLON:
        colon -= 1
    mate = _plain_number(text, colon + 1, second)
    if colon > first + 1 and mate >= 0:
        shape[ALT_FORM] = BREAKEND + (text[first] == _CLOSE) + 2 * (first == alt)
        shape[MATE], shape[CONTIG_END] = mate, colon
        shape[JOINED], shape[JOINED_END] = (second + 1, end) if first == alt else (alt, first)


@helper
def read_shape(call: RecordText, info: int, info_end: int, reference: U8, shape: I64) -> None:
    """Fill a `shape` of zeros. `reference` has the bases from POS on, if there are any."""
    text, ref, alt, end = call.text, call.ref, call.alt, call.end
    copied = alt - ref <= len(reference)
    for i in range(alt - ref if copied else 0):
        copied &= text[ref + i] == reference[i] & 0xDF
    shape[REF_FORM] = REF_COPIED if copied else REF_SPELLED
    if alt == ref + 1 and text[ref] == _N:
        shape[REF_FORM] = REF_N
    if text[alt] == text[ref]:
        shape[ALT_FORM] = ALT_ANCHOR if end == alt + 1 else ALT_ANCHORED
    symbols = 0
    for at in range(alt, end):
        symbols += not _IS_BASE[text[at]]
    if symbols and end - alt < 64 * symbols:
        shape[ALT_FORM] = ALT_TEXT
    _read_breakend(text, alt, end, shape)
    shape[END] = call.pos
    if text[info] != ord(".") or info_end > info + 1:  # noqa: SIM102
        if not _read_info(call, info, info_end, shape):
            shape[TYPE], shape[END_FORM], shape[LENGTH_FORM] = INFO_AS_TEXT, ABSENT, ABSENT
    bracketed = end == alt + 5 and text[alt] == _LESS and text[end - 1] == _GREATER
    if bracketed and word_end(text, alt + 1, end, shape[TYPE] % INFO_AS_TEXT) == end - 1:
        shape[ALT_FORM] = ALT_TYPE
