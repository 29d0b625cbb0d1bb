"""Symbols and numbers coded from counts: several times faster than bit by bit, and nearly as good.

A *row* holds the running totals of up to sixteen symbols. A symbol is coded from two rows: a broad
one, and a close one for its context, which starts as `prior_weight` observations' worth of the
broad one. So a context that is rarely seen costs little to learn.
"""

from dnazip.entropy.adaptive import slot
from dnazip.entropy.rangecoder import Coder, code_raw, decoding, narrow, registers
from dnazip.jit.arrays import I32
from dnazip.jit.decorators import helper, inlined, outlined
from dnazip.jit.intrinsics import add_from, bit_length, divide

# The cells that a row takes, and the broad sides of `code_number` and `code_small`.
ROW = 8
NUMBER = 8 * ROW
SMALL = NUMBER + 2 * ROW

_BROAD_STEP = 4  # Every symbol starts with a quarter of an observation.
_BROAD_LIMIT = 1 << 15
_CLOSE_LIMIT = 1 << 13
_SCALE_BITS = 22


@outlined
def _halve(table: I32, row: int) -> None:
    """Halve the sixteen running totals that start at `table[row]`."""
    for i in range(16):
        table[row + i] >>= 1


@inlined
def counted_inline(
    coder: Coder, stream: int, bits: int, broad: int, close: int, prior_weight: int, value: int
) -> int:
    """`code_counted`, for the few places where a call would show."""
    table, broad, close, last = coder.table, slot(broad), slot(close), ((1 << bits) - 1) & 15
    weight, seen = table[broad + last] + last + 1, table[close + last]
    low, width = registers(coder, stream)
    unit = divide(width << _SCALE_BITS, weight * (seen + prior_weight))
    value &= last
    if decoding(coder):
        value = 0
        for shift in range(bits - 1, -1, -1):
            i = (value + (1 << shift) - 1) & 15
            total = table[close + i] * weight + prior_weight * (table[broad + i] + i + 1)
            value += (low >= ((unit * total) >> _SCALE_BITS)) << shift
    i, value = (value - 1) & 15, value & 15
    start = table[close + i] * weight + prior_weight * (table[broad + i] + i + 1) if value else 0
    end = table[close + value] * weight + prior_weight * (table[broad + value] + value + 1)
    end = (unit * end) >> _SCALE_BITS if value < last else width
    narrow(coder, stream, (unit * start) >> _SCALE_BITS, end)
    add_from(table, broad, value, _BROAD_STEP)
    add_from(table, close, value, 1)
    if weight > _BROAD_LIMIT:
        _halve(table, broad)
    if seen >= _CLOSE_LIMIT:
        _halve(table, close)
    return value


@outlined
def code_counted(
    coder: Coder, stream: int, bits: int, broad: int, close: int, prior_weight: int, value: int
) -> int:
    """Code `bits` bits, at most four, from the rows at cells `broad` and `close`."""
    return counted_inline(coder, stream, bits, broad, close, prior_weight, value)


@helper
def code_number(
    coder: Coder, stream: int, broad: int, close: int, prior_weight: int, value: int
) -> int:
    """Code a number below 2 ** 61: its length in bits, by the row `close`, then its bits."""
    value = max(value, 0)
    length = counted_inline(
        coder, stream, 4, broad, close, prior_weight, min(bit_length(value), 15)
    )
    if length == 15:
        more = min(bit_length(value) - 15, 15)
        length += code_counted(coder, stream, 4, broad + ROW, broad + 2 * ROW, 16, more)
        if length == 30:
            length += code_raw(coder, stream, 5, bit_length(value) - 30)
    top, rest = min(length, 1), max(length - 1, 0)
    if 3 <= length <= 6:  # In a larger number, the next bits are too even to be worth the time.
        rest, by_length = rest - 2, broad + ROW * (1 + length)
        top = 4 | code_counted(coder, stream, 2, broad + 3 * ROW, by_length, 32, value >> rest)
    return (top << rest) | code_raw(coder, stream, rest, value)


@helper
def code_small(
    coder: Coder, stream: int, broad: int, close: int, prior_weight: int, value: int
) -> int:
    """Code a number whose values below 15 each have odds of their own."""
    first = code_counted(coder, stream, 4, broad, close, prior_weight, min(max(value, 0), 15))
    if first < 15:
        return first
    return 15 + code_number(coder, stream, broad + 2 * ROW, broad + ROW, 16, value - 15)
