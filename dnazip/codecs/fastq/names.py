"""Read names, coded field by field against the name before and the mate's name.

A field is a *stem* of letters and digits, then perhaps a number, then one other byte or the end
of the name. A number has no leading zero and at most 18 digits, so it prints back the same; any
other digits stay in the stem. Every string of bytes is thus a name.
"""

import numpy as np

from dnazip.codecs.fastq.stream import read_stream, write_stream
from dnazip.entropy.adaptive import Layout, code_choice, code_flag, code_symbol
from dnazip.entropy.counts import ROW, code_counted
from dnazip.entropy.rangecoder import CORRUPT, Coder, code_raw, decoding, fault, set_fault
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import Strings
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, inlined, kernel, outlined
from dnazip.jit.intrinsics import bit_length

MOST_TEXT = 1 << 30  # Bytes of names in one block.

# Where a field's stem and separator come from, and where its number does.
_PREVIOUS, _MATE, _LITERAL = range(3)
_NONE, _SAME, _MATES, _STEP, _WHOLE = range(5)
_WAYS = 5  # A field's *move* is both choices as one symbol: origin * _WAYS + way.
_FIELDS = 32  # Later fields share the last one's contexts.
_DIGITS = 18
_NUMBERS = 10**_DIGITS
_MODELLED = 12  # Bits of a number after the first; the rest are taken as even.
_HASHED = 1 << 16
_LAST_MOVE, _STEP_GAIN = 0, _FIELDS

_ZERO, _NINE = b"09"
_BYTES = [bytes([byte]) for byte in range(256)]
_IN_WORD = np.array([byte.isalnum() for byte in _BYTES], np.uint8)
_IS_HEX = np.array([byte in b"0123456789abcdef" for byte in _BYTES], np.uint8)

_layout = Layout()
_MOVE = _layout.rows(_FIELDS * ROW)
_MOVE_CLOSE = _layout.rows(_FIELDS * 256 * ROW)
_FINAL = _layout.counters(1)
_SIGN = _layout.counters(_FIELDS)
_WIDTH = _layout.rows(_FIELDS * 2 * 4 * ROW)
_WIDTH_CLOSE = _layout.rows(_FIELDS * 2 * 4 * 16 * ROW)
_BIT = _layout.weights(_HASHED, 160)
_BIT_PLACE = _layout.weights(_HASHED, 64)
_BIT_ABOVE = _layout.weights(_HASHED, 24)
_AFTER = _layout.weights(256 * 256, 256)
_BELOW = _layout.weights(256 * 256, 256)
_PLACE = _layout.weights(256 * 256, 256)
_BYTE = _layout.weights(_FIELDS * 256, 1024)
_TABLE = _layout.table()


def encode_names(names: Strings, mates: Strings | None, version: int = 1) -> bytes:
    """Code `names`. `mates` are as many names that the decoder will have already.

    Every `version` of the archive's format codes names alike.
    """
    if len(names.text) > MOST_TEXT or (mates is not None and mates.size != names.size):
        raise ValueError("too much text for a block, or not one mate to each name")
    out = Packer()
    out.number(int(names.bounds[-1]))
    write_stream(out, _TABLE, len(names.text), lambda coder: _run(coder, names, mates))
    return bytes(out.data)


def decode_names(
    source: Unpacker, count: int, mates: Strings | None, limit: int = MOST_TEXT
) -> Strings:
    """Return `count` names, a number that the caller has bounded, of at most `limit` bytes."""
    if mates is not None and mates.size != count:
        raise source.damaged("its mates differ in number")
    names = Strings(np.zeros(count + 1, np.int64), np.zeros(source.number(limit), np.uint8))
    read_stream(source, _TABLE, "names", lambda coder: _run(coder, names, mates))
    if names.bounds[-1] != len(names.text):
        raise source.damaged("its names are shorter than it declares")
    return names


