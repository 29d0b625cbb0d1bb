"""The typed values of BCF inside kernels: finding where they lie, and printing them as htslib does.

`data` is the unpacked input, with eight readable bytes after its end. A function that prints is
given room by its caller, and returns where its text ends in `out`.
"""

import numpy as np

from dnazip.formats.text import put_decimal
from dnazip.jit.arrays import U8
from dnazip.jit.decorators import helper, inlined, outlined
from dnazip.jit.intrinsics import bit_length, divide, load_word

NULL, INT8, INT16, INT32, FLOAT, CHAR = 0, 1, 2, 3, 5, 7

# The longest that a number is printed, with its separator: `-1.23457e+38,`.
NUMBER_BYTES = 13

_WIDTHS = np.array([0, 1, 2, 4, -1, 4, -1, 1, *[-1] * 8], np.int64)
_LONG_COUNT = 15
_MISSING_FLOAT, _MISSING_CHAR = 0x7F800001, 7
_RETURN, _COMMA, _DOT, _MINUS, _PLUS, _ZERO, _SLASH, _BAR, _LOWER_E = b"\r,.-+0/|e"
_NOT_FINITE = np.frombuffer(b"infnan", np.uint8)

# Kernels have no floats. A float's size is 24 bits, the highest of them set, times a power of two.
_LOWEST_BIT, _HIGHEST_BIT = -172, 104
_LIMB_BITS = 38
_LIMB, _HALF = (1 << _LIMB_BITS) - 1, 1 << (_LIMB_BITS - 1)


