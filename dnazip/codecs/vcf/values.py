"""One value of one column: a repeat of an earlier value, or shapes and the numbers in them.

A *shape* is a piece of a value with a mark in place of each number. Each column has a dictionary
of its shapes, and a new one is spelled out. `text` holds the lines, then the dictionaries.
"""

from dnazip.codecs.vcf.mixing import USED, code_count, code_nibble, mix
from dnazip.codecs.vcf.numbers import DIGITS, TENS, WHOLE_DIGITS, code_number, remember
from dnazip.codecs.vcf.state import (
    ALLELES,
    CLASS,
    COST,
    DETAIL,
    DICTIONARY,
    ENTRIES,
    FOLLOWERS,
    FOUND,
    INNER,
    KEYS,
    LAST_SHAPE,
    LAST_VALUE,
    LOOKUP,
    NUMBERS,
    OWN_SHAPE,
    OWN_VALUE,
    PIECE_NUMBERS,
    POOL,
    RATES,
    SHAPES,
    SIZE,
    STATES,
    TRAIL,
)
from dnazip.entropy.adaptive import code_flag, within
from dnazip.entropy.rangecoder import CORRUPT, Coder, decoding, fault, set_fault
from dnazip.formats.text import put_decimal
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, inlined, outlined
from dnazip.jit.intrinsics import divide, move

# Marks in a shape. Lines with such bytes are never modelled.
_END, _WHOLE, _POINTED, _MORE = range(4)
_ZERO, _DOT, _BAR = b"0.|"
_SURE = 61_000  # of 65,536: how often a repeat must have been right for it to be offered.
_SPAN = (1 << 28) - 1
_WRITTEN = 4  # The entry of a coder's state that says how far its first stream has got.


@inlined
def digest(text: U8, start: int, end: int) -> int:
    state = 0
    for i in range(start, end):
        state = state * 773 + text[i] + 1 & 0xFFFFFFFFFFFF
    return mix(0, state)


@helper
def _equal(text: U8, span: int, start: int, end: int) -> bool:
    """Is `text[start:end]` what `span`, start << 28 | length, holds?"""
    if span & _SPAN != end - start:
        return False
    other, at = (span >> 28 & _SPAN) - start, start
    while at < end and text[at] == text[other + at]:
        at += 1
    return at == end


@inlined
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _ZERO + 9


@outlined
def _parse(text: U8, mind: I64, start: int, end: int) -> tuple[int, int]:
    """Put a piece's shape after the dictionaries. Return where piece and shape end."""
    at, out, found = start, mind[POOL], 0
    while at < end:
        byte, stop, digits, decimals = int(text[at]), at, 0, 0
        while stop < min(end, at + WHOLE_DIGITS) and _is_digit(text[stop]):
            digits = 10 * digits + text[stop] - _ZERO
            stop += 1
        if byte == _ZERO and stop > at + 1:
            stop = at
        if at < stop < end - 1 and text[stop] == _DOT and _is_digit(text[stop + 1]):
            stop += 1
            while stop < min(end, at + DIGITS + 1) and _is_digit(text[stop]):
                digits = 10 * digits + text[stop] - _ZERO
                decimals += 1
                stop += 1
        # Digits that run into a letter, as in 10X, are part of a name.
        named = stop < end and 97 <= text[stop] | 32 <= 122 and not decimals
        if stop > at and not named:
            mind[NUMBERS + found] = digits << 4 | decimals
            found += 1
            byte, at = _WHOLE + int(decimals > 0), stop - 1
        text[out] = byte
        at, out = at + 1, out + 1
        if at < end and (found == PIECE_NUMBERS or (byte == _BAR and at > start + 8)):
            text[out] = _MORE
            out += 1
            break
    mind[FOUND] = found
    return at, out


@inlined
def _spell(coder: Coder, text: U8, mind: I64, column: int, end: int) -> int:
    """Code the bytes of a new shape, and return where they end."""
    at, recent, whole = mind[POOL], 0, column
    mind[USED] = 7
    while not fault(coder):
        mind[0] = mix(column, recent & 0xFFFF)
        mind[1] = mix(column + 512, recent & 0xFF)
        mind[2] = mix(1024, recent & 0xFFFFFF)
        mind[3] = mix(1025, recent & 0xFFFFFFFFFF)
        mind[4] = mix(whole, mind[LAST_VALUE])
        mind[5] = mix(whole, -1)
        mind[6] = mix(column + 2048, min(at - mind[POOL], 12))
        byte = int(text[at]) if at < end else _END
        high = code_nibble(coder, mind, mix(column, -2), 16, 4, byte >> 4)
        byte = high << 4 | code_nibble(coder, mind, mix(column, -3), high, 4, byte)
        if byte == _END:
            break
        text[at] = byte
        at += within(coder, 1, len(text) - at - 2)
        recent, whole = (recent & 0xFFFFFFFF) << 8 | byte, mix(whole, byte)
    return at


