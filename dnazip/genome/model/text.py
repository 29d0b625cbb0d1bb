"""Free text: IDs, filters, INFO, phase sets, symbolic alleles.

Text is cut into tokens: a byte, a number, a number near POS, or a copy of REF or ALT. Each token
is guessed from the three before it, so that a pattern such as `rs<number>` or `<POS>_<REF>_<ALT>`
costs next to nothing once it has been seen. A number is coded from the last one of about its
size, since identifiers were handed out in batches that run along the chromosome.
"""

from typing import NamedTuple

import numpy as np

from dnazip.coding.adaptive import NUMBER, Layout, code_flag, code_number, code_symbol, within
from dnazip.coding.arrays import I64, U8
from dnazip.coding.jit import bit_length, helper, inlined
from dnazip.coding.rangecoder import CORRUPT, NO_ROOM, Coder, code_raw, decoding, fault, set_fault
from dnazip.formats.calls import FIELDS, ID, INFO, copy_text, same_text
from dnazip.formats.spelling import put_decimal

# What is being spelled: one of a record's fields, or one of these.
GT, PS = FIELDS, FIELDS + 1

# No field holds a byte below 14, so those values are free for the other tokens.
_END, _NUMBER, _NEAR_POS, _SPAN, _REF, _ALT = range(6)
_FIRST_BYTE = 14
_ZERO = ord("0")
_MOST_DIGITS = 17
_GUESSES = 1024
_BATCHES = 4096
_BATCH_BITS = 15

LAYOUT = Layout()
_RIGHT = LAYOUT.counters(_GUESSES)
_TOKEN = LAYOUT.weights(256, 100)
_TOKEN_AFTER = LAYOUT.weights(16 * 256, 300)
_TOKEN_HERE = LAYOUT.weights(16 * 256, 800)
_DISTANCE = LAYOUT.weights(10 * NUMBER, 200)
_SIZE = LAYOUT.weights(17 * 64, 150)
_BATCH = LAYOUT.weights(3 * 4096, 200)
_CLOSE = LAYOUT.counters(8)
_SIGN = LAYOUT.counters(24)
_OFFSET = LAYOUT.weights(17 * NUMBER, 100)


class Site(NamedTuple):
    """The record that the text belongs to. REF is `text[ref:alt]`, and ALT `text[alt:end]`."""

    pos: int
    text: U8
    ref: int
    alt: int
    end: int


def new_memory() -> I64:
    """Return the guesses, then each batch's last number and step, then two more last values."""
    return np.zeros(_GUESSES + 2 * _BATCHES + 2, np.int64)


@inlined
def has_room(coder: Coder, text: U8, end: int) -> bool:
    """Tell whether it is safe to go on, and for a decoder, to write up to `end`."""
    if end > len(text) and decoding(coder):
        set_fault(coder, NO_ROOM)
    return not fault(coder)


@inlined
def _is_letter(byte: int) -> bool:
    return 0x41 <= byte & 0xDF <= 0x5A


@helper
def _next_token(text: U8, at: int, end: int, field: int, site: Site, span: int) -> tuple[int, int]:
    """Return the encoder's next token, and its number if it has one."""
    if at >= end:
        return _END, 0
    stop, number = at, 0
    while stop < min(end, at + _MOST_DIGITS) and _ZERO <= text[stop] <= _ZERO + 9:
        number = number * 10 + text[stop] - _ZERO
        stop += 1
    if stop > at and text[at] != _ZERO:
        if abs(number - site.pos) < min(64 if field == ID else 1 << 20, number >> 2):
            return _NEAR_POS, number
        return _SPAN if field == INFO and number == span else _NUMBER, number
    if field == ID or field == PS:  # noqa: SIM109
        while stop < min(end, at + site.end - site.ref) and _is_letter(text[stop]):
            stop += 1
        if same_text(text, at, stop, site.text, site.ref, site.alt):
            return _REF, 0
        if same_text(text, at, stop, site.text, site.alt, site.end):
            return _ALT, 0
    return int(text[at]), 0


@inlined
def _hash(value: int) -> int:
    return (value & 0xFFFFFFFF) * 0x61C88647 >> 15 & 0xFFFF


