"""Reading and writing text inside kernels."""

from dnazip.jit.arrays import U8
from dnazip.jit.decorators import divide, helper, inlined

_ZERO = ord("0")


@inlined
def find_byte(text: U8, at: int, end: int, byte: int) -> int:
    """Return where `byte` first is in `text[at:end]`, or `end`."""
    while at < end and text[at] != byte:
        at += 1
    return at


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
