"""Free text: IDs, filters, INFO, phase sets, symbolic alleles.

Text is cut into tokens: a byte, a number, a number near POS, or a copy of REF or ALT. Each token
is guessed from the three before it, so that a pattern such as `rs<number>` or `<POS>_<REF>_<ALT>`
costs next to nothing once it has been seen. A number is coded from the last one of about its
size, since identifiers were handed out in batches that run along the chromosome.
"""

from typing import NamedTuple

import numpy as np

from dnazip.entropy.adaptive import Layout, flag_inline, within
from dnazip.entropy.counts import (
    NUMBER,
    ROW,
    SMALL,
    code_counted,
    code_number,
    code_small,
    counted_inline,
)
from dnazip.entropy.rangecoder import (
    CORRUPT,
    NO_CAPACITY,
    Coder,
    code_raw,
    decoding,
    fault,
    set_fault,
)
from dnazip.formats.calls import FIELDS, ID, INFO, copy_text, same_text
from dnazip.formats.text import NO_LIMIT, put_decimal, read_decimal
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, inlined
from dnazip.jit.intrinsics import bit_length

# What is being coded: one of a record's fields, or one of these.
GT, PS = FIELDS, FIELDS + 1

# No field holds a byte below 14, so those values are free for the other tokens.
_END, _NUMBER, _NEAR_POS, _SPAN, _REF, _ALT = range(6)
_FIRST_BYTE = 14
_ZERO, _LOWER_A = b"0a"
_MOST_DIGITS = 17
_GUESSES = 1024
_BATCHES = 1024
_BATCH_BITS = 15
_LAST_SPAN, _LAST_BATCH = -2, -1  # The last two entries of `memory`.

LAYOUT = Layout()
_RIGHT = LAYOUT.counters(_GUESSES)
_HIGH = LAYOUT.rows(65 * ROW)
_LOW = LAYOUT.rows((16 + 256) * ROW)
_DISTANCE = LAYOUT.rows(NUMBER + 8 * ROW)
_SAME_BATCH = LAYOUT.counters(16)
_SIZE = LAYOUT.rows(SMALL + 16 * ROW)
_BATCH = LAYOUT.rows(257 * ROW)
_CLOSE = LAYOUT.counters(16)
_SIGN = LAYOUT.counters(24)
_OFFSET = LAYOUT.rows(NUMBER + 28 * ROW)


class RecordText(NamedTuple):
    """The record that the text belongs to. REF is `text[ref:alt]`, and ALT `text[alt:end]`."""

    pos: int
    text: U8
    ref: int
    alt: int
    end: int


def new_memory() -> I64:
    """Return the guesses, then each batch's last number and step, then the last span and batch."""
    return np.zeros(_GUESSES + 2 * _BATCHES + 2, np.int64)


@inlined
def has_capacity(coder: Coder, text: U8, end: int) -> bool:
    """Tell whether it is safe to go on, and for a decoder, to write up to `end`."""
    if end > len(text) and decoding(coder):
        set_fault(coder, NO_CAPACITY)
    return not fault(coder)


@inlined
def _is_letter(byte: int) -> bool:
    """Tell whether `byte` is an ASCII letter."""
    return 0x41 <= byte & 0xDF <= 0x5A


@inlined
def _next_token(
    text: U8, at: int, end: int, field: int, site: RecordText, span: int
) -> tuple[int, int, int]:
    """Return the encoder's next token, and if it is a number, its value and where it ends."""
    if at >= end:
        return _END, 0, at
    number, stop = read_decimal(text, at, min(end, at + _MOST_DIGITS), NO_LIMIT)
    if stop > at and text[at] != _ZERO:
        if abs(number - site.pos) < min(64 if field == ID else 1 << 20, number >> 2):
            return _NEAR_POS, number, stop
        return _SPAN if field == INFO and number == span else _NUMBER, number, stop
    if text[at] < _LOWER_A and (field == ID or field == PS):  # noqa: SIM109
        while stop < min(end, at + site.end - site.ref) and _is_letter(text[stop]):
            stop += 1
        if same_text(text, at, stop, site.text, site.ref, site.alt):
            return _REF, 0, at
        if same_text(text, at, stop, site.text, site.alt, site.end):
            return _ALT, 0, at
    return int(text[at]), 0, at


@inlined
def _hash(value: int) -> int:
    """Return 16 bits of hash from the low 32 of `value`."""
    return (((value & 0xFFFFFFFF) * 0x61C88647) >> 15) & 0xFFFF


