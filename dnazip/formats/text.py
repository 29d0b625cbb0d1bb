"""Reading and writing text inside kernels."""

from dnazip.jit.arrays import U8
from dnazip.jit.decorators import helper, inlined
from dnazip.jit.intrinsics import divide

_ZERO = ord("0")
NO_LIMIT = (1 << 59) - 2  # The highest `most`: ten times as much still fits in 64 bits.


@inlined
def find_byte(text: U8, at: int, end: int, byte: int) -> int:
    """Return where `byte` first is in `text[at:end]`, or `end`."""
    while at < end and text[at] != byte:
        at += 1
    return at


@inlined
def is_digit(byte: int) -> bool:
    """Tell whether a byte is one of 0 to 9."""
    return _ZERO <= byte <= _ZERO + 9


@inlined
def read_decimal(text: U8, at: int, end: int, most: int) -> tuple[int, int]:
    """Read the digits that `text[at:end]` starts with. Return their value and where they end.

    With no digit, that is 0 and `at`. A value above `most`, which is at most NO_LIMIT, is returned
    as `most`. To read only so many digits, pass a nearer `end`.
    """
    value = 0
    while at < end and is_digit(text[at]):
        value = min(10 * value + text[at] - _ZERO, most)
        at += 1
    return value, at


@inlined
def parse_decimal(text: U8, start: int, end: int, most: int) -> int:
    """Return the number that all of `text[start:end]` is, or -1 if it is none or above `most`."""
    value, stop = read_decimal(text, start, end, most + 1)
    return value if start < stop == end and value <= most else -1


@helper
def put_decimal(value: int, out: U8, at: int) -> int:
    """Write a number that is not negative at `at`, and return where it ends."""
    end, rest = at + 1, value
    while rest > 9:
        rest = divide(rest, 10)
        end += 1
    for i in range(end - at):
        rest = divide(value, 10)
        out[end - 1 - i] = _ZERO + value - 10 * rest
        value = rest
    return end
