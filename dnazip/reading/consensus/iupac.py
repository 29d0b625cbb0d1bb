"""Writing the alleles of a genotype as one, in IUPAC codes, as `bcftools consensus -H I` does.

The longest ALT allele stands for them all. Each of its bases becomes the code for the bases that
the alleles have at that offset, so an indel that is heterozygous with REF is simply applied.
"""

import numpy as np

from dnazip.formats.alleles import nth_allele
from dnazip.formats.calls import ALT, REF, Records, Strings, span
from dnazip.jit.arrays import I32, I64, U8, offsets_of
from dnazip.jit.decorators import helper, kernel

# A code's place here has a bit for each of A, C, G and T that it stands for.
_CODES = np.frombuffer(b"-ACMGRSVTWYHKDBN", np.uint8).copy()
_BITS = np.zeros(256, np.uint8)
_BITS[_CODES] = np.arange(len(_CODES))


def mixed(records: Records, genotypes: list[list[int]], which: I64) -> tuple[Records, I32]:
    """Return the records with one ALT rewritten in each, and the numbers of those alleles.

    Record `i` has the alleles `genotypes[which[i]]`, in rising order.
    """
    bounds = offsets_of(np.array([len(alleles) for alleles in genotypes], np.int64))
    alleles = np.array([allele for alleles in genotypes for allele in alleles], np.int64)
    text, numbers = records.fields.text.copy(), np.zeros(len(which), np.int32)
    _mix(records, alleles, bounds, which, text, numbers)
    return Records(records.pos, Strings(records.fields.bounds, text)), numbers


@helper
def _bases(records: Records, row: int, number: int) -> tuple[int, int]:
    """Return where an allele starts and its length, which is 0 unless it is all bases."""
    at, end = span(records, row, ALT if number else REF)
    if number:
        at, end = nth_allele(records.fields.text, at, end, number)
    for i in range(at, end):
        if not _BITS[records.fields.text[i]]:
            return at, 0
    return at, end - at


@kernel
def _mix(records: Records, alleles: I64, bounds: I64, which: I64, out: U8, numbers: I32) -> None:
    """Rewrite each record's longest called ALT in `out`, and put its number in `numbers`.

    If no called ALT is bases, the first is chosen as it stands.
    """
    for row in range(len(which)):
        called = alleles[bounds[which[row]] : bounds[which[row] + 1]]
        target = longest = 0
        for number in called:
            at, size = _bases(records, row, number)
            if number and (size > longest or not numbers[row]):
                target, longest, numbers[row] = at, size, number
        for number in called:
            at, size = _bases(records, row, number)
            for i in range(min(size, longest)):
                out[target + i] = _CODES[
                    _BITS[out[target + i]] | _BITS[records.fields.text[at + i]]
                ]
