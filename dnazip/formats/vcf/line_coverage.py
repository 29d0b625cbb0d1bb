"""Reading from a line of VCF whether it is a reference block, and where its samples are callable.

`text` is the input, and `edge` holds where each column of the line starts.
"""

from dnazip.formats.text import find_byte, parse_decimal, read_decimal
from dnazip.formats.vcf.coverage_tracker import (
    BARE_SITES,
    BLOCKS,
    MIN_DP,
    MIN_GQ,
    MOST_PLOIDY,
    SLASH,
    TRACKING,
    Tracker,
    note_block,
    note_callable,
)
from dnazip.formats.vcf.tokens import (
    ALT_EDGE,
    FILTER_EDGE,
    FORMAT_EDGE,
    INFO_EDGE,
    QUAL_EDGE,
    REF_EDGE,
    SAMPLES_EDGE,
    as_word,
    field_end,
    is_unspecified,
    is_word,
    subfield,
)
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, inlined, outlined
from dnazip.jit.intrinsics import load_word
from dnazip.limits import POSITION

# In a file with more samples, only a true reference block starts the noting of intervals.
FEW_SAMPLES = 8

_NO_END, _BAD_END = -1, -2
_COMMA, _COLON, _SEMICOLON, _DOT, _SLASH, _BAR, _ZERO, _NINE, _SPACE = b",:;./|09 "
_END, _PASS, _REF_CALL = map(as_word, (b"END=", b"PASS", b"RefCall"))
# The keys of FORMAT that matter here. Their places are packed into one number, a byte to each.
COVERAGE_KEYS = (b"GT", b"LEN", b"MIN_DP", b"DP", b"GQ", b"GQX", b"RGQ")
_KEYS = tuple(map(as_word, COVERAGE_KEYS))
_GT, _LEN, _MIN_DP, _DP, _GQ, _GQX, _RGQ = range(len(_KEYS))
_DEPTHS = 0xFFFF << 8 * _MIN_DP


@inlined
def reference_genotype(text: U8, start: int, end: int) -> int:
    """Return the tracker's byte for the GT in `text[start:end]`, whose alleles are all 0."""
    ploidy, slash = 1, 0
    for at in range(start + 1, end):
        ploidy += (text[at] == _SLASH) | (text[at] == _BAR)
        slash |= SLASH * (text[at] == _SLASH)
    return min(ploidy, MOST_PLOIDY) | slash


@inlined
def _alt_kinds(text: U8, at: int, end: int) -> tuple[bool, bool]:
    """Tell whether an ALT list has <*> or <NON_REF>, and whether it has any true allele."""
    unspecified, variant = False, False
    while at < end and not is_word(text, at, end, _DOT, 1):
        stop = find_byte(text, at, end, _COMMA)
        found = is_unspecified(text, at, stop)
        unspecified, variant, at = unspecified or found, variant or not found, stop + 1
    return unspecified, variant


@inlined
def _stated_end(text: U8, at: int, end: int) -> int:
    """Return the END in the INFO at `text[at:end]`, or _NO_END, or _BAD_END."""
    while at < end:
        stop = find_byte(text, at, end, _SEMICOLON)
        if is_word(text, at, min(at + 4, stop), _END, 4):
            value = parse_decimal(text, at + 4, stop, POSITION)
            if value < 0:
                return _NO_END if is_word(text, at + 4, stop, _DOT, 1) else _BAD_END
            return value
        at = stop + 1
    return _NO_END


@inlined
def _key_places(text: U8, at: int, end: int) -> int:
    """Return the place in FORMAT of each of `_KEYS`, from 1, or 0 if not among the first 255."""
    places, place = 0, 1
    while at < end and place < 256:
        stop = find_byte(text, at, end, _COLON)
        word = load_word(text, at) & (1 << 8 * min(stop - at, 7)) - 1
        for key in range(len(_KEYS)):
            if word == _KEYS[key] and not places >> 8 * key & 0xFF:
                places |= place << 8 * key
        at, place = stop + 1, place + 1
    return places


@helper
def _first_value(text: U8, at: int, end: int, places: int, first: int, last: int) -> int:
    """Return a sample's value for the first of the keys `first` to `last` that it has, or -1."""
    for key in range(first, last + 1):
        place = places >> 8 * key & 0xFF
        if place:
            start, stop = subfield(text, at, end, place - 1)
            stop = find_byte(text, start, stop, _SPACE)
            if start < stop and not is_word(text, start, stop, _DOT, 1):
                return read_decimal(text, start, stop, POSITION)[0]
    return -1


@inlined
def _passes(text: U8, at: int, end: int, places: int, state: I64) -> bool:
    """Tell whether the sample column at `text[at:end]` has the depth and quality asked for."""
    depth = _first_value(text, at, end, places, _MIN_DP, _DP)
    quality = _first_value(text, at, end, places, _GQ, _RGQ) if state[MIN_GQ] else -1
    return not (0 <= depth < state[MIN_DP] or 0 <= quality < state[MIN_GQ])


@outlined
def note_coverage(text: U8, edge: I64, pos: int, run: int, line: int, tracker: Tracker) -> bool:
    """Note a line's block and callable intervals. Return False for a block with a bad END."""
    state = tracker.state
    unspecified, variant = _alt_kinds(text, edge[ALT_EDGE], edge[QUAL_EDGE] - 1)
    if variant and not unspecified and not state[TRACKING]:
        return True
    stated = _stated_end(text, edge[INFO_EDGE], edge[FORMAT_EDGE] - 1)
    places = _key_places(text, edge[FORMAT_EDGE], edge[SAMPLES_EDGE] - 1)
    has_len = places >> 8 * _LEN & 0xFF > 0
    is_block = not variant and (unspecified or stated != _NO_END or has_len)
    if is_block and stated != _NO_END and stated < pos:
        return False
    is_bare = not variant and not is_block and places & _DEPTHS != 0
    state[BLOCKS] += is_block
    state[BARE_SITES] += is_bare
    few = len(tracker.wanted) <= FEW_SAMPLES
    state[TRACKING] |= is_block or (few and (unspecified or is_bare))
    start, end = edge[FILTER_EDGE], edge[INFO_EDGE] - 1
    passed = is_word(text, start, end, _DOT, 1) or is_word(text, start, end, _PASS, 4)
    passed = passed or is_word(text, start, end, _REF_CALL, 7)
    last, at = max(pos + edge[ALT_EDGE] - edge[REF_EDGE] - 2, stated), edge[SAMPLES_EDGE]
    for column in range(len(tracker.wanted) * state[TRACKING]):
        end = field_end(text, at)
        if tracker.wanted[column] >= 0:
            own = last
            if has_len and stated == _NO_END:
                own = max(last, pos - 1 + _first_value(text, at, end, places, _LEN, _LEN))
            if is_block:
                note_block(tracker, run, own, line)
            start, stop = subfield(text, at, end, (places & 0xFF) - 1)
            missing, is_call = start >= stop, False
            for i in range(start, stop):
                missing |= text[i] == _DOT
                is_call |= _ZERO < text[i] <= _NINE
            if not missing and (is_call or (passed and _passes(text, at, end, places, state))):
                note_callable(tracker, run, column, pos, min(own, POSITION))
        at = end + 1
    return True
