"""A binary range coder over several streams, in integers only.

One call both encodes and decodes: `bit = code_bit(coder, stream, probability, bit)` writes the bit
that it is given, or ignores it and returns the next one. A model is therefore written once, and
its two directions cannot drift apart.

The range has 40 bits and a probability 22. A zero takes the low end of the range and trailing zero
bytes are left out, so a short stream of expected zeros takes no bytes. Kernels do not raise: a
decoder that runs out of data sets the coder's fault, and an encoder that runs out of capacity goes
on without writing, which `finish` reports.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dnazip.jit.arrays import I32, I64, U8, as_array, offsets_of
from dnazip.jit.decorators import helper, inlined, kernel, outlined
from dnazip.jit.intrinsics import divide

PROBABILITY_BITS = 22
PROBABILITY_ONE = 1 << PROBABILITY_BITS

# A decoder's fault: it needs a larger buffer for what it decodes, or the data makes no sense.
NO_FAULT, NO_CAPACITY, CORRUPT = range(3)

_TOP = 1 << 40
_BOTTOM = 1 << 32
_TRIMMED = 8  # A decoder may read this many zero bytes past the end of a stream.
_DECODING, _FAULT, _STREAMS = range(3)
_LOW, _RANGE, _AT, _START, _END = range(_STREAMS, _STREAMS + 5)
_STRIDE = 5


class Coder(NamedTuple):
    """The registers of every stream, their bytes, and the table that models adapt."""

    state: I64
    data: U8
    table: I32


def _coder(data: U8, bounds: I64, table: I32) -> Coder:
    state = np.zeros(_STREAMS + _STRIDE * (len(bounds) - 1), np.int64)
    state[_RANGE::_STRIDE] = _TOP
    state[_AT::_STRIDE] = state[_START::_STRIDE] = bounds[:-1]
    state[_END::_STRIDE] = bounds[1:]
    return Coder(state, data, table)


def encoder(streams: int, capacity: int, table: I32) -> Coder:
    """Return an encoder with `capacity` bytes for each stream. It adapts `table` in place."""
    return _coder(np.empty(streams * capacity, np.uint8), np.arange(streams + 1) * capacity, table)


def decoder(streams: Sequence[bytes], table: I32) -> Coder:
    bounds = offsets_of(np.array([len(stream) for stream in streams], np.int64))
    coder = _coder(as_array(b"".join(streams)), bounds, table)
    coder.state[_DECODING] = 1
    coder.state[_LOW::_STRIDE] = [int.from_bytes(s[:5].ljust(5, b"\0")) for s in streams]
    coder.state[_AT::_STRIDE] += 5
    return coder


def finish(coder: Coder) -> list[bytes] | None:
    """Return an encoder's streams, or None if one of them needed more capacity."""
    _flush(coder)
    if (coder.state[_AT::_STRIDE] > coder.state[_END::_STRIDE]).any():
        return None
    if fault(coder):
        raise AssertionError("a model was given a value that it cannot code")
    ends = zip(coder.state[_START::_STRIDE], coder.state[_AT::_STRIDE], strict=True)
    return [coder.data[start:end].tobytes() for start, end in ends]


def encode_streams(
    streams: int, capacity: int, table: I32, model: Callable[[Coder], object]
) -> list[bytes]:
    """Return the streams that `model` codes, starting from a copy of `table`.

    `capacity` is a first guess of the bytes in each, above zero. If it is too small, `model` is
    called again with a larger encoder, so it must not change what it reads.
    """
    while True:
        coder = encoder(streams, capacity, table.copy())
        model(coder)
        if (coded := finish(coder)) is not None:
            return coded
        capacity *= 4


@inlined
def decoding(coder: Coder) -> bool:
    """Tell whether `coder` is a decoder."""
    return coder.state[_DECODING] != 0


@inlined
def fault(coder: Coder) -> int:
    """Return the coder's first fault, or NO_FAULT."""
    return coder.state[_FAULT]


