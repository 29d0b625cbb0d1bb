"""The genotype of a call that the first layer did not give."""

import numpy as np

from dnazip.codecs.calls.model import alleles
from dnazip.codecs.calls.model.streams import GENOTYPES
from dnazip.entropy.adaptive import Layout, within
from dnazip.entropy.counts import ROW, SMALL, code_counted, code_small, counted_inline
from dnazip.entropy.rangecoder import Coder
from dnazip.formats.calls import (
    HAPLOID,
    MAX_PACKED_ALLELE,
    MISSING,
    PHASED,
    UNPHASED,
    pack_gt,
    unpack_gt,
)
from dnazip.jit.decorators import helper, inlined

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
_AFTER = LAYOUT.rows(16 * ROW)
_AFTER_TWO = LAYOUT.rows(520 * ROW)
_FORM = LAYOUT.rows(9 * ROW)
_ALLELE = LAYOUT.rows(SMALL)
_ALLELE_AFTER = LAYOUT.rows(8 * ROW)


@inlined
def _symbol(gt: int) -> int:
    """Return the index of the packed `gt` in _USUAL, or _UNUSUAL."""
    symbol = _UNUSUAL
    for i in range(_UNUSUAL):
        symbol = i if _USUAL[i] == gt else symbol
    return symbol


@inlined
def remember(history: int, gt: int) -> int:
    """Add a genotype to the last two."""
    return ((history << 3) | _symbol(gt)) & 63


@helper
def code_gt(coder: Coder, gt: int, shape: int, history: int, distance: int) -> int:
    """Code a packed genotype. For one that is not, return -1: its text is to follow.

    `shape`, below 8, describes the call's alleles; `distance` is the bit length of its gap.
    """
    broad = _AFTER + ROW * (8 + shape if shape > 2 else history & 7)
    close = 8 * history + min(distance >> 1, 7) if shape < 3 else 512 + shape
    symbol = counted_inline(coder, GENOTYPES, 3, broad, _AFTER_TWO + ROW * close, 24, _symbol(gt))
    if symbol < _UNUSUAL:
        return _USUAL[symbol]
    form, first, second = unpack_gt(max(gt, 0))
    form = code_counted(coder, GENOTYPES, 2, _FORM, _FORM + ROW * (1 + (history & 7)), 4, form)
    if not form:
        return -1
    first = code_small(coder, GENOTYPES, _ALLELE, _ALLELE_AFTER + ROW * form, 2, first + 1)
    if form != HAPLOID:
        after = _ALLELE_AFTER + ROW * (4 + min(first, 3))
        second = code_small(coder, GENOTYPES, _ALLELE, after, 2, second + 1) - 1
    second = MISSING if form == HAPLOID else within(coder, second + 1, MAX_PACKED_ALLELE + 1) - 1
    return pack_gt(form, within(coder, first, MAX_PACKED_ALLELE + 1) - 1, second)
