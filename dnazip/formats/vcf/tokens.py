"""Recognising the parts of a VCF line inside kernels, eight bytes at a time."""

from dnazip.formats.text import find_byte
from dnazip.jit.arrays import U8
from dnazip.jit.decorators import helper, inlined
from dnazip.jit.intrinsics import bit_length, load_word

# The entries of an array `edge`, which holds where each column of a line starts.
CHROM_EDGE, POS_EDGE, ID_EDGE, REF_EDGE, ALT_EDGE = range(5)
QUAL_EDGE, FILTER_EDGE, INFO_EDGE, FORMAT_EDGE, SAMPLES_EDGE = range(5, 10)

_COLON, _LESS = b":<"
_ONES = 0x01010101010101


def as_word(text: bytes) -> int:
    """Return what `load_word` gives for up to eight bytes."""
    return int.from_bytes(text, "little")


_ANY_OTHER, _NON_REF = as_word(b"<*>"), as_word(b"NON_REF>")


@inlined
def field_end(text: U8, at: int) -> int:
    """Return where the next tab, line end or lesser control character is."""
    while True:
        word = load_word(text, at)
        # Seven bytes at a time: a sum in the eighth would overflow.
        low = (((word & 0x7F * _ONES) + 0x72 * _ONES | word) >> 7) & _ONES ^ _ONES
        if low:
            return at + (bit_length(low & -low) >> 3)
        at += 7


@inlined
def is_word(text: U8, start: int, end: int, word: int, size: int) -> bool:
    """Tell whether `text[start:end]` is the `size` bytes of `word`."""
    return end - start == size and load_word(text, start) & ((1 << (8 * size)) - 1) == word


@inlined
def is_unspecified(text: U8, start: int, end: int) -> bool:
    """Tell whether an allele is <*> or <NON_REF>, which stand for any that is not listed."""
    if end - start == 3:
        return text[start] | (text[start + 1] << 8) | (text[start + 2] << 16) == _ANY_OTHER
    return end - start == 9 and text[start] == _LESS and load_word(text, start + 1) == _NON_REF


@helper
def subfield(text: U8, start: int, end: int, index: int) -> tuple[int, int]:
    """Return the span of a colon-separated value. If there are too few, it starts past `end`."""
    for _ in range(index):
        start = find_byte(text, start, end, _COLON) + 1
    return start, find_byte(text, start, end, _COLON)
