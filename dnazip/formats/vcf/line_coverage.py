"""Judging whether a line of VCF is a reference block, and where its samples are callable.

docs/guides/coverage.md has the rules. `text` is the input, and `edge` holds where each column of
the line starts.
"""

from dnazip.formats.text import find_byte, parse_decimal
from dnazip.formats.vcf import line_values as keys
from dnazip.formats.vcf.coverage_tracker import (
    BARE_SITES,
    BLOCKS,
    CALLABLE,
    CALLED,
    DOUBTFUL,
    MIN_DP,
    MIN_GQ,
    MOST_PLOIDY,
    ONE_SAMPLE,
    SLASH,
    TRACKING,
    ZERO_GQ,
    Tracker,
    note_block,
    note_interval,
)
from dnazip.formats.vcf.line_values import (
    ABSENT,
    find_places,
    is_missing,
    number_or,
    read_info,
    sample_value,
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
)
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import inlined, outlined
from dnazip.limits import POSITION

# In a file with more samples, only a true reference block starts the noting of intervals.
FEW_SAMPLES = 8

# What a line is. A bare site has a depth and no ALT, as most lines of an all-sites VCF do.
RECORD, BARE_SITE, BLOCK, BAD_BLOCK = range(4)

# What an ALT list has: a dot, a lone `*`, only <*> or <NON_REF>, a variant beside one, or variants.
_NO_ALT, _STAR, _UNSPECIFIED, _MIXED, _VARIANTS = range(5)
# What a sample has.
_REFERENCE, _CALL, _NO_CALL = range(3)

_COMMA, _DOT, _ASTERISK, _SLASH, _BAR, _ZERO, _NINE = b",.*/|09"
_PASS, _REF_CALL = as_word(b"PASS"), as_word(b"RefCall")


@inlined
def reference_genotype(text: U8, start: int, end: int) -> int:
    """Return the tracker's byte for the GT in `text[start:end]`, whose alleles are all 0."""
    ploidy, slash = 1, 0
    for at in range(start + 1, end):
        ploidy += (text[at] == _SLASH) | (text[at] == _BAR)
        if text[at] == _SLASH:
            slash = SLASH
    return min(ploidy, MOST_PLOIDY) | slash


@inlined
def _alt_kind(text: U8, at: int, end: int) -> int:
    if is_word(text, at, end, _DOT, 1):
        return _NO_ALT
    if is_word(text, at, end, _ASTERISK, 1):
        return _STAR
    unspecified, variant = False, False
    while at < end:
        stop = find_byte(text, at, end, _COMMA)
        found = is_unspecified(text, at, stop)
        unspecified, variant, at = unspecified or found, variant or not found, stop + 1
    if not unspecified:
        return _VARIANTS
    return _MIXED if variant else _UNSPECIFIED


@inlined
def _line_kind(
    alt: int, pos: int, ref_end: int, stated: int, is_feature: bool, has_depth: bool, places: I64
) -> int:
    """`stated` is the line's END, and `ref_end` the last position of its REF."""
    has_gt, has_len = places[keys.GT] != ABSENT, places[keys.LEN] != ABSENT
    bad_end = stated != ABSENT and stated < pos
    if alt == _UNSPECIFIED:
        if has_gt:
            return BAD_BLOCK if bad_end else BLOCK
        return BLOCK if not bad_end and (stated != ABSENT or has_len) else RECORD
    is_feature |= places[keys.CN] != ABSENT or places[keys.REPCN] != ABSENT
    if is_feature or not has_gt or alt > _STAR:
        return RECORD
    if bad_end:
        return BAD_BLOCK if alt == _NO_ALT else RECORD
    if stated > ref_end or has_len:
        return BLOCK
    return BARE_SITE if alt == _NO_ALT and ref_end == pos and has_depth else RECORD


@inlined
def _genotype_kind(text: U8, start: int, end: int) -> int:
    kind = _REFERENCE if start < end else _NO_CALL
    for at in range(start, end):
        if text[at] == _DOT:
            return _NO_CALL
        if _ZERO < text[at] <= _NINE:
            kind = _CALL
    return kind


@inlined
def _passes_filter(text: U8, start: int, end: int) -> bool:
    if is_missing(text, start, end):
        return True
    return is_word(text, start, end, _PASS, 4) or is_word(text, start, end, _REF_CALL, 7)