@inlined
def _code_signed(coder: Coder, stream: int, broad: int, context: int, sign: int, value: int) -> int:
    """Code `value`: its size by the rows at `broad` and `context`, its sign by counter `sign`."""
    size = code_number(coder, stream, broad, broad + NUMBER + ROW * context, 16, abs(value))
    return -size if size and flag_inline(coder, stream, _SIGN + sign, int(value < 0)) else size


@inlined
def _code_batch(coder: Coder, stream: int, place: int, batch: int) -> int:
    """Code a number's length, then its bits four at a time, each given those before."""
    by_place = _SIZE + SMALL + ROW * (place & 15)
    size = code_small(coder, stream, _SIZE, by_place, 2, bit_length(batch))
    size = within(coder, size, 57 - _BATCH_BITS)
    prefix, left = min(size, 1), size - 1
    while left > 0:
        bits = min(left, 4)
        left -= bits
        row = _BATCH + ROW * (1 + (_hash(prefix * 64 + size) >> 8))
        prefix = (prefix << bits) | counted_inline(
            coder, stream, bits, _BATCH, row, 4, batch >> left
        )
    return prefix


@inlined
def _code_serial(coder: Coder, stream: int, memory: I64, place: int, number: int) -> int:
    """Code a number's batch (its high bits), then its offset from the batch's last number."""
    batch, repeats = memory[_LAST_BATCH] >> 2, memory[_LAST_BATCH] & 3
    cell = _SAME_BATCH + 4 * (place & 3) + repeats
    same = flag_inline(coder, stream, cell, int((number >> _BATCH_BITS) == batch))
    if not same:
        batch = _code_batch(coder, stream, place, number >> _BATCH_BITS)
    memory[_LAST_BATCH] = (batch << 2) | (((repeats << 1) | same) & 3)
    at = _GUESSES + 2 * (_hash(batch * 1024 + place) & (_BATCHES - 1))
    before, step = memory[at], memory[at + 1]
    if (before >> _BATCH_BITS) == batch and flag_inline(
        coder, stream, _CLOSE + (step & 14) + same, int(abs(number - before) < (1 << 12))
    ):
        offset = _code_signed(
            coder, stream, _OFFSET, 2 * step + same, PS + 1 + step, number - before
        )
        number = before + within(coder, offset + 4096, 8192) - 4096
    else:
        number = (batch << _BATCH_BITS) | code_raw(coder, stream, _BATCH_BITS, number)
    memory[at], memory[at + 1] = number, min(bit_length(abs(number - before)), 13)
    return number


@helper
def code_text(
    coder: Coder,
    stream: int,
    field: int,
    text: U8,
    at: int,
    end: int,
    site: RecordText,
    memory: I64,
) -> int:
    """Code `text[at:end]`, which is not empty. A decoder writes from `at`. Return the end."""
    start, history = at, field << 24
    while has_capacity(coder, text, at + 20):
        token, number, stop = _next_token(text, at, end, field, site, memory[_LAST_SPAN])
        place = _hash(history) & (_GUESSES - 1)
        guess, sure = memory[place] & 0xFF, memory[place] >> 8
        if sure and flag_inline(coder, stream, _RIGHT + place, int(token == guess)):
            token, memory[place] = guess, guess | (2 << 8)
        else:
            high = code_counted(
                coder, stream, 4, _HIGH, _HIGH + ROW * (1 + (place & 63)), 1, token >> 4
            )
            here = _LOW + ROW * (16 + ((place * 17 + high) & 255))
            token = (high << 4) | code_counted(coder, stream, 4, _LOW + ROW * high, here, 1, token)
            memory[place] = (guess if sure == 2 else token) | (1 << 8)
        history = (field << 24) | (((history << 8) | token) & 0xFFFFFF)
        if token == _END and at > start:
            break
        if token == _NUMBER:
            number = _code_serial(coder, stream, memory, place, number)
        elif token == _NEAR_POS:
            distance = _code_signed(coder, stream, _DISTANCE, field, field, number - site.pos)
            memory[_LAST_SPAN] = within(coder, abs(distance), 1 << 20)
            number = site.pos + (distance if memory[_LAST_SPAN] else 0)
        elif token == _SPAN:
            number = memory[_LAST_SPAN]
        if _NUMBER <= token <= _SPAN:
            at = put_decimal(within(coder, number, 1 << 58), text, at) if decoding(coder) else stop
        elif _REF <= token <= _ALT and site.ref < site.alt < site.end:
            first, last = (site.ref, site.alt) if token == _REF else (site.alt, site.end)
            if has_capacity(coder, text, at + last - first):
                at = copy_text(site.text, first, last, text, at)
        elif token >= _FIRST_BYTE:
            text[at] = token
            at += 1
        else:
            set_fault(coder, CORRUPT)
    return at
