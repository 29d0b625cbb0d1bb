"""One value of one column: a repeat of an earlier value, or shapes and the numbers in them.

A *shape* is a piece of a value with a placeholder for each number. Each column has a dictionary
of its shapes, and a new one is coded byte by byte. `text` holds the lines, then the dictionaries.
A *span* locates bytes in `text`, as (start << 28) | length. An *earlier value* is its span, with
the length of its run of repeats, up to 3, from bit 56.
"""

from dnazip.codecs.vcf.fields import RELATION_OF, TRACE_NOTE, field_of, genotype_kind, has_fields
from dnazip.codecs.vcf.mixing import USED, code_count, code_nibble, mix
from dnazip.codecs.vcf.numbers import DIGITS, TENS, WHOLE_DIGITS, code_number, remember
from dnazip.codecs.vcf.related import code_related
from dnazip.codecs.vcf.state import (
    ALLELES,
    CLASS,
    COST,
    DETAIL,
    ENTRIES,
    FOUND,
    ID,
    KEYS,
    LAST_SHAPE,
    LAST_VALUE,
    NUMBER_HASH,
    OWN_SHAPE,
    OWN_VALUE,
    PIECE_NUMBERS,
    POOL,
    REPEAT_RATES,
    SHAPE_HASH,
    SHAPES,
    State,
)
from dnazip.entropy.adaptive import code_flag, within
from dnazip.entropy.rangecoder import CORRUPT, Coder, decoding, fault, set_fault
from dnazip.formats.text import NO_LIMIT, is_digit, put_decimal, read_decimal
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, inlined, outlined
from dnazip.jit.intrinsics import divide, move

# Placeholders in a shape. Lines with such bytes are never modelled.
_END, _WHOLE, _POINTED, _MORE = range(4)
_ZERO, _DOT, _BAR = b"0.|"
_REPEAT_RATE = 61_000  # of 65,536: how often a repeat must have been right for it to be offered.
_SLOW_RATE = 58_000  # Above this, the estimate of that adapts more slowly.
_SPAN_BITS = 28
_SPAN = (1 << _SPAN_BITS) - 1
_RUN_SHIFT, _LONGEST_RUN = 2 * _SPAN_BITS, 3
_LOWER_A, _LOWER_Z, _CASE_BIT = ord("a"), ord("z"), 32
_WRITTEN = 4  # The entry of a coder's state that says how far its first stream has got.


@inlined
def bytes_written(coder: Coder) -> int:
    """Return how far an encoder's first stream has got."""
    return coder.state[_WRITTEN]


@inlined
def digest(text: U8, start: int, end: int) -> int:
    """Hash `text[start:end]` to 32 bits."""
    value = 0
    for i in range(start, end):
        value = (value * 773 + text[i] + 1) & 0xFFFFFFFFFFFF
    return mix(0, value)


@inlined
def _span(start: int, end: int) -> int:
    return (start << _SPAN_BITS) | (end - start)


@inlined
def _start_and_size(span: int) -> tuple[int, int]:
    return (span >> _SPAN_BITS) & _SPAN, span & _SPAN


@helper
def _equal(text: U8, span: int, start: int, end: int) -> bool:
    """Tell whether `text[start:end]` equals the bytes of `span`."""
    first, size = _start_and_size(span)
    if size != end - start:
        return False
    other, at = first - start, start
    while at < end and text[at] == text[other + at]:
        at += 1
    return at == end


@outlined
def _parse(text: U8, state: State, start: int, end: int) -> tuple[int, int]:
    """Parse the first piece of `text[start:end]`. Return where the piece and its shape end.

    The shape is written after the dictionaries, and the numbers to `state.numbers`.
    """
    at, out, found = start, state.now[POOL], 0
    while at < end:
        byte, decimals = int(text[at]), 0
        digits, stop = read_decimal(text, at, min(end, at + WHOLE_DIGITS), NO_LIMIT)
        if byte == _ZERO and stop > at + 1:
            stop = at
        if at < stop < end - 1 and text[stop] == _DOT and is_digit(text[stop + 1]):
            point = stop
            fraction, stop = read_decimal(text, point + 1, min(end, at + DIGITS + 1), NO_LIMIT)
            decimals = stop - point - 1
            digits = digits * TENS[decimals] + fraction
        # Digits that run into a letter, as in 10X, are part of a name.
        named = stop < end and _LOWER_A <= text[stop] | _CASE_BIT <= _LOWER_Z and not decimals
        if stop > at and not named:
            state.numbers[found] = (digits << 4) | decimals
            found += 1
            byte, at = _WHOLE + int(decimals > 0), stop - 1
        text[out] = byte
        at, out = at + 1, out + 1
        if at < end and (found == PIECE_NUMBERS or (byte == _BAR and at > start + 8)):
            text[out] = _MORE
            out += 1
            break
    state.now[FOUND] = found
    return at, out


