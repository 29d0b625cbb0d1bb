"""The ID of a structural variant. Callers make it of fixed text, the SVTYPE and running numbers.

An ID is a *template* of bytes and marks. It is expected to be that of the last call of its type,
and each number is coded from the one in the same place of that call, or of the last of any type.
"""

import numpy as np

from dnazip.codecs.calls.model import text as free_text
from dnazip.codecs.calls.model.structural.shape import (
    INFO_AS_TEXT,
    MATE,
    TYPE,
    put_word,
    word_end,
)
from dnazip.codecs.calls.model.text import RecordText, has_capacity
from dnazip.entropy.adaptive import Layout, code_flag, within
from dnazip.entropy.counts import ROW, SMALL, code_counted, code_number, code_small
from dnazip.entropy.rangecoder import CORRUPT, Coder, code_raw, decoding, set_fault
from dnazip.formats.text import NO_LIMIT, put_decimal, read_decimal
from dnazip.jit.arrays import I64, I64_2D
from dnazip.jit.decorators import helper

LONGEST_ID = 255

_END, _NUMBER, _POS, _MATE, _TYPE = range(5)
_FIRST_BYTE = 14
_MOST_DIGITS = 12
_PLACES = 8  # Later numbers of an ID share the last place.
_NEAR = 256
_FROM_ANY, _FROM_TYPE, _STATED = range(3)

# The memory has a row for each type, and these. A row is a template, its numbers, and its type.
_LAST, _NOW = 8, 9
_NUMBERS = LONGEST_ID + 1
_TYPE_SEEN = _NUMBERS + _PLACES  # The type plus one, so 0 in a row that was never used.

LAYOUT = Layout(free_text.LAYOUT)
_NEW_TEMPLATE, _NEW_TOKEN, _DOWN = LAYOUT.counters(1), LAYOUT.counters(2), LAYOUT.counters(_PLACES)
_SOURCE = LAYOUT.rows(_PLACES * 17 * ROW)
_STEP = LAYOUT.rows(_PLACES * (SMALL + 8 * ROW))
_WHOLE = LAYOUT.rows(SMALL)


def new_id_memory() -> I64:
    return np.zeros((_NOW + 1, _TYPE_SEEN + 1), np.int64)


@helper
def _read_template(call: RecordText, at: int, end: int, shape: I64, now: I64) -> None:
    """Write the template of the ID in `call.text[at:end]` to `now`."""
    text, size = call.text, 0
    while at < end:
        number, stop = read_decimal(text, at, min(end, at + _MOST_DIGITS), NO_LIMIT)
        if stop > at and (text[at] != ord("0")):
            token = _POS if number == call.pos else _MATE if number == shape[MATE] else _NUMBER
        else:
            token, stop = _TYPE, word_end(text, at, end, shape[TYPE] % INFO_AS_TEXT)
            if stop == at:
                token, stop = int(text[at]), at + 1
        now[size], size, at = token, size + 1, stop
    now[size] = _END


@helper
def _code_template(coder: Coder, now: I64, old: I64) -> None:
    """Code the template `now` by how it differs from `old`."""
    size = 0
    while size < LONGEST_ID and now[size] and now[size] == old[size]:
        size += 1
    changed, differs = code_flag(coder, 0, _NEW_TEMPLATE, int(now[size] != old[size])), 0
    for i in range(LONGEST_ID + 1):
        if changed:
            differs = code_flag(coder, 0, _NEW_TOKEN + differs, int(now[i] != old[i]))
        now[i] = code_raw(coder, 0, 8, now[i]) if differs else old[i]
        if now[i] == _END:
            for rest in range(i, LONGEST_ID + 1):
                now[rest] = _END
            return
    set_fault(coder, CORRUPT)


@helper
def _code_serial(coder: Coder, memory: I64_2D, kind: int, place: int, number: int) -> int:
    """Code the number in one place of an ID."""
    of_any, of_type = memory[_LAST, _NUMBERS + place], memory[kind, _NUMBERS + place]
    source = _FROM_TYPE if abs(number - of_type) < abs(number - of_any) else _FROM_ANY
    if min(abs(number - of_type), abs(number - of_any)) >= _NEAR:
        source = _STATED
    broad, again = _SOURCE + 17 * ROW * place, int(memory[_LAST, _TYPE_SEEN] == kind + 1)
    source = code_counted(coder, 0, 2, broad, broad + ROW * (1 + 2 * kind + again), 1, source)
    if within(coder, source, _STATED) == _STATED:
        number = code_number(coder, 0, _WHOLE, _WHOLE + SMALL - ROW, 8, number)
    else:
        before, broad = of_type if source else of_any, _STEP + (SMALL + 8 * ROW) * place
        step = code_small(coder, 0, broad, broad + SMALL + ROW * kind, 8, abs(number - before))
        down = step > 0 and code_flag(coder, 0, _DOWN + place, int(number < before)) > 0
        number = before - step if down else before + step
    number = within(coder, number, 10**_MOST_DIGITS)
    memory[_LAST, _NUMBERS + place] = memory[kind, _NUMBERS + place] = number
    return number


@helper
def code_id(coder: Coder, call: RecordText, at: int, end: int, shape: I64, memory: I64_2D) -> int:
    """Code the ID in `call.text[at:end]`. A decoder writes from `at`. Return the end."""
    text, kind, now, place, start = call.text, shape[TYPE], memory[_NOW], 0, at
    if not decoding(coder):
        _read_template(call, at, end, shape, now)
    _code_template(coder, now, memory[kind if memory[kind, _TYPE_SEEN] else _LAST])
    for i in range(LONGEST_ID + 1):
        token = memory[kind, i] = memory[_LAST, i] = now[i]
        if token == _END or not has_capacity(coder, text, at + 20):
            continue
        if token == _NUMBER:
            number = read_decimal(text, at, min(end, at + _MOST_DIGITS), NO_LIMIT)[0]
            at = put_decimal(_code_serial(coder, memory, kind, place, number), text, at)
            place = min(place + 1, _PLACES - 1)
        elif token <= _MATE:
            at = put_decimal(call.pos if token == _POS else shape[MATE], text, at)
        elif token == _TYPE:
            at = put_word(kind % INFO_AS_TEXT, text, at)
        else:
            text[at] = _FIRST_BYTE + within(coder, token - _FIRST_BYTE, 255)
            at += 1
    memory[kind, _TYPE_SEEN] = memory[_LAST, _TYPE_SEEN] = kind + 1
    within(coder, at - start - 1, LONGEST_ID - 1)
    return at