@inlined
def _code_shape(coder: Coder, text: U8, mind: I64, column: int, before: int, end: int) -> int:
    """Code the shape that `_parse` left, and return its span."""
    state, start, entries = STATES + 16 * column, mind[POOL], DICTIONARY + SHAPES * column
    lookup, entry = LOOKUP, 0
    if not decoding(coder):
        lookup += mix(column, digest(text, start, end)) & 0xFFFF
        entry = mind[lookup]
        if entry and not (
            entry <= mind[state + ENTRIES] and _equal(text, mind[entries + entry - 1], start, end)
        ):
            entry = 0
    base = mix(column + 4096, before)
    mind[0] = mix(base, mind[LAST_SHAPE])
    mind[1] = mix(base + 1, mind[LAST_VALUE])
    mind[2] = mix(mix(base + 2, mind[CLASS]), mind[state + OWN_SHAPE])
    mind[3] = mix(base + 3, mind[ALLELES])
    mind[4] = mix(mix(base + 4, mind[TRAIL]), mind[CLASS])
    mind[5] = mix(base + 5, mind[DETAIL])
    mind[USED] = 6
    entry = code_count(coder, mind, mix(column, -1), entry)
    if within(coder, entry, min(mind[state + ENTRIES], SHAPES)):
        return mind[entries + entry - 1]
    end = _spell(coder, text, mind, column, end)
    entry = mind[state + ENTRIES] & SHAPES - 1
    mind[entries + entry] = start << 28 | end - start
    mind[state + ENTRIES] += 1
    mind[lookup], mind[POOL] = entry + 1, end
    return mind[entries + entry]


@inlined
def _put_number(text: U8, at: int, number: int) -> int:
    scale = TENS[number & 15]
    whole = divide(number >> 4, scale)
    at = put_decimal(whole, text, at)
    if scale == 1:
        return at
    end = put_decimal((number >> 4) - whole * scale + scale, text, at)
    text[at] = _DOT  # Over the leading one that kept the zeros.
    return end


@inlined
def _code_pieces(coder: Coder, text: U8, mind: I64, column: int, at: int, end: int) -> int:
    """Code a value by shapes and numbers, and return where it ends."""
    index, shape, more = 0, 0, True
    while more and not fault(coder):
        stop, shape_end, found, more = at, 0, 0, False
        if not decoding(coder):
            stop, shape_end = _parse(text, mind, at, end)
        span = _code_shape(coder, text, mind, column, shape, shape_end)
        first, last, start = span >> 28, (span >> 28) + (span & _SPAN), at
        shape = digest(text, first, last)
        for i in range(first, last):
            byte = text[i]
            if at > mind[SIZE] or fault(coder):
                break
            if byte == _MORE:
                more = within(coder, 1, int(i == last - 1)) > 0
            elif _WHOLE <= byte <= _POINTED:
                number = mind[NUMBERS + (found & PIECE_NUMBERS - 1)]
                number = code_number(coder, mind, column, index, shape, byte - _WHOLE, number)
                remember(mind, column, index, number)
                index, found = min(index + 1, 15), found + 1
                if decoding(coder):
                    at = _put_number(text, at, number)
            elif decoding(coder):
                text[at] = byte
                at += 1
        if not decoding(coder):
            at = stop
        if at > mind[SIZE] or (more and at == start):
            set_fault(coder, CORRUPT)
            at = start
        if more:
            index, mind[INNER] = 0, 0
    mind[STATES + 16 * column + OWN_SHAPE] = shape
    return at


@inlined
def _recall(text: U8, mind: I64, column: int, at: int, end: int) -> None:
    """Learn from a repeated value what coding its first piece would have taught."""
    # A hostile dictionary may have left too little room for the shape.
    _, shape_end = _parse(text, mind, at, min(end, at + (len(text) - mind[POOL] >> 1)))
    mind[STATES + 16 * column + OWN_SHAPE] = digest(text, mind[POOL], shape_end)
    for i in range(mind[FOUND]):
        remember(mind, column, min(i, 15), mind[NUMBERS + i])


@outlined
def code_value(coder: Coder, text: U8, mind: I64, column: int, at: int, end: int) -> int:
    """Code `text[at:end]`, and return its end. A decoder writes it, and ignores `end`."""
    state, written = STATES + 16 * column, coder.state[_WRITTEN]
    # Two earlier values, each as run << 56 | span: the column's last, and the one that last
    # followed the value before this.
    places = (state + OWN_VALUE, FOLLOWERS + (mix(column, mind[LAST_VALUE]) & 0xFFFF))
    rates = (state + RATES + (mind[places[0]] >> 56), state + RATES + 4 + (mind[places[1]] >> 56))
    pick = int(mind[rates[1]] > mind[rates[0]])
    span, repeated = mind[places[pick]], 0
    mind[INNER] = 0
    if mind[rates[pick]] > _SURE:
        cell = 8 * column + rates[pick] - state - RATES
        repeated = 1 - code_flag(coder, 0, cell, int(not _equal(text, span, at, end)))
    if not repeated:
        end = _code_pieces(coder, text, mind, column, at, end)
    elif decoding(coder):
        end = at + within(coder, span & _SPAN, mind[SIZE] - at)
        move(text, at, text, span >> 28 & _SPAN, end - at)
    mind[LAST_VALUE] = digest(text, at, end)
    if repeated and column == KEYS:
        mind[state + OWN_SHAPE] = mind[LAST_VALUE]
    elif repeated:
        _recall(text, mind, column, at, end)
    for i in range(2):
        same = int((repeated > 0 and i == pick) or _equal(text, mind[places[i]], at, end))
        mind[rates[i]] += (same << 16) - mind[rates[i]] >> (5 if mind[rates[i]] > 58_000 else 3)
        mind[places[i]] = min((mind[places[i]] >> 56) + 1, 3) * same << 56 | at << 28 | end - at
    mind[LAST_SHAPE] = mind[state + OWN_SHAPE]
    mind[TRAIL] = mix(mind[TRAIL], mind[LAST_SHAPE])
    mind[state + COST] += coder.state[_WRITTEN] - written
    return end