@inlined
def set_fault(coder: Coder, cause: int) -> None:
    """Record the first thing that went wrong."""
    if not coder.state[_FAULT]:
        coder.state[_FAULT] = cause


@outlined
def _shift(state: I64, data: U8, base: int) -> None:
    """Move one byte between `data` and the stream's registers, which start at `state[base]`."""
    low, at = state[base + _LOW], state[base + _AT]
    if state[_DECODING]:
        low <<= 8
        if at < state[base + _END]:
            low |= data[at]
        elif at >= state[base + _END] + _TRIMMED and not state[_FAULT]:
            state[_FAULT] = CORRUPT
    else:
        carry = at - 1
        while low >= _TOP and state[base + _START] <= carry < state[base + _END]:
            data[carry] = (data[carry] + 1) & 0xFF
            if data[carry]:
                break
            carry -= 1
        if at < state[base + _END]:
            data[at] = (low >> 32) & 0xFF
        low = (low & (_BOTTOM - 1)) << 8
    state[base + _LOW], state[base + _AT] = low, at + 1
    state[base + _RANGE] <<= 8


@kernel
def _flush(coder: Coder) -> None:
    """Write the last bytes of each stream of an encoder, and leave out trailing zeros."""
    state = coder.state
    for base in range(0, len(state) - _STREAMS, _STRIDE):
        # The value in the final range that ends in the most zero bytes.
        low, step = state[base + _LOW], _TOP
        while (low + step - 1) & -step >= low + state[base + _RANGE]:
            step >>= 8
        state[base + _LOW] = (low + step - 1) & -step
        for _ in range(5):
            _shift(state, coder.data, base)
        at = state[base + _AT]
        floor = max(state[base + _START], at - _TRIMMED)
        while floor < at <= state[base + _END] and coder.data[at - 1] == 0:
            at -= 1
        state[base + _AT] = at


@inlined
def code_bit(coder: Coder, stream: int, probability: int, bit: int) -> int:
    """Code `bit` in `stream`, and return it.

    `probability` is that of a 1, from 1 to PROBABILITY_ONE - 1.
    """
    state = coder.state
    base = (stream & 0xFF) * _STRIDE  # The mask tells LLVM that the index is not negative.
    width, low = state[base + _RANGE], state[base + _LOW]
    split = width - ((width * probability) >> PROBABILITY_BITS)
    if state[_DECODING]:
        bit = int(low >= split)
        state[base + _LOW] = low - split if bit else low
    else:
        state[base + _LOW] = low + split if bit else low
    state[base + _RANGE] = width - split if bit else split
    while state[base + _RANGE] < _BOTTOM:
        _shift(state, coder.data, base)
    return bit


@inlined
def registers(coder: Coder, stream: int) -> tuple[int, int]:
    """Return a decoder's place in the range, and the range's width, for `narrow`."""
    base = (stream & 0xFF) * _STRIDE
    return coder.state[base + _LOW], coder.state[base + _RANGE]


@inlined
def narrow(coder: Coder, stream: int, start: int, end: int) -> None:
    """Keep the part of the range from `start` to `end`, which is not empty."""
    state, base = coder.state, (stream & 0xFF) * _STRIDE
    state[base + _LOW] += -start if state[_DECODING] else start
    state[base + _RANGE] = end - start
    while state[base + _RANGE] < _BOTTOM:
        _shift(state, coder.data, base)


@helper
def code_raw(coder: Coder, stream: int, bits: int, value: int) -> int:
    """Code the low `bits` bits of `value`, all values being equally likely."""
    result = 0
    while bits > 0:
        count = min(bits, 16)
        bits -= count
        low, width = registers(coder, stream)
        width >>= count
        last = (1 << count) - 1
        part = min(divide(low, width), last) if decoding(coder) else (value >> bits) & last
        if decoding(coder) and low >= (width << count):  # Rounding left this gap at the top.
            set_fault(coder, CORRUPT)
            return 0
        narrow(coder, stream, part * width, part * width + width)
        result = (result << count) | part
    return result