@inlined
def _own_depth(text: U8, at: int, end: int, info_least: int, info_depth: int, places: I64) -> int:
    """Return the depth of the sample in `text[at:end]`, given any that INFO has for it."""
    depth = number_or(ABSENT, text, at, end, places[keys.MIN_DP])
    depth = number_or(info_least if depth == ABSENT else depth, text, at, end, places[keys.DP])
    return info_depth if depth == ABSENT else depth


@inlined
def _quality(text: U8, at: int, end: int, places: I64) -> int:
    quality = number_or(ABSENT, text, at, end, places[keys.GQ])
    quality = number_or(quality, text, at, end, places[keys.GQX])
    return number_or(quality, text, at, end, places[keys.RGQ])


@inlined
def _block_end(text: U8, at: int, end: int, pos: int, stated: int, places: I64) -> int:
    """Return where a sample's block ends, or ABSENT. END may be another sample's, so LEN counts."""
    start, stop = sample_value(text, at, end, places[keys.LEN])
    length = parse_decimal(text, start, stop, POSITION)
    if length < 0:
        return stated
    return pos + length - 1 if stated < 0 else min(stated, pos + length - 1)


@outlined
def note_coverage(text: U8, edge: I64, pos: int, run: int, line: int, tracker: Tracker) -> int:
    """Note a line's block and intervals. Return what it is: RECORD, BLOCK and so on."""
    state, places = tracker.state, tracker.places
    alt = _alt_kind(text, edge[ALT_EDGE], edge[QUAL_EDGE] - 1)
    if alt == _VARIANTS and not state[TRACKING]:
        return RECORD
    find_places(text, edge[FORMAT_EDGE], edge[SAMPLES_EDGE] - 1, places)
    stated, least, depth, is_feature = read_info(text, edge[INFO_EDGE], edge[FORMAT_EDGE] - 1)
    # With several samples, a depth in INFO is no sample's own. It can only show that all are low.
    shared_depth = depth if least == ABSENT else least
    if not state[ONE_SAMPLE]:
        least, depth = ABSENT, ABSENT
    has_depth = max(places[keys.DP], places[keys.MIN_DP], least, depth) != ABSENT
    ref_end = pos + (edge[ALT_EDGE] - 1 - edge[REF_EDGE]) - 1
    kind = _line_kind(alt, pos, ref_end, stated, is_feature, has_depth, places)
    state[BLOCKS] += kind == BLOCK
    state[BARE_SITES] += kind == BARE_SITE
    hints_at_gvcf = alt == _MIXED or kind == BARE_SITE
    state[TRACKING] |= kind == BLOCK or (hints_at_gvcf and len(tracker.wanted) <= FEW_SAMPLES)
    if kind == BAD_BLOCK or not state[TRACKING]:
        return kind

    has_gt = places[keys.GT] != ABSENT
    passed = _passes_filter(text, edge[FILTER_EDGE], edge[INFO_EDGE] - 1)
    end = edge[SAMPLES_EDGE] - 1
    for column in range(len(tracker.wanted)):
        at, end = end + 1, field_end(text, end + 1)
        if tracker.wanted[column] < 0:
            continue
        start, stop = sample_value(text, at, end, places[keys.GT])
        genotype, last = _genotype_kind(text, start, stop), ref_end
        if kind == BLOCK or (has_gt and alt == _MIXED):
            last = max(last, _block_end(text, at, end, pos, stated, places))
        elif has_gt and genotype != _REFERENCE:  # `0/0` at a <DEL> says nothing of the bases in it.
            last = max(last, stated)
        if kind == BLOCK:
            note_block(tracker, run, last, line)
        if genotype == _CALL:
            note_interval(tracker, run, column, CALLABLE, pos, last)
            note_interval(tracker, run, column, CALLED, pos, last)
            continue
        own_depth = _own_depth(text, at, end, least, depth, places)
        if kind == BLOCK and not has_gt and own_depth != ABSENT:
            genotype = _REFERENCE
        tested_depth = shared_depth if own_depth == ABSENT else own_depth
        quality = _quality(text, at, end, places)
        too_low = 0 <= tested_depth < state[MIN_DP] or 0 <= quality < state[MIN_GQ]
        start, stop = sample_value(text, at, end, places[keys.FT])
        if genotype == _REFERENCE and passed and not too_low and _passes_filter(text, start, stop):
            note_interval(tracker, run, column, CALLABLE, pos, last)
            if quality == 0:
                note_interval(tracker, run, column, ZERO_GQ, pos, last)
        else:
            note_interval(tracker, run, column, DOUBTFUL, pos, last)
    return kind
