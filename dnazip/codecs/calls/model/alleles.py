"""REF and ALT of a call that is not a whole site of the map.

Each ALT is trimmed to its core and described as a substitution, a deletion, an insertion, one of
the linked site's alleles, or something else. REF is as long as the longest core needs, and comes
from the reference or the linked site where it can.

With *context*, the bases around the call pick the odds: its neighbours for a substitution, and
for an indel the tandem repeat that starts after it. Only the base before POS and CONTEXT bases
after it are read, and only if all are A, C, G or T: so masked stretches and IUPAC codes, where
builds of one assembly differ, never count.
"""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.model import text as free_text
from dnazip.codecs.calls.model.streams import ALLELES
from dnazip.codecs.calls.model.text import RecordText, code_text, has_capacity
from dnazip.entropy.adaptive import Layout, flag_inline, within
from dnazip.entropy.counts import ROW, SMALL, code_counted, code_small, counted_inline
from dnazip.entropy.rangecoder import Coder, decoding
from dnazip.formats.alleles import allele_end, nth_allele, shared_tail
from dnazip.formats.calls import ALT, REF, copy_text, same_text
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, inlined
from dnazip.jit.intrinsics import bit_length, load_word
from dnazip.limits import ALLELE_BYTES

CONTEXT = 24
READ = CONTEXT + 16
MOST_ALTS = 8

SNP, DELETION, INSERTION, COMPLEX, SYMBOLIC, LOWER_HINT, HIGHER_HINT = range(7)
_FROM_REFERENCE = 0  # The other source of REF is the linked site.
_KIND, _REF_SIZE, _ALT_SIZE = range(3)

_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_CODES = np.full(256, 4, np.uint8)
_CODES[_LETTERS] = _CODES[_LETTERS | 0x20] = range(4)
_COMMA, _N = b",N"
_EACH_BYTE = 0x0101010101010101

LAYOUT = Layout(free_text.LAYOUT)
_FLAGS = LAYOUT.counters(16)
_MORE, _CLEAR, _PADDED, _AS_TEXT, _SOURCE = (_FLAGS + i for i in (0, 4, 5, 6, 8))
_MORE_IN_REPEAT = LAYOUT.counters(8)
_KIND_AFTER = LAYOUT.rows(16 * ROW)
_KIND_IN_REPEAT = LAYOUT.rows(144 * ROW)
_SIZE = LAYOUT.rows(8 * SMALL)
_SIZE_IN_REPEAT = LAYOUT.rows(128 * ROW)
_CHANGE = LAYOUT.rows(4 * ROW)
_CHANGE_BETWEEN = LAYOUT.rows(68 * ROW)
_BASE = LAYOUT.rows(128 * ROW)
_BASE_AFTER = LAYOUT.rows(512 * ROW)


class Nearby(NamedTuple):
    """What a call's alleles may be guessed from."""

    bases: U8
    at: int  # Where POS is in `bases`.
    context: bool
    site: RecordText  # The linked site; its spans are empty if there is none.
    lower: int  # The numbers of the site's alleles that the sample carries.
    higher: int
    history: int  # Below 64: the kind of the last call, and how far back it was.


def new_plan() -> I64:
    """Return an array for the description of each ALT."""
    return np.zeros((MOST_ALTS, 3), np.int64)


@helper
def _all_bases(text: U8, start: int, end: int) -> bool:
    """Tell whether `text[start:end]` is all A, C, G and T, in either case."""
    worst = 0
    for base in text[start:end]:
        worst |= _CODES[base]
    return worst < 4


@inlined
def _clear_around(bases: U8, at: int) -> bool:
    """`_all_bases` from the base before `at` through the CONTEXT after it, eight at a time."""
    others = 0
    for offset in (-1, 7, 15, CONTEXT - 7):
        word = load_word(bases, at + offset)
        # Without its case and bits 1 and 2, A, C and G are 0x41. T is 0x50, and has bit 2 alone.
        is_t = (word >> 2) & (~word >> 1) & _EACH_BYTE
        others |= (word & ~(0x26 * _EACH_BYTE)) ^ (0x41 * _EACH_BYTE) ^ (0x11 * is_t)
    return others == 0


@helper
def repeat_at(bases: U8, at: int) -> tuple[int, int]:
    """Return the period of the tandem repeat after `at`, and its bases past the first unit.

    There must be READ `bases` after `at`, though only CONTEXT of them count.
    """
    best_period, best = 0, 0
    for period in range(1, 7):
        run, step = 0, 7
        while step == 7 and run < CONTEXT:  # Seven bases at a time, in either case.
            unlike = load_word(bases, at + 1 + run) ^ load_word(bases, at + 1 + run + period)
            unlike = (unlike & 0xDFDFDFDFDFDFDF) | (1 << 56)
            step = (bit_length(unlike & -unlike) - 1) >> 3
            run += step
        run = min(run, CONTEXT - period) if (bases[at] ^ bases[at + period]) & 0xDF else 0
        better = (run > best) & (2 * run >= period)
        best_period, best = period if better else best_period, run if better else best
    return best_period, best


