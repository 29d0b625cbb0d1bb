"""Kernels that turn a block's genotype codes, and the genotypes it keeps as text, into numbers."""

import numpy as np

from dnazip.codecs.vcf.lines import ABSENT
from dnazip.jit.arrays import I64, U8, U16
from dnazip.jit.decorators import kernel

MISSING, PAD = -1, -2
_LAST_ALLELE = (1 << 31) - 1
_TAB, _NEWLINE, _ZERO, _NINE, _DOT, _SLASH, _BAR, _COLON = b"\t\n09./|:"


@kernel
def expand_codes(cells: U16, width: int, phased: U8, odd: U8) -> None:
    """Turn the flat `cells`, each the two codes of a sample, into alleles in place. Fill `phased`.

    A row has `width` cells. A genotype that the codes do not hold gets only PAD, and its row is
    marked in `odd`.
    """
    for r in range(len(odd)):
        row, phases = cells[width * r : width * (r + 1)], phased[width * r : width * (r + 1)]
        absent = False
        for i in range(width):
            absent |= np.uint8(row[i]) == np.uint8(ABSENT)
            phases[i] = row[i] < np.uint16(ABSENT << 8)
        odd[r] = absent
        for i in range(width):
            # Adding 2 sets bit 6 of NO_CALL and ABSENT alone. 0xC1 makes them MISSING and PAD.
            alleles = row[i] & 0x3F3F
            row[i] = alleles ^ (((alleles + 0x0202) >> 6) & 0x0101) * 0xC1


@kernel
def any_absent(cells: U16) -> bool:
    """Tell whether the flat `cells` have a genotype that the codes do not hold."""
    absent = False
    for i in range(len(cells)):
        absent |= np.uint8(cells[i]) == np.uint8(ABSENT)
    return absent


@kernel
def parse_cells(text: U8, key: int, wanted: U8, ploidy: int, gt: I64, phased: U8) -> int:
    """Read field number `key` of the `wanted` sample columns into the flat `gt`, and `phased`.

    `text` ends in its only newline. Return the greatest ploidy, which may be more than `gt` holds,
    or ~sample for a field that is not a genotype. An empty or absent field changes nothing.
    """
    at, most = 0, 0
    for sample in range(len(wanted)):
        field = 0
        while field < key and text[at] != _TAB and text[at] != _NEWLINE:
            field += text[at] == _COLON
            at += 1
        if wanted[sample] and text[at] != _TAB and text[at] != _NEWLINE and text[at] != _COLON:
            at += text[at] == _BAR or text[at] == _SLASH  # The first allele's own phase.
            count, bars = 0, 0
            while True:
                start, allele = at, 0
                while _ZERO <= text[at] <= _NINE and allele <= _LAST_ALLELE:
                    allele, at = 10 * allele + int(text[at]) - _ZERO, at + 1
                if at == start and text[at] == _DOT:
                    allele, at = MISSING, at + 1
                if at == start or allele > _LAST_ALLELE:
                    return ~sample
                if count < ploidy:
                    gt[sample * ploidy + count] = allele
                count += 1
                if text[at] != _BAR and text[at] != _SLASH:
                    break
                bars, at = bars + int(text[at] == _BAR), at + 1
            if text[at] != _TAB and text[at] != _NEWLINE and text[at] != _COLON:
                return ~sample
            phased[sample], most = 0 < bars == count - 1, max(most, count)
        while text[at] != _TAB and text[at] != _NEWLINE:
            at += 1
        at += text[at] == _TAB
    return most
