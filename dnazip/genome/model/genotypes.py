"""The genotype of a call that the first layer did not give."""

import numpy as np

from dnazip.coding.adaptive import NUMBER, Layout, code_number, code_symbol, within
from dnazip.coding.jit import helper, inlined
from dnazip.coding.rangecoder import Coder
from dnazip.formats.calls import (
    HAPLOID,
    MAX_PACKED_ALLELE,
    MISSING,
    PHASED,
    UNPHASED,
    pack_gt,
    unpack_gt,
)
from dnazip.genome.model import alleles
from dnazip.genome.model.streams import GENOTYPES

# The genotypes that have a symbol of their own. The last symbol is for all others.
_USUAL = np.array(
    [
        pack_gt(PHASED, 0, 1),
        pack_gt(PHASED, 1, 0),
        pack_gt(PHASED, 1, 1),
        pack_gt(HAPLOID, 1, MISSING),
        pack_gt(UNPHASED, 0, 1),
        pack_gt(UNPHASED, 1, 1),
        pack_gt(UNPHASED, MISSING, MISSING),
    ]
)
_UNUSUAL = len(_USUAL)

LAYOUT = Layout(alleles.LAYOUT)
_BY_ALLELES = LAYOUT.weights(8 * 8, 400)
_AFTER = LAYOUT.weights(64 * 8, 80)
_AFTER_THREE = LAYOUT.weights(512 * 8, 40)
_PART = LAYOUT.weights(12 * NUMBER, 300)


@inlined
def _symbol(gt: int) -> int:
    symbol = _UNUSUAL
    for i in range(_UNUSUAL):
        symbol = i if _USUAL[i] == gt else symbol
    return symbol


@inlined
def remember(history: int, gt: int) -> int:
    """Add a genotype to the last three."""
    return (history << 3 | _symbol(gt)) & 511


@helper
def code_gt(coder: Coder, gt: int, shape: int, history: int, distance: int) -> int:
    """Code a packed genotype. For one that is not, return -1: its text is to follow.

    `shape`, below 8, describes the call's alleles; `distance` is the bit length of its gap.
    """
    a, b = _BY_ALLELES + 8 * shape, _AFTER + 8 * (8 * (history & 7) + min(distance >> 1, 7))
    symbol = code_symbol(coder, GENOTYPES, 3, a, b, _AFTER_THREE + 8 * history, _symbol(gt))
    if symbol < _UNUSUAL:
        return _USUAL[symbol]
    form, first, second = unpack_gt(max(gt, 0))
    a, b, c = _PART, _PART + NUMBER, _PART + 2 * NUMBER
    form = code_symbol(coder, GENOTYPES, 2, a, b, c, form)
    if not form:
        return -1
    first = code_number(coder, GENOTYPES, a + 3 * NUMBER, b + 3 * NUMBER, c + 3 * NUMBER, first + 1)
    if form != HAPLOID:
        a, b, c = a + 6 * NUMBER, a + 7 * NUMBER, a + (8 + min(first, 3)) * NUMBER
        second = code_number(coder, GENOTYPES, a, b, c, second + 1) - 1
    second = MISSING if form == HAPLOID else within(coder, second + 1, MAX_PACKED_ALLELE + 1) - 1
    return pack_gt(form, within(coder, first, MAX_PACKED_ALLELE + 1) - 1, second)