@helper
def _hint(near: Nearby, kind: int) -> tuple[int, int, int]:
    """Return the core of one of the site's alleles: the size of its REF, and its span."""
    site = near.site
    number = near.lower if kind == LOWER_HINT else near.higher
    start, end = nth_allele(site.text, site.alt, site.end, number)
    tail = shared_tail(site.text, site.ref, site.alt, start, end)
    return site.alt - site.ref - tail, start, end - tail


@inlined
def _describe(text: U8, ref: int, alt: int, end: int, near: Nearby, plan: I64) -> int:
    """Fill `plan`, and return the number of ALT alleles, or 0 if they must be coded as text."""
    if end == ref + 2 and not near.lower and text[ref] != text[alt] and _all_bases(text, ref, end):
        plan[0, _KIND] = SNP  # Most calls are; the loop would find the same.
        return 1
    count, at = 0, alt
    while at <= end:
        stop = allele_end(text, at, end)
        if count == MOST_ALTS or stop == at or not _all_bases(text, ref, alt):
            return 0
        tail = shared_tail(text, ref, alt, at, stop)
        ref_size, size, kind = alt - ref - tail, stop - at - tail, COMPLEX
        if not _all_bases(text, at, stop):
            ref_size, size, kind = 1, stop - at, SYMBOLIC
        elif ref_size == size == 1:
            kind = SNP if text[at] != text[ref] else COMPLEX
        elif min(ref_size, size) == 1 and text[at] == text[ref]:
            kind = DELETION if size == 1 else INSERTION
        for hint in range(HIGHER_HINT, LOWER_HINT - 1, -1):
            if near.lower and kind != SYMBOLIC:
                hinted, start, finish = _hint(near, hint)
                skip = int(finish > start and near.site.text[start] == _N and text[at] == text[ref])
                if hinted == ref_size and same_text(
                    text, at + skip, at + size, near.site.text, start + skip, finish
                ):
                    kind = hint
        plan[count, _KIND] = kind
        plan[count, _REF_SIZE], plan[count, _ALT_SIZE] = ref_size, size
        count, at = count + 1, stop + 1
    return count


@helper
def _code_bases(
    coder: Coder, text: U8, at: int, end: int, after: U8, period: int, use: int
) -> None:
    """Code `text[at:end]`, expecting the bases of `after` and then a repeat of `period`."""
    history, hits, start = 0, 3, at
    for at in range(start, end):
        done = at - start
        expected, source = (history >> (2 * ((period or 4) - 1))) & 3, int(done >= (period or 4))
        if done < len(after):
            expected, source = _CODES[after[done]] & 3, 2 + (period > 0)
        broad = _BASE + ROW * (16 * source + 4 * hits + expected + 64 * (done == 0))
        close = 256 + (history & 255)  # Past the first bases of a sequence with nothing to follow.
        if source > 1:
            close = 64 + 64 * (source - 2) + 16 * min(done, 3) + 4 * hits + expected
        elif done < 4:
            close = 16 * (done > 1) + 32 * use + (history & 15 if done > 1 else 4 * done + history)
        base = code_counted(
            coder, ALLELES, 2, broad, _BASE_AFTER + ROW * close, 8, _CODES[text[at]]
        )
        text[at] = _LETTERS[base]
        history, hits = ((history << 2) | base) & 0xFFF, ((hits << 1) | (base == expected)) & 3


@inlined
def _code_plan(
    coder: Coder, count: int, near: Nearby, period: int, repeat: int, plan: I64
) -> tuple[int, int]:
    """Code each ALT's kind and sizes. Return their number, and the longest core's REF."""
    before, linked, longest = 7, int(near.lower > 0), 1
    for k in range(MOST_ALTS):
        # Outside a repeat, what tells most is how near the last call is.
        close = 8 * period + repeat if period else 64 + near.history
        close = _KIND_IN_REPEAT + ROW * (128 + 8 * linked + before if k or linked else close)
        broad = _KIND_AFTER + ROW * (8 * linked + (before if k else 7))
        kind = counted_inline(coder, ALLELES, 3, broad, close, 6, plan[k, _KIND])
        kind = within(coder, kind, HIGHER_HINT if linked else SYMBOLIC)
        plan[k, _KIND] = before = kind
        for side in (_REF_SIZE, _ALT_SIZE):
            size = 1
            if kind == COMPLEX or kind == DELETION + side - _REF_SIZE:
                least, by_period = 1 + (kind != COMPLEX), period if kind != COMPLEX else 7
                close = _SIZE_IN_REPEAT + ROW * (16 * by_period + 2 * repeat + side - _REF_SIZE)
                size = plan[k, side] - least
                size = code_small(coder, ALLELES, _SIZE + SMALL * by_period, close, 12, size)
                size = least + within(coder, size, ALLELE_BYTES)
            elif kind >= LOWER_HINT:
                hinted, start, end = _hint(near, kind)
                size = max(hinted if side == _REF_SIZE else end - start, 1)
                within(coder, end - start - 1, ALLELE_BYTES)
            elif kind == SYMBOLIC and side == _ALT_SIZE:
                size = plan[k, side]
            plan[k, side] = size
        longest = max(longest, plan[k, _REF_SIZE])
        cell = _MORE_IN_REPEAT + repeat if not k and kind != SNP else _MORE + min(k, 3)
        if k + 1 == MOST_ALTS or not flag_inline(coder, ALLELES, cell, int(k + 1 < count)):
            return k + 1, longest
    return MOST_ALTS, longest


