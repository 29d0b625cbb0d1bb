"""Kernels that turn a block's genotype codes, and the genotypes it keeps as text, into numbers."""

import numpy as np

from dnazip.codecs.vcf.lines import ABSENT, NO_CALL
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import inlined, kernel

MISSING, PAD = -1, -2
_LAST_ALLELE = (1 << 31) - 1
_TAB, _NEWLINE, _ZERO, _NINE, _DOT, _SLASH, _BAR, _COLON = b"\t\n09./|:"


@inlined
def _allele(code: int) -> int:
    """Return the allele of a slot's code, or MISSING or PAD, as a byte."""
    allele = np.uint8(code & 63)
    return np.uint8(NO_CALL - 1 - allele) if allele >= NO_CALL else allele  # type: ignore[return-value]


@kernel
def expand_codes(
    codes: U8, samples: int, rows: I64, columns: I64, whole: bool, gt: U8, phased: U8, odd: U8
) -> None:
    """Fill the flat `gt` and `phased` from some `rows` and `columns` of the flat `codes`.

    `whole` says that `columns` lists every sample in order. A genotype that is not in `codes`, as
    are all those of a row of -1, gets only PAD, and its record is marked in `odd`.
    """
    width = len(columns)
    for r in range(len(rows)):
        out, phases = gt[2 * width * r : 2 * width * (r + 1)], phased[width * r : width * (r + 1)]
        if rows[r] < 0:
            for i in range(width):
                out[2 * i], out[2 * i + 1], phases[i], odd[r] = ABSENT, ABSENT, 0, 1
            row = out
        elif whole:
            row = codes[2 * samples * rows[r] : 2 * samples * (rows[r] + 1)]
        else:
            for i in range(width):
                at = 2 * (samples * rows[r] + columns[i])
                out[2 * i], out[2 * i + 1] = codes[at], codes[at + 1]
            row = out
        absent = False
        for i in range(width):
            absent |= row[2 * i] == ABSENT
            phases[i] = row[2 * i + 1] < ABSENT
        odd[r] = absent
        for i in range(2 * width):
            out[i] = _allele(row[i])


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