@inlined
def _code_new_shape(coder: Coder, text: U8, state: State, column: int, end: int) -> int:
    """Code the bytes of a new shape, and return where they end."""
    at, recent, whole = state.now[POOL], 0, column
    state.contexts[USED] = 7
    while not fault(coder):
        state.contexts[0] = mix(column, recent & 0xFFFF)
        state.contexts[1] = mix(column + 512, recent & 0xFF)
        state.contexts[2] = mix(1024, recent & 0xFFFFFF)
        state.contexts[3] = mix(1025, recent & 0xFFFFFFFFFF)
        state.contexts[4] = mix(whole, state.now[LAST_VALUE])
        state.contexts[5] = mix(whole, -1)
        state.contexts[6] = mix(column + 2048, min(at - state.now[POOL], 12))
        byte = int(text[at]) if at < end else _END
        high = code_nibble(coder, state.contexts, mix(column, -2), 16, 4, byte >> 4)
        byte = (high << 4) | code_nibble(coder, state.contexts, mix(column, -3), high, 4, byte)
        if byte == _END:
            break
        text[at] = byte
        at += within(coder, 1, len(text) - at - 2)
        recent, whole = ((recent & 0xFFFFFFFF) << 8) | byte, mix(whole, byte)
    return at


@inlined
def _code_shape(coder: Coder, text: U8, state: State, column: int, before: int, end: int) -> int:
    """Code the shape that `_parse` left before `end`, and return its span.

    `before` is the digest of the previous shape in the value. A new shape joins the dictionary.
    """
    own, shapes, start = state.columns[column], state.dictionary[column], state.now[POOL]
    slot, entry = 0, 0
    if not decoding(coder):
        slot = mix(column, digest(text, start, end)) & 0xFFFF
        entry = state.lookup[slot]
        if entry and not (entry <= own[ENTRIES] and _equal(text, shapes[entry - 1], start, end)):
            entry = 0
    base = mix(column + 4096, before)
    state.contexts[0] = mix(base, state.now[LAST_SHAPE])
    state.contexts[1] = mix(base + 1, state.now[LAST_VALUE])
    state.contexts[2] = mix(mix(base + 2, state.now[CLASS]), own[OWN_SHAPE])
    state.contexts[3] = mix(base + 3, state.now[ALLELES])
    state.contexts[4] = mix(mix(base + 4, state.now[SHAPE_HASH]), state.now[CLASS])
    state.contexts[5] = mix(base + 5, state.now[DETAIL])
    state.contexts[USED] = 6
    entry = code_count(coder, state.contexts, mix(column, -1), entry)
    if within(coder, entry, min(own[ENTRIES], SHAPES)):
        return shapes[entry - 1]
    end = _code_new_shape(coder, text, state, column, end)
    entry = own[ENTRIES] & (SHAPES - 1)
    shapes[entry] = _span(start, end)
    own[ENTRIES] += 1
    state.lookup[slot], state.now[POOL] = entry + 1, end
    return shapes[entry]


@inlined
def _put_number(text: U8, at: int, number: int) -> int:
    """Write a number, `digits << 4 | decimals`, at `text[at]`, and return where it ends."""
    scale = TENS[number & 15]
    whole = divide(number >> 4, scale)
    at = put_decimal(whole, text, at)
    if scale == 1:
        return at
    end = put_decimal((number >> 4) - whole * scale + scale, text, at)
    text[at] = _DOT  # Over the leading one that kept the zeros.
    return end


@inlined
def _code_field(
    coder: Coder, state: State, column: int, index: int, shape: int, pointed: int, number: int
) -> int:
    """Like `code_number`, but with the field's relation if it has one that fits the number."""
    tracked, written, coded = has_fields(state) and column > ID, bytes_written(coder), -1
    relation = state.fields[RELATION_OF + field_of(state, column, index)] if tracked else 0
    if relation:
        coded = code_related(coder, state, relation - 1, column, shape, pointed, number)
    if coded < 0:
        coded = code_number(coder, state, column, index, shape, pointed, number)
    if tracked:
        cost, kind = bytes_written(coder) - written, genotype_kind(state)
        state.fields[TRACE_NOTE] = (cost << 7) | ((coded & 15) << 3) | (kind << 1) | 1
    return coded


