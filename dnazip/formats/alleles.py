"""Alleles inside kernels: walking an ALT list, and trimming an allele to its core."""

from dnazip.formats.text import find_byte
from dnazip.jit.arrays import U8
from dnazip.jit.decorators import helper, inlined

_COMMA = ord(",")


@inlined
def allele_end(text: U8, at: int, end: int) -> int:
    """Return where the allele at `at` ends, in a list that ends at `end`."""
    return find_byte(text, at, end, _COMMA)


@helper
def nth_allele(text: U8, start: int, end: int, number: int) -> tuple[int, int]:
    """Return the span of an ALT allele, counted from 1. It is empty if there are too few."""
    for _ in range(number - 1):
        start = min(allele_end(text, start, end) + 1, end)
    return start, allele_end(text, start, end)


@helper
def shared_tail(text: U8, ref: int, ref_end: int, alt: int, alt_end: int) -> int:
    """Count the bases that end both REF and an allele, leaving each at least one.

    What is left of the two is the allele's *core*: the same in any record that holds it.
    """
    limit = min(ref_end - ref, alt_end - alt) - 1
    count = 0
    while count < limit and text[ref_end - 1 - count] == text[alt_end - 1 - count]:
        count += 1
    return count
