"""ID, FILTER, INFO and PS: each is a bit if it is as expected, and text if it is not."""

import numpy as np

from dnazip.codecs.calls.model import genotypes
from dnazip.codecs.calls.model.alleles import SNP, SYMBOLIC
from dnazip.codecs.calls.model.streams import IDS, OTHER
from dnazip.codecs.calls.model.text import PS, RecordText, code_text, has_capacity
from dnazip.entropy.adaptive import Layout, code_flag, flag_inline, within
from dnazip.entropy.counts import ROW, code_counted
from dnazip.entropy.rangecoder import Coder, decoding
from dnazip.formats.calls import (
    FIELDS,
    FILTER,
    ID,
    INFO,
    NO_PS,
    PHASED,
    Strings,
    copy_text,
    same_text,
    unpack_gt,
)
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, inlined

PASS, NO_FILTER, FAILED = range(3)

# The entries of `last`: the phase set of each class of genotype, and of any; the kind of FILTER,
# and whether that was a change.
_ANY_PS, LAST_FILTER, _CHANGED = 3, 4, 5

_PASS_TEXT = np.frombuffer(b"PASS", np.uint8)
_DOT = ord(".")

LAYOUT = Layout(genotypes.LAYOUT)
_DIFFERS = LAYOUT.counters(12)
_FILTER_CHANGES = LAYOUT.counters(2)
_FILTER = LAYOUT.rows(4 * ROW)
_PS_IS = LAYOUT.counters(24)


def new_last() -> I64:
    return np.array([NO_PS, NO_PS, NO_PS, NO_PS, PASS, 0], np.int64)


@inlined
def filter_kind(text: U8, start: int, end: int) -> int:
    """Return PASS, NO_FILTER or FAILED for the FILTER in `text[start:end]`."""
    if end == start + 4 and same_text(text, start, end, _PASS_TEXT, 0, 4):
        return PASS
    return NO_FILTER if end == start + 1 and text[start] == _DOT else FAILED


@inlined
def put_filter(text: U8, at: int, kind: int) -> int:
    """Write `PASS` or `.`, by `kind`, to `text` at `at`. Return where it ends."""
    if kind == PASS:
        return copy_text(_PASS_TEXT, 0, 4, text, at)
    text[at] = _DOT
    return at + 1


@inlined
def ps_class(gt: int) -> int:
    """Return 1 for a phased heterozygote, 2 for a phased homozygote, and 0 for any other `gt`.

    Callers give phase sets to these three differently.
    """
    form, first, second = unpack_gt(max(gt, 0))
    return 1 + (first == second) if form == PHASED else 0


@inlined
def same_word(words: Strings, one: int, other: int) -> bool:
    """Tell whether two indices into `words`, which may be NO_PS, have the same text."""
    if min(one, other) == NO_PS:
        return one == other
    bounds, text = words.bounds, words.text
    return same_text(text, bounds[one], bounds[one + 1], text, bounds[other], bounds[other + 1])


@helper
def code_word(
    coder: Coder, stream: int, field: int, words: Strings, word: int, call: RecordText, memory: I64
) -> int:
    """Code a word and return its index. A decoder counts its words in the last bound."""
    if decoding(coder):
        word = words.bounds[-1]
        words.bounds[-1] += 1
        words.bounds[word + 1] = words.bounds[word]
    start, end = words.bounds[word], words.bounds[word + 1]
    words.bounds[word + 1] = code_text(coder, stream, field, words.text, start, end, call, memory)
    return word


@inlined
def code_fields(
    coder: Coder,
    call: RecordText,
    bounds: I64,
    edge: int,
    sites: Strings,
    site: int,
    kind: int,
    last: I64,
    memory: I64,
) -> None:
    """Code ID, FILTER and INFO of the record whose bounds start at `edge`.

    ID and INFO are expected to be those of the linked site, whose bounds start at `site`, or to
    be missing if that is negative. `kind` is that of the first ALT.
    """
    text = call.text
    for field in range(ID, FIELDS):
        at = bounds[edge + field]
        end = at if decoding(coder) else bounds[edge + field + 1]
        stream, done = IDS if field == ID else OTHER, -1
        if field == FILTER:
            now = filter_kind(text, at, end)
            cell = _FILTER_CHANGES + last[_CHANGED]
            last[_CHANGED] = flag_inline(coder, OTHER, cell, int(now != last[LAST_FILTER]))
            if last[_CHANGED]:
                after = _FILTER + ROW * (1 + last[LAST_FILTER])
                now = code_counted(coder, OTHER, 2, _FILTER, after, 1, now)
                last[LAST_FILTER] = within(coder, now, FAILED)
            if last[LAST_FILTER] != FAILED and has_capacity(coder, text, at + 4):
                done = put_filter(text, at, last[LAST_FILTER])
        else:
            start, stop, same = 0, 1, end == at + 1 and text[at] == _DOT
            if site >= 0:
                start, stop = sites.bounds[site + field], sites.bounds[site + field + 1]
                same = same_text(text, at, end, sites.text, start, stop)
            cell = _DIFFERS + 6 * (field == INFO) + 3 * (site >= 0)
            cell += (kind != SNP) + (kind == SYMBOLIC)
            if not flag_inline(coder, stream, cell, int(not same)) and has_capacity(
                coder, text, at + stop - start
            ):
                if site >= 0:
                    done = copy_text(sites.text, start, stop, text, at)
                else:
                    text[at], done = _DOT, at + 1
        if done < 0:
            done = code_text(coder, stream, field, text, at, end, call, memory)
        bounds[edge + field + 1] = done


@inlined
def code_ps(
    coder: Coder,
    words: Strings,
    ps: int,
    gt: int,
    close: bool,
    call: RecordText,
    last: I64,
    memory: I64,
) -> int:
    """Code a phase set: as for the last such genotype, or none, or as for the last of any."""
    group = ps_class(gt)
    cell = _PS_IS + 8 * group + 4 * close
    if not flag_inline(coder, OTHER, cell, int(not same_word(words, ps, last[group]))):
        return last[group]
    if code_flag(coder, OTHER, cell + 1, int(ps == NO_PS)):
        last[group] = NO_PS
    elif code_flag(coder, OTHER, cell + 2, int(same_word(words, ps, last[_ANY_PS]))):
        last[group] = last[_ANY_PS]
    else:
        last[group] = last[_ANY_PS] = code_word(coder, OTHER, PS, words, ps, call, memory)
    return last[group]