def _run(coder: Coder, names: Strings, mates: Strings | None) -> None:
    if mates is None:
        mates = Strings(np.zeros(len(names.bounds), np.int64), np.empty(0, np.uint8))
    text, other = (np.require(strings.text, np.uint8, ["C", "W"]) for strings in (names, mates))
    _code(coder, names.bounds, text, mates.bounds, other, np.zeros(2 * _FIELDS, np.int64))


@outlined
def _field(text: U8, start: int, end: int) -> tuple[int, int, int, int]:
    """Return a field's stem length, number (or -1), separator (or 0), and where its word ends."""
    stop, hexadecimal = start, 1
    while stop < end and _IN_WORD[text[stop]]:
        hexadecimal &= _IS_HEX[text[stop]]
        stop += 1
    stem = stop
    while stem > max(start, stop - _DIGITS) and _ZERO <= text[stem - 1] <= _NINE:
        stem -= 1
    if hexadecimal and stem > start and stop - start >= 4:  # Part of a UUID.
        stem = stop
    while stem < stop - 1 and text[stem] == _ZERO:
        stem += 1
    number = 0 if stem < stop else -1
    for at in range(stem, stop):  # Not `read_decimal`: 18 digits can pass its limit.
        number = number * 10 + text[at] - _ZERO
    return stem - start, number, int(text[stop]) if stop < end else 0, stop


@inlined
def _equal(text: U8, at: int, other: U8, start: int, size: int) -> bool:
    """Tell whether `size` bytes at `text[at]` equal those at `other[start]`."""
    i = 0
    while i < size and text[at + i] == other[start + i]:
        i += 1
    return i == size


@inlined
def _hash(key: int) -> int:
    """Hash `key` to an index below _HASHED."""
    return ((key * 0x2545F4914F6CDD1D) >> 40) & (_HASHED - 1)


@outlined
def _code_number(coder: Coder, context: int, above: int, value: int) -> int:
    """Code a number's width, then its bits. `above` is the same field's in the name before."""
    width, hint = 0, min(bit_length(max(above, 0)), 15)
    for step in range(4):
        row, part = context * 4 + step, min(bit_length(value) - width, 15)
        part = code_counted(
            coder, 0, 4, _WIDTH + row * ROW, _WIDTH_CLOSE + (row * 16 + hint) * ROW, 32, part
        )
        width += part
        if part < 15:
            break
    top, rest, key = min(width, 1), max(width - 1, 0), context * 64 + width
    while rest and (top >> _MODELLED) == 0:
        rest -= 1
        follows = 1 + ((above >> rest) & 1) if (above >> (rest + 1)) == top else 0
        a = _BIT + _hash((key << _MODELLED) | top)
        b = _BIT_PLACE + _hash((key * 64 + rest) * 3 + follows)
        c = _BIT_ABOVE + _hash(((key << _MODELLED) | top) * 3 + follows)
        top = top * 2 + code_choice(coder, 0, 0, a, b, c, (value >> rest) & 1)
    return (top << rest) | code_raw(coder, 0, rest, value)


@helper
def _code_byte(coder: Coder, field: int, place: int, last: int, above: int, byte: int) -> int:
    """Code and return the `byte` at `place` of a stem.

    `last` is the byte before it, and `above` the one at that place in the name before, or 0.
    """
    guess = _BELOW + above * 256 if above else _PLACE + ((field * 37 + place) & 255) * 256
    return code_symbol(coder, 0, 8, _BYTE + field * 256, _AFTER + last * 256, guess, byte)


@helper
def _put_number(text: U8, at: int, number: int) -> int:
    """Write `number` at `at` if it fits, and return where it ends."""
    end, rest = at + 1, number
    while rest >= 10:
        end, rest = end + 1, rest // 10
    if end <= len(text):
        for i in range(end - 1, at - 1, -1):
            text[i] = _ZERO + number % 10
            number //= 10
    return end