@helper
def _code_signed(coder: Coder, stream: int, a: int, b: int, c: int, sign: int, value: int) -> int:
    size = code_number(coder, stream, a, b, c, abs(value))
    return -size if size and code_flag(coder, stream, _SIGN + sign, int(value < 0)) else size


@helper
def _code_serial(coder: Coder, stream: int, memory: I64, place: int, number: int) -> int:
    """Code a number's batch (its high bits), then its offset from the batch's last number."""
    batch, last = number >> _BATCH_BITS, memory[-1]
    after = _SIZE + 64 * (1 + min(bit_length(last), 15) % 8)
    size = code_symbol(
        coder, stream, 6, _SIZE, after, _SIZE + 64 * (9 + place % 8), bit_length(batch)
    )
    size = within(coder, size, 57 - _BATCH_BITS)
    known = min(size, 1)
    for shift in range(size - 2, -1, -1):
        node = known * 64 + size
        a = _BATCH + (_hash(node) & 4094)
        b = _BATCH + 4096 + (size * 32 + shift * 2 + (known == last >> shift + 1) * 1024 & 4094)
        c = _BATCH + 8192 + 2 * (known == last >> shift + 1) * (1 + (last >> shift & 1))
        known = known * 2 + code_symbol(coder, stream, 1, a, b, c, batch >> shift & 1)
    memory[-1] = known
    at = _GUESSES + 2 * (_hash(known * 1024 + place) % _BATCHES)
    before, step = memory[at], memory[at + 1]
    close = 0
    if before >> _BATCH_BITS == known:
        close = code_flag(coder, stream, _CLOSE + step // 2, int(abs(number - before) < 1 << 12))
    if close:
        a, b = _OFFSET + NUMBER * (1 + step), _OFFSET + NUMBER * (15 + (known == last))
        offset = _code_signed(coder, stream, _OFFSET, a, b, PS + 1 + step, number - before)
        number = before + within(coder, offset + 4096, 8192) - 4096
    else:
        number = known << _BATCH_BITS | code_raw(coder, stream, _BATCH_BITS, number)
    memory[at], memory[at + 1] = number, min(bit_length(abs(number - before)), 13)
    return number


@helper
def code_text(
    coder: Coder, stream: int, field: int, text: U8, at: int, end: int, site: Site, memory: I64
) -> int:
    """Code `text[at:end]`, which is not empty. A decoder writes from `at`. Return the end."""
    start, history = at, field << 24
    while has_room(coder, text, at + 20):
        token, number = _next_token(text, at, end, field, site, memory[-2])
        place = _hash(history) % _GUESSES
        guess, sure = memory[place] & 0xFF, memory[place] >> 8
        if sure and code_flag(coder, stream, _RIGHT + place, int(token == guess)):
            token, memory[place] = guess, guess | 2 << 8
        else:
            after, here = _TOKEN_AFTER + 256 * (history % 16), _TOKEN_HERE + 256 * (place % 16)
            token = code_symbol(coder, stream, 8, _TOKEN, after, here, token)
            memory[place] = (guess if sure == 2 else token) | 1 << 8
        history = field << 24 | (history << 8 | token) & 0xFFFFFF
        if token == _END and at > start:
            break
        if token == _NUMBER:
            number = _code_serial(coder, stream, memory, place, number)
        elif token == _NEAR_POS:
            a, b = _DISTANCE + NUMBER * (1 + field), _DISTANCE + NUMBER * (8 + place % 2)
            distance = _code_signed(coder, stream, _DISTANCE, a, b, field, number - site.pos)
            memory[-2] = within(coder, abs(distance), 1 << 20)
            number = site.pos + (distance if memory[-2] else 0)
        elif token == _SPAN:
            number = memory[-2]
        if _NUMBER <= token <= _SPAN:
            # An encoder writes the very bytes that are there, which is how it steps over them.
            at = put_decimal(within(coder, number, 1 << 58), text, at)
        elif _REF <= token <= _ALT and site.ref < site.alt < site.end:
            first, last = (site.ref, site.alt) if token == _REF else (site.alt, site.end)
            if has_room(coder, text, at + last - first):
                at = copy_text(site.text, first, last, text, at)
        elif token >= _FIRST_BYTE:
            text[at] = token
            at += 1
        else:
            set_fault(coder, CORRUPT)
    return at
