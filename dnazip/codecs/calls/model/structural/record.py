"""REF, ALT, ID and INFO of each structural variant of a block, in one stream.

A record starts with its SVTYPE and the forms of its fields, which are expected to be those of the
last record of that type. As in the second layer, an encoder writes the very text that is there.
"""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.model.structural import ids
from dnazip.codecs.calls.model.structural.shape import (
    ALT_ANCHOR,
    ALT_ANCHORED,
    ALT_FORM,
    ALT_TEXT,
    ALT_TYPE,
    BREAKEND,
    CONTIG_END,
    END,
    END_FORM,
    END_KEY,
    END_OF_REF,
    END_STATED,
    INFO_AS_TEXT,
    JOINED,
    JOINED_END,
    LARGEST,
    LENGTH,
    LENGTH_FORM,
    LENGTH_KEY,
    LENGTH_NEGATIVE,
    LENGTH_STATED,
    MATE,
    REF_COPIED,
    REF_FORM,
    REF_N,
    REF_SPELLED,
    SHAPE_SIZE,
    TYPE,
    TYPE_KEY,
    expected_length,
    put_word,
    read_shape,
)
from dnazip.codecs.calls.model.text import RecordText, code_text, has_capacity, new_memory
from dnazip.entropy.adaptive import Layout, code_flag, within
from dnazip.entropy.bases import CODES, BaseModel, code_bases, learn_bases
from dnazip.entropy.counts import NUMBER, ROW, SMALL, code_counted, code_number, code_small
from dnazip.entropy.rangecoder import Coder, code_raw, decoding, fault
from dnazip.formats.calls import ALT, INFO, Strings, copy_text, same_text
from dnazip.formats.text import put_decimal
from dnazip.jit.arrays import I64, I64_2D, U8
from dnazip.jit.decorators import helper, kernel, outlined

CODED_FIELDS = 4  # REF, ALT, ID and INFO
SLACK = 96  # A decoder's text is this much longer than needed, to check its capacity less often.

_NEAR_MATE = 1 << 20
_MOST_LEARNED = 1 << 14  # Of a REF that is copied: it takes few bytes, so it must take little time.
_FORM_BITS = np.array([0, 2, 4, 2, 3], np.int64)
_RUN_OF_REF, _RUN_OF_ALT, _SPAN, _DISTANCE, _MATE_POS = range(5)

LAYOUT = Layout(ids.LAYOUT)
_SKIPS, _NEW_FORMS = LAYOUT.counters(1), LAYOUT.counters(1)
_OTHER_BYTE, _NEW_BYTE, _JOINS_REF, _IS_NEAR, _BEFORE = (LAYOUT.counters(2) for _ in range(5))
_SKIP = LAYOUT.rows(SMALL + ROW)
_TYPE = LAYOUT.rows(9 * ROW)
_FORM = LAYOUT.rows(5 * 9 * ROW)
_SIZE = LAYOUT.rows(NUMBER + 5 * 8 * ROW)


class StructuralWork(NamedTuple):
    shape: I64
    forms: I64_2D  # The last forms of each type. Entry TYPE is 1 if there are any.
    last_byte: I64  # The last that was spelled and is no base.
    text_memory: I64
    id_memory: I64_2D
    shared: U8  # The bases of all runs, if they are coded outside the block. Else it is empty.
    shared_used: I64


def new_work(shared: U8) -> StructuralWork:
    shape, forms = np.zeros(SHAPE_SIZE, np.int64), np.zeros((8, LENGTH_FORM + 1), np.int64)
    last_byte = np.array([ord("N")], np.int64)
    memories = new_memory(), ids.new_id_memory()
    return StructuralWork(shape, forms, last_byte, *memories, shared, np.zeros(1, np.int64))


@outlined
def _code_size(coder: Coder, use: int, kind: int, size: int) -> int:
    """Code a length, distance or position, by its use and the record's type."""
    close = _SIZE + NUMBER + ROW * (8 * use + kind)
    return within(coder, code_number(coder, 0, _SIZE, close, 6, size), LARGEST)


@helper
def _code_forms(coder: Coder, shape: I64, forms: I64_2D, before: int) -> None:
    """Code the type, given the one `before`, and the forms."""
    kind = shape[TYPE] = code_counted(
        coder, 0, 3, _TYPE, _TYPE + ROW * (1 + before), 16, shape[TYPE]
    )
    last, changed = forms[kind], 0
    for i in range(REF_FORM, LENGTH_FORM + 1):
        changed |= int(shape[i] != last[i])
    changed = code_flag(coder, 0, _NEW_FORMS, changed) if last[TYPE] else 1
    for i in range(REF_FORM, LENGTH_FORM + 1):
        if changed:
            row = _FORM + 9 * ROW * i
            last[i] = code_counted(
                coder, 0, _FORM_BITS[i], row, row + ROW * (1 + kind), 2, shape[i]
            )
        shape[i] = last[i]
    last[TYPE] = 1
    within(coder, shape[REF_FORM], REF_SPELLED)
    within(coder, shape[END_FORM], END_STATED)
    if shape[ALT_FORM] > ALT_TEXT:
        within(coder, shape[ALT_FORM] - BREAKEND, 3)