@kernel
def _code(coder: Coder, bounds: I64, text: U8, mates: I64, other: U8, state: I64) -> None:
    """Code the names in `text` and `bounds`, which a decoder fills.

    `other` and `mates` are the text and bounds of the mates' names. `state` is zeros, and keeps
    each field's last move and what coding it as a step has gained.
    """
    reading = decoding(coder)
    for name in range(len(bounds) - 1):
        at, up, up_end = bounds[name], bounds[max(name - 1, 0)], bounds[name]
        mate, mate_end = mates[name], mates[name + 1]
        field = move = final = 0
        while not final:
            up_stem, up_number, up_separator, up_stop = _field(text, up, up_end)
            mate_stem, mate_number, mate_separator, mate_stop = _field(other, mate, mate_end)
            stem = number = separator = stop = origin = way = 0
            if not reading:
                stem, number, separator, stop = _field(text, at, bounds[name + 1])
                final, origin = int(stop == bounds[name + 1]), _LITERAL
                if (
                    stem == mate_stem
                    and separator == mate_separator
                    and _equal(text, at, other, mate, stem)
                ):
                    origin = _MATE
                elif (
                    stem == up_stem
                    and separator == up_separator
                    and _equal(text, at, text, up, stem)
                ):
                    origin = _PREVIOUS
                if number < 0:
                    way = _NONE
                elif number == mate_number:
                    way = _MATES
                else:
                    # Steps pay in a field that is sorted, and cost a bit in one that is not.
                    width = bit_length(max(number - up_number, up_number - number))
                    gain = state[_STEP_GAIN + field]
                    if width:
                        gain += (bit_length(number) - width - 3) * 16 - (gain >> 4)
                    state[_STEP_GAIN + field] = gain
                    way = _STEP if up_number >= 0 and gain > 0 else _WHOLE
                    if not width:
                        way = _SAME

            close = _MOVE_CLOSE + ((field * 16 + state[_LAST_MOVE + field]) * 16 + move) * ROW
            move = code_counted(coder, 0, 4, _MOVE + field * ROW, close, 4, origin * _WAYS + way)
            state[_LAST_MOVE + field], origin, way = move, move // _WAYS, move % _WAYS

            if origin < _LITERAL:
                stem, separator = (
                    (mate_stem, mate_separator) if origin == _MATE else (up_stem, up_separator)
                )
                if reading and at + stem <= len(text):
                    for i in range(stem):
                        text[at + i] = other[mate + i] if origin == _MATE else text[up + i]
                at += stem
            else:
                place = last = 0
                while at <= len(text) and not fault(coder):
                    above = int(text[up + place]) if place < up_stem else 0
                    byte = int(text[at]) if place < stem else separator
                    last = _code_byte(coder, field, place, last, above, byte)
                    if not _IN_WORD[last]:
                        break
                    if reading and at < len(text):
                        text[at] = last
                    at, place = at + 1, place + 1
                separator = last

            if way == _STEP:
                falls = code_flag(coder, 0, _SIGN + field, int(number < up_number))
                size = max(number - up_number, up_number - number)
                size = _code_number(coder, field * 2, 0, size)
                number = up_number - size if falls else up_number + size
            elif way == _WHOLE:
                number = _code_number(coder, field * 2 + 1, up_number, number)
            else:
                number = up_number if way == _SAME else mate_number
            if way != _NONE:
                if not 0 <= number < _NUMBERS:
                    set_fault(coder, CORRUPT)
                    return
                at = _put_number(text, at, number) if reading else stop

            if not separator:  # The end of the name, or a zero byte in it.
                final = code_flag(coder, 0, _FINAL, final)
            if at + 1 - final > len(text) or origin > _LITERAL or fault(coder):
                set_fault(coder, CORRUPT)
                return
            if reading and not final:
                text[at] = separator
            at += 1 - final
            up, mate = min(up_stop + 1, up_end), min(mate_stop + 1, mate_end)
            field = min(field + 1, _FIELDS - 1)
        if reading:
            bounds[name + 1] = at