def _scales(bit: int) -> list[tuple[int, ...]]:
    """Return the two powers of ten that a float's first digit can have, given its lowest bit's.

    Each comes with the factor that leaves six digits before the point, rounded up, in two limbs.
    """
    top = bit + 23
    first = len(str(2**top)) - 1 if top >= 0 else len(str(5**-top)) - 1 + top
    rows = []
    for power in (first, first + 1):
        twos, tens = bit + 2 * _LIMB_BITS, 5 - power
        above, below = (10 ** max(tens, 0)) << max(twos, 0), (10 ** max(-tens, 0)) << max(-twos, 0)
        rows.append((power, *divmod(-(-above // below), 1 << _LIMB_BITS)))
    return rows


_SCALES = np.array([_scales(bit) for bit in range(_LOWEST_BIT, _HIGHEST_BIT + 1)], np.int64)


@inlined
def width_of(kind: int) -> int:
    """Return the bytes in one value of a type, or -1 if there is no such type."""
    return int(_WIDTHS[kind])


@inlined
def is_integer(kind: int) -> bool:
    """Tell whether a type is one of the three of integers."""
    return INT8 <= kind <= INT32


@inlined
def read_integer(data: U8, at: int, kind: int) -> int:
    """Return the signed integer of this type at `at`."""
    spare = 64 - (4 << kind)
    return (load_word(data, at) << spare) >> spare


@inlined
def read_unsigned(data: U8, at: int) -> int:
    """Return the 32 bits at `at`."""
    return load_word(data, at) & 0xFFFFFFFF


@inlined
def _missing(kind: int) -> int:
    """Return the integer that stands for a missing value. The next ends a short vector."""
    return -1 << ((4 << kind) - 1)


@inlined
def read_number(data: U8, at: int, end: int) -> tuple[int, int]:
    """Read a lone typed integer. Return it and where it ends. It is negative if there is none."""
    kind = data[at] - 0x10 if at < end else NULL
    if not is_integer(kind) or at + 1 + width_of(kind) > end:
        return -1, end
    return read_integer(data, at + 1, kind), at + 1 + width_of(kind)


@inlined
def read_vectors(data: U8, at: int, end: int, vectors: int) -> tuple[int, int, int, int]:
    """Read the type that leads some vectors of one length, which must all lie before `end`.

    Return the type, the length, and where the values start and stop. At a fault they stop at -1.
    """
    if not 0 <= at < end:
        return NULL, 0, end, -1
    kind, count, start = int(data[at]) & 15, int(data[at]) >> 4, at + 1
    if count == _LONG_COUNT:
        count, start = read_number(data, start, end)
    stop = start + count * width_of(kind) * vectors
    if count < 0 or width_of(kind) < 0 or stop > end:
        return NULL, 0, end, -1
    return kind, count if kind != NULL else 0, start, stop


@inlined
def put_byte(byte: int, out: U8, at: int) -> int:
    """Print one character."""
    out[at] = byte
    return at + 1


@helper
def put_text(data: U8, start: int, end: int, out: U8, at: int) -> int:
    """Print text up to its padding. A tab or line end becomes a byte that the scanner refuses."""
    while start < end and data[start]:
        out[at] = data[start] if data[start] > _RETURN else 1
        start, at = start + 1, at + 1
    return at


@inlined
def put_integer(value: int, out: U8, at: int) -> int:
    """Print a whole number of either sign."""
    if 0 <= value <= 9:
        return put_byte(_ZERO + value, out, at)
    out[at] = _MINUS
    return put_decimal(abs(value), out, at + (value < 0))


@inlined
def _six_digits(size: int, bit: int) -> tuple[int, int]:
    """Round `size * 2 ** bit` to six digits, a tie to even. Also return the first one's power."""
    digits, power = 0, 0
    for choice in range(2):
        power = _SCALES[bit - _LOWEST_BIT, choice, 0]
        low = size * _SCALES[bit - _LOWEST_BIT, choice, 2]
        scaled = size * _SCALES[bit - _LOWEST_BIT, choice, 1] + (low >> _LIMB_BITS)
        digits = (scaled + _HALF) >> _LIMB_BITS
        if scaled & _LIMB == _HALF and low & _LIMB < size:  # A tie, but for the factor's rounding.
            digits &= ~1
        if digits <= 999_999:
            break
    return digits, power


@outlined
def _put_float(bits: int, out: U8, at: int) -> int:
    """Print a 32-bit float as `%g` does."""
    exponent, fraction = (bits >> 23) & 0xFF, bits & 0x7FFFFF
    if bits >> 31:
        at = put_byte(_MINUS, out, at)
    if exponent == 0xFF:
        return put_text(_NOT_FINITE, 3 * (fraction > 0), 3 + 3 * (fraction > 0), out, at)
    if exponent == 0 and fraction == 0:
        return put_byte(_ZERO, out, at)
    size = fraction | (int(exponent > 0) << 23)
    shift = 24 - bit_length(size)
    digits, power = _six_digits(size << shift, max(exponent, 1) - 150 - shift)
    is_plain = -4 <= power <= 5
    whole = power + 1 if is_plain else 1  # The digits before the point.
    if whole <= 0:
        at = put_byte(_DOT, out, put_byte(_ZERO, out, at))
        for _ in range(-whole):
            at = put_byte(_ZERO, out, at)
    for place in range(6):
        if place >= whole and not digits:
            break
        if place == whole and place:
            at = put_byte(_DOT, out, at)
        digit = divide(digits, 100_000)
        at, digits = put_byte(_ZERO + digit, out, at), (digits - 100_000 * digit) * 10
    if is_plain:
        return at
    out[at], out[at + 1], out[at + 2] = _LOWER_E, _MINUS if power < 0 else _PLUS, _ZERO
    return put_decimal(abs(power), out, at + 2 + (abs(power) < 10))


@inlined
def room_for(kind: int, count: int) -> int:
    """Return the most bytes that a vector is printed in, with a separator on either side."""
    return 3 + count * (1 if kind == CHAR else NUMBER_BYTES)


@helper
def put_vector(data: U8, start: int, kind: int, count: int, out: U8, at: int) -> int:
    """Print a string, or numbers with commas between them."""
    if count == 0 or (kind == CHAR and data[start] == _MISSING_CHAR):
        return put_byte(_DOT, out, at)
    if kind == CHAR:
        return put_text(data, start, start + count, out, at)
    for index in range(count):
        if kind == FLOAT:
            value, missing = read_unsigned(data, start + 4 * index), _MISSING_FLOAT
        else:
            value, missing = (
                read_integer(data, start + width_of(kind) * index, kind),
                _missing(kind),
            )
        if value == missing + 1:
            break
        if index:
            at = put_byte(_COMMA, out, at)
        if value == missing:
            at = put_byte(_DOT, out, at)
        else:
            at = _put_float(value, out, at) if kind == FLOAT else put_integer(value, out, at)
    return at


@inlined
def put_genotype(
    data: U8, start: int, kind: int, count: int, leading_phase: bool, out: U8, at: int
) -> int:
    """Print a GT. Each integer is twice the allele's index from 1, plus 1 if it is phased.

    With `leading_phase`, the first allele's phase is printed where it is not the one that VCF 4.4
    assumes: phased if all the others are, unless it is a lone missing allele.
    """
    ploidy, assumed, width = 0, 1, width_of(kind)
    while ploidy < count:
        value = read_integer(data, start + width * ploidy, kind)
        if value == _missing(kind) + 1:
            break
        assumed &= value | int(ploidy == 0)
        ploidy += 1
    if not ploidy:
        return put_byte(_DOT, out, at)
    for index in range(ploidy):
        value = read_integer(data, start + width * index, kind)
        differs = value >= 0 and value & 1 != assumed & int(ploidy > 1 or value > 1)
        if index or (leading_phase and differs):
            at = put_byte(_BAR if value & 1 else _SLASH, out, at)
        if value >> 1 == 0 or value == _missing(kind):
            at = put_byte(_DOT, out, at)
        else:
            at = put_integer((value >> 1) - 1, out, at)
    return at