@helper
def _share(coder: Coder, text: U8, at: int, end: int, work: StructuralWork) -> None:
    """Move `text[at:end]` to the shared bases, or for a decoder, from them."""
    shared, first = work.shared, work.shared_used[0]
    size = within(coder, end - at, len(shared) - first)
    if decoding(coder):
        copy_text(shared, first, first + size, text, at)
    else:
        copy_text(text, at, at + size, shared, first)
    work.shared_used[0] = first + size


@outlined
def _code_spelled(
    coder: Coder, text: U8, at: int, end: int, use: int, work: StructuralWork, model: BaseModel
) -> int:
    """Code `text[at:end]` as runs of bases, with any other byte between them. Return the end."""
    start, other = at, 0
    while not fault(coder):
        stop = at
        while stop < end and CODES[text[stop]] < 4:
            stop += 1
        stop = at + _code_size(coder, use, INFO_AS_TEXT if other else work.shape[TYPE], stop - at)
        if not has_capacity(coder, text, stop + SLACK // 2):
            break
        if len(work.shared):
            _share(coder, text, at, stop, work)
        else:
            code_bases(coder, 0, model, text, at, stop)
        at, other = stop, code_flag(coder, 0, _OTHER_BYTE + other, int(stop < end))
        if not other:
            break
        if code_flag(coder, 0, _NEW_BYTE, int(text[at] != work.last_byte[0])):
            work.last_byte[0] = code_raw(coder, 0, 8, int(text[at]))
        text[at] = work.last_byte[0]
        at += 1
    within(coder, at - start - 1, LARGEST)
    return at


@helper
def _code_breakend(coder: Coder, call: RecordText, work: StructuralWork, model: BaseModel) -> int:
    """Code an ALT that is a breakend: its bases, and the place of its mate. Return its end."""
    text, shape, at, form = call.text, work.shape, call.alt, work.shape[ALT_FORM]
    for part in range(2):
        if not has_capacity(coder, text, at + call.alt - call.ref + SLACK // 2):
            break
        if part == (form >> 1) & 1:
            same = same_text(text, shape[JOINED], shape[JOINED_END], text, call.ref, call.alt)
            if code_flag(coder, 0, _JOINS_REF, int(same)):
                at = copy_text(text, call.ref, call.alt, text, at)
            else:
                at = _code_spelled(coder, text, at, shape[JOINED_END], _RUN_OF_ALT, work, model)
            continue
        bracket = text[at] = ord("]") if form & 1 else ord("[")
        blank = RecordText(call.pos, text, at, at, at)
        at = code_text(coder, 0, ALT, text, at + 1, shape[CONTIG_END], blank, work.text_memory)
        mate = shape[MATE]
        if code_flag(coder, 0, _IS_NEAR, int(abs(mate - call.pos) < _NEAR_MATE)):
            distance = _code_size(coder, _DISTANCE, 0, abs(mate - call.pos))
            before = code_flag(coder, 0, _BEFORE + ((form >> 1) & 1), int(mate < call.pos))
            mate = call.pos - distance if before else call.pos + distance
        else:
            mate = _code_size(coder, _MATE_POS, 0, mate)
        shape[MATE] = within(coder, mate, LARGEST)
        if has_capacity(coder, text, at + SLACK // 2):
            text[at] = ord(":")
            at = put_decimal(shape[MATE], text, at + 1) + 1
            text[at - 1] = bracket
    return at


@helper
def _code_ref(
    coder: Coder, call: RecordText, reference: U8, work: StructuralWork, model: BaseModel
) -> int:
    """Code REF, and return its end. `reference` has the bases from POS on."""
    text, ref, shape = call.text, call.ref, work.shape
    if shape[REF_FORM] == REF_N:
        text[ref] = ord("N")
        return ref + 1
    if shape[REF_FORM] != REF_COPIED:
        return _code_spelled(coder, text, ref, call.alt, _RUN_OF_REF, work, model)
    size = _code_size(coder, _RUN_OF_REF, shape[TYPE], call.alt - ref)
    size = 1 + within(coder, size - 1, len(reference) - 1)
    if has_capacity(coder, text, ref + size):
        for i in range(size):
            text[ref + i] = reference[i] & 0xDF
        if not len(work.shared):
            learn_bases(model, text, ref, ref + min(size, _MOST_LEARNED))
    return ref + size


@helper
def _code_alt(coder: Coder, call: RecordText, work: StructuralWork, model: BaseModel) -> int:
    """Code ALT, and return its end."""
    text, at, form = call.text, call.alt, work.shape[ALT_FORM]
    if form >= BREAKEND:
        return _code_breakend(coder, call, work, model)
    if form == ALT_TEXT:
        blank = RecordText(call.pos, text, at, at, at)
        return code_text(coder, 0, ALT, text, at, call.end, blank, work.text_memory)
    if form == ALT_TYPE:
        end = put_word(work.shape[TYPE] % INFO_AS_TEXT, text, at + 1)
        text[at], text[end] = ord("<"), ord(">")
        return end + 1
    if ALT_ANCHORED <= form <= ALT_ANCHOR:
        text[at] = text[call.ref]
        at += 1
    if form == ALT_ANCHOR:
        return at
    return _code_spelled(coder, text, at, call.end, _RUN_OF_ALT, work, model)


@helper
def _code_info(coder: Coder, call: RecordText, at: int, end: int, work: StructuralWork) -> int:
    """Code INFO, which is `call.text[at:end]`, and return its end."""
    text, shape, start = call.text, work.shape, at
    kind, form, last = shape[TYPE], shape[LENGTH_FORM], call.pos
    if kind == INFO_AS_TEXT:
        return code_text(coder, 0, INFO, text, at, end, call, work.text_memory)
    if shape[END_FORM] == END_OF_REF:
        last += call.alt - call.ref - 1
    elif shape[END_FORM]:
        last += _code_size(coder, _SPAN, kind, shape[END] - call.pos)
    shape[END] = last
    if shape[END_FORM]:
        at = put_decimal(last, text, put_word(END_KEY, text, at))
    if form:
        length = expected_length(form, call, shape)
        if form >= LENGTH_STATED:
            length = _code_size(coder, _DISTANCE, kind, abs(shape[LENGTH]))
            length = -length if form == LENGTH_NEGATIVE else length
        at = put_word(LENGTH_KEY, text, _put_if(at > start, ord(";"), text, at))
        at = put_decimal(abs(length), text, _put_if(length < 0, ord("-"), text, at))
    if kind:
        at = put_word(TYPE_KEY, text, _put_if(at > start, ord(";"), text, at))
        at = put_word(kind, text, at)
    return _put_if(at == start, ord("."), text, at)


@helper
def _put_if(wanted: bool, byte: int, text: U8, at: int) -> int:
    """Write `byte` at `at` if it is `wanted`, and return where the text then ends."""
    if wanted:
        text[at] = byte
    return at + int(wanted)


@kernel
def code_records(
    coder: Coder,
    pos: I64,
    places: I64,
    chosen: U8,
    fields: Strings,
    bases: U8,
    work: StructuralWork,
    model: BaseModel,
) -> None:
    """Code which of the calls at `pos` are `chosen`, and CODED_FIELDS `fields` for each of those.

    An encoder reads `chosen` and `fields`, and a decoder fills them. `bases` are the reference's,
    and `places` where each call is in them. `work`, from `new_work`, and `model` are working space.
    """
    text, bounds, shape, decodes = fields.text, fields.bounds, work.shape, decoding(coder)
    call = edge = 0
    while call < len(pos) and not fault(coder):
        skip = 0
        while not decodes and call + skip < len(pos) and not chosen[call + skip]:
            skip += 1
        if code_flag(coder, 0, _SKIPS, int(skip > 0)):
            skip = 1 + code_small(coder, 0, _SKIP, _SKIP + SMALL, 8, skip - 1)
            call += within(coder, skip, len(pos) - call)
        if call == len(pos) or not has_capacity(coder, text, bounds[edge] + SLACK // 2):
            return
        here, ref, before = pos[call], bounds[edge], shape[TYPE]
        reference = bases[places[call] :] if 0 <= places[call] < len(bases) else bases[:0]
        for i in range(SHAPE_SIZE):
            shape[i] = 0
        # A decoder's bounds are still 0 here, so it passes empty spans.
        record = RecordText(here, text, ref, bounds[edge + 1], bounds[edge + 2])
        if not decodes:
            read_shape(record, bounds[edge + 3], bounds[edge + 4], reference, shape)
        _code_forms(coder, shape, work.forms, before)
        for field in range(CODED_FIELDS):
            at, end = bounds[edge + field], bounds[edge + field + 1]
            if not has_capacity(coder, text, at + SLACK - 16):
                return
            record = RecordText(here, text, ref, bounds[edge + 1], bounds[edge + 2])
            if field == 0:
                end = _code_ref(coder, record, reference, work, model)
            elif field == 1:
                end = _code_alt(coder, record, work, model)
            elif field == 2:
                end = ids.code_id(coder, record, at, end, shape, work.id_memory)
            else:
                end = _code_info(coder, record, at, end, work)
            bounds[edge + field + 1] = end
        chosen[call] = 1
        call, edge = call + 1, edge + CODED_FIELDS