@inlined
def _code_ref(coder: Coder, text: U8, ref: int, alt: int, near: Nearby, period: int) -> None:
    """Code `text[ref:alt]` as a copy of the reference or of the linked site, or base by base."""
    size, site = alt - ref, near.site
    for source in range(2):
        theirs, start = (
            (near.bases, near.at) if source == _FROM_REFERENCE else (site.text, site.ref)
        )
        if 0 <= start <= (len(theirs) if source == _FROM_REFERENCE else site.alt) - size:
            same = 1
            for i in range(0 if decoding(coder) else size):
                same &= text[ref + i] == theirs[start + i] & 0xDF
            if flag_inline(coder, ALLELES, _SOURCE + source, same):
                for i in range(size):
                    text[ref + i] = theirs[start + i] & 0xDF
                return
    _code_bases(coder, text, ref, ref + 1, near.bases[:0], period, 0)
    _code_bases(coder, text, ref + 1, alt, near.bases[:0], period, 1)


@inlined
def code_alleles(
    coder: Coder, call: RecordText, near: Nearby, plan: I64, memory: I64
) -> tuple[int, int, int]:
    """Code REF and ALT. Return where each ends, and the kind of the first ALT.

    A decoder writes from `call.ref`, and passes empty spans.
    """
    text, ref, bases, at = call.text, call.ref, near.bases, near.at
    count = 0 if decoding(coder) else _describe(text, ref, call.alt, call.end, near, plan)
    blank = RecordText(call.pos, text, ref, ref, ref)
    if flag_inline(coder, ALLELES, _AS_TEXT, int(count == 0)):
        alt = code_text(coder, ALLELES, REF, text, ref, call.alt, blank, memory)
        return alt, code_text(coder, ALLELES, ALT, text, alt, call.end, blank, memory), SYMBOLIC
    period, run, clear = 0, 0, 0
    if near.context:
        inside = 0 < at < len(bases) - READ
        clear = int(inside and _clear_around(bases, at))
        clear = within(coder, flag_inline(coder, ALLELES, _CLEAR, clear), int(inside))
    if clear:
        period, run = repeat_at(bases, at)
    repeat = min(run, 2 + bit_length((run * run) >> 3), 7)
    count, size = _code_plan(coder, count, near, period, repeat, plan)
    if flag_inline(coder, ALLELES, _PADDED, int(call.alt - ref > size)):
        broad, close = _SIZE + 7 * SMALL, _SIZE_IN_REPEAT + 127 * ROW
        padding = code_small(coder, ALLELES, broad, close, 4, call.alt - ref - size - 1)
        size += 1 + within(coder, padding, ALLELE_BYTES)
    alt = end = ref + size
    if has_capacity(coder, text, alt):
        _code_ref(coder, text, ref, alt, near, period)
    for k in range(count):
        kind, stop = plan[k, _KIND], end + (k > 0) + plan[k, _ALT_SIZE]
        if not has_capacity(coder, text, stop + size):
            break
        if k:
            text[end] = _COMMA
            end += 1
        if kind == SYMBOLIC:
            stop = end if decoding(coder) else stop
            end = code_text(coder, ALLELES, ALT, text, end, stop, blank, memory)
            continue
        if kind == SNP:
            base = _CODES[text[ref]] & 3
            sides = 64 + base
            if clear:
                sides = 16 * base + 4 * (_CODES[bases[at - 1]] & 3) + (_CODES[bases[at + 1]] & 3)
            broad, close = _CHANGE + ROW * base, _CHANGE_BETWEEN + ROW * sides
            new = counted_inline(coder, ALLELES, 2, broad, close, 32, _CODES[text[end]])
            text[end] = _LETTERS[new]
        elif kind >= LOWER_HINT:
            _, start, finish = _hint(near, kind)
            copy_text(near.site.text, start, finish, text, end)
            text[end] = text[ref] if text[end] == _N else text[end]
        else:
            anchored = int(kind != COMPLEX)
            text[end] = text[ref] if anchored else text[end]
            usable = min(period + run, CONTEXT) if period else CONTEXT
            after = bases[at + 1 : at + 1 + usable] if clear and anchored else bases[:0]
            _code_bases(coder, text, end + anchored, stop, after, period, 1)
        end = copy_text(text, ref + plan[k, _REF_SIZE], alt, text, stop)
    return alt, end, plan[0, _KIND]