@inlined
def _code_pieces(coder: Coder, text: U8, state: State, column: int, at: int, end: int) -> int:
    """Code a value by shapes and numbers, and return where it ends."""
    index, shape, more = 0, 0, True
    while more and not fault(coder):
        stop, shape_end, found, more = at, 0, 0, False
        if not decoding(coder):
            stop, shape_end = _parse(text, state, at, end)
        first, size = _start_and_size(_code_shape(coder, text, state, column, shape, shape_end))
        last, start = first + size, at
        shape = digest(text, first, last)
        for i in range(first, last):
            byte = text[i]
            if at > state.size or fault(coder):
                break
            if byte == _MORE:
                more = within(coder, 1, int(i == last - 1)) > 0
            elif _WHOLE <= byte <= _POINTED:
                number = state.numbers[(found & (PIECE_NUMBERS - 1))]
                number = _code_field(coder, state, column, index, shape, byte - _WHOLE, number)
                remember(state, column, index, number)
                index, found = min(index + 1, 15), found + 1
                if decoding(coder):
                    at = _put_number(text, at, number)
            elif decoding(coder):
                text[at] = byte
                at += 1
        if not decoding(coder):
            at = stop
        if at > state.size or (more and at == start):
            set_fault(coder, CORRUPT)
            at = start
        if more:
            index, state.now[NUMBER_HASH] = 0, 0
    state.columns[column, OWN_SHAPE] = shape
    return at


@inlined
def _learn_repeat(text: U8, state: State, column: int, at: int, end: int) -> None:
    """Update `state` from the repeated value `text[at:end]`, as coding its first piece would."""
    # A hostile dictionary may have left too little space for the shape.
    room = len(text) - state.now[POOL]
    _, shape_end = _parse(text, state, at, min(end, at + (room >> 1)))
    state.columns[column, OWN_SHAPE] = digest(text, state.now[POOL], shape_end)
    for i in range(state.now[FOUND]):
        remember(state, column, min(i, 15), state.numbers[i])


@inlined
def _learn_shape(state: State, column: int) -> None:
    """Make the column's latest shape the context of the next value."""
    state.now[LAST_SHAPE] = state.columns[column, OWN_SHAPE]
    state.now[SHAPE_HASH] = mix(state.now[SHAPE_HASH], state.now[LAST_SHAPE])


@outlined
def learn_value(text: U8, state: State, column: int, at: int, end: int) -> None:
    """Make `text[at:end]`, which both sides have already, the context of the next value."""
    state.now[LAST_VALUE] = digest(text, at, end)
    _learn_repeat(text, state, column, at, end)
    _learn_shape(state, column)


@inlined
def _learn_rate(rates: I64, cell: int, same: bool) -> None:
    shift = 5 if rates[cell] > _SLOW_RATE else 3
    rates[cell] += ((int(same) << 16) - rates[cell]) >> shift


@inlined
def _replacement(earlier: int, same: bool, span: int) -> int:
    """Return the value at `span` as an earlier value, to take the place of `earlier`."""
    run = min((earlier >> _RUN_SHIFT) + 1, _LONGEST_RUN) if same else 0
    return (run << _RUN_SHIFT) | span


@outlined
def code_value(coder: Coder, text: U8, state: State, column: int, at: int, end: int) -> int:
    """Code `text[at:end]`, and return its end. A decoder writes it, and ignores `end`."""
    now, own, rates = state.now, state.columns[column], state.repeat_rates
    written, now[NUMBER_HASH] = bytes_written(coder), 0

    # It may repeat the column's previous value, or the one that last followed the value before it.
    slot = mix(column, now[LAST_VALUE]) & 0xFFFF
    previous, follower = own[OWN_VALUE], state.followers[slot]
    previous_cell = REPEAT_RATES * column + (previous >> _RUN_SHIFT)
    follower_cell = REPEAT_RATES * column + _LONGEST_RUN + 1 + (follower >> _RUN_SHIFT)
    follows = rates[follower_cell] > rates[previous_cell]
    likelier, cell = (follower, follower_cell) if follows else (previous, previous_cell)
    repeated = False
    if rates[cell] > _REPEAT_RATE:
        repeated = not code_flag(coder, 0, cell, int(not _equal(text, likelier, at, end)))

    if not repeated:
        end = _code_pieces(coder, text, state, column, at, end)
    elif decoding(coder):
        source, size = _start_and_size(likelier)
        end = at + within(coder, size, state.size - at)
        move(text, at, text, source, end - at)

    now[LAST_VALUE] = digest(text, at, end)
    if repeated and column == KEYS:
        own[OWN_SHAPE] = now[LAST_VALUE]
    elif repeated:
        _learn_repeat(text, state, column, at, end)
    _learn_shape(state, column)
    as_previous = (repeated and not follows) or _equal(text, previous, at, end)
    as_follower = (repeated and follows) or _equal(text, follower, at, end)
    _learn_rate(rates, previous_cell, as_previous)
    _learn_rate(rates, follower_cell, as_follower)
    own[OWN_VALUE] = _replacement(previous, as_previous, _span(at, end))
    state.followers[slot] = _replacement(follower, as_follower, _span(at, end))
    own[COST] += bytes_written(coder) - written
    return end
