"""The frequency model: the map's common rows, one by one, each from its allele frequency.

A row is up to three bits: is the allele there at all; given one copy, is there a second; and on
which side is a single one. Hardy-Weinberg odds are the prior of the first two. Alleles that are
near and equally frequent tend to lie on the same haplotypes, so the prior is corrected by what
the sample had at the last row of the same minor frequency, and at the last of a similar one.
"""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.model import sparse
from dnazip.codecs.calls.model.site_genotypes import (
    ANY_MISSING,
    BOTH,
    FIRST,
    FORM_MASK,
    FORM_SHIFT,
    SECOND,
    code_haploid,
    code_phasing,
    code_sorted,
    has_order,
)
from dnazip.codecs.calls.model.streams import SITES
from dnazip.entropy.adaptive import Layout, choice_inline
from dnazip.entropy.logistic import log2
from dnazip.entropy.rangecoder import PROBABILITY_ONE, Coder
from dnazip.formats.calls import HAPLOID
from dnazip.jit.arrays import I32, I64, I64_2D, U8, U16
from dnazip.jit.decorators import inlined, kernel
from dnazip.jit.intrinsics import bit_length
from dnazip.refmap.frequency import EVEN, PROBABILITIES

# The frequency bin from which a row is common: a frequency of about 1%.
COMMON = EVEN - 424

_SIMILAR_SHIFT = 3
_MEMORY = EVEN + 1 + (EVEN >> _SIMILAR_SHIFT) + 1
_FREQUENT = 160  # Rows within this many bins of one half make up the recent history.

# The columns of `prior_odds`. The first two are indexed by whether the sample is haploid.
_DIPLOID_ODDS, _HAPLOID_ODDS, BOTH_ODDS = range(3)

# Weights are by which of the three bits is coded, by whether ALT is major, and then by a context.
_RECALLED = 32  # Contexts from `_recall`.
_HISTORIES = 128  # Contexts from the last two frequent rows, and the frequency.
_RECALLED_PER_BIT, _HISTORIES_PER_BIT = 2 * _RECALLED, 2 * _HISTORIES
LAYOUT = Layout(sparse.LAYOUT)
_SAME = LAYOUT.weights(3 * _RECALLED_PER_BIT, 200)
_SIMILAR = LAYOUT.weights(3 * _RECALLED_PER_BIT, 100)
_RECENT = LAYOUT.weights(3 * _HISTORIES_PER_BIT, 60)


class CommonRows(NamedTuple):
    """The rows that are coded one by one."""

    row: I32
    pos: I64
    frequency_bin: U16
    is_indel: U8


def new_memory() -> I64:
    return np.full(_MEMORY, -1 << 40, np.int64)


@inlined
def genotype_odds(first: int, second: int, haploid: int) -> tuple[int, int]:
    """From each side's probability of ALT: the logit of any ALT, and of two given any."""
    if haploid:
        return log2(first) - log2(PROBABILITY_ONE - first), 0
    one = first * (PROBABILITY_ONE - second) + second * (PROBABILITY_ONE - first)
    none, two = (PROBABILITY_ONE - first) * (PROBABILITY_ONE - second), first * second
    return log2(one + two) - log2(none), log2(two) - log2(one)


@kernel
def _tabulate(odds: I64_2D) -> None:
    """Fill `odds` as `prior_odds` describes."""
    for frequency_bin in range(len(PROBABILITIES)):
        odds[frequency_bin, _DIPLOID_ODDS], odds[frequency_bin, BOTH_ODDS] = genotype_odds(
            PROBABILITIES[frequency_bin], PROBABILITIES[frequency_bin], 0
        )
        odds[frequency_bin, _HAPLOID_ODDS] = 4 * (frequency_bin - EVEN)


def prior_odds() -> I64:
    """For each bin: the logit of any ALT in a diploid, in a haploid, and of two given any."""
    odds = np.empty((len(PROBABILITIES), 3), np.int64)
    _tabulate(odds)
    return odds


@inlined
def _recall(entry: int, pos: int) -> int:
    """Return a context from a remembered row: which sides had its minor allele, how long ago."""
    return (entry & 3) * 8 + min(bit_length((pos - (entry >> 2)) >> 10), 7)


@kernel
def code_common(
    coder: Coder, rows: CommonRows, odds: I64_2D, site_gts: U8, style: int, memory: I64
) -> None:
    """Code the site genotypes of `rows`: an encoder reads `site_gts`, and a decoder fills it.

    `odds` is from `prior_odds`, and `memory`, from `new_memory`, is working space.
    """
    haploid, phasing, recent = int(style & FORM_MASK == HAPLOID), 0, 0
    for i in range(len(rows.row)):
        site_gt = int(site_gts[rows.row[i] & 0xFFFFFFF])
        if site_gt & ANY_MISSING:
            continue
        frequency_bin = int(rows.frequency_bin[i])
        major, folded = int(frequency_bin > EVEN), abs(frequency_bin - EVEN) & 0xFFF
        alike = EVEN + 1 + (folded >> _SIMILAR_SHIFT)
        a = _SAME + _RECALLED * major + _recall(memory[folded], rows.pos[i])
        b = _SIMILAR + _RECALLED * major + _recall(memory[alike], rows.pos[i])
        c = _RECENT + _HISTORIES * major + 8 * recent + min(folded >> 6, 7)
        sides = 0
        if choice_inline(coder, SITES, odds[frequency_bin, haploid], a, b, c, int(site_gt != 0)):
            haploid = code_haploid(coder, style, site_gt, haploid)
            form, sides = HAPLOID, FIRST
            if not haploid:
                both = int(site_gt & BOTH == BOTH)
                a, b, c = a + _RECALLED_PER_BIT, b + _RECALLED_PER_BIT, c + _HISTORIES_PER_BIT
                both = choice_inline(coder, SITES, odds[frequency_bin, BOTH_ODDS], a, b, c, both)
                form, phasing = code_phasing(coder, style, site_gt, both, phasing)
                if both:
                    sides = BOTH
                elif has_order(style, form):
                    a, b, c = a + _RECALLED_PER_BIT, b + _RECALLED_PER_BIT, c + _HISTORIES_PER_BIT
                    first = choice_inline(coder, SITES, 0, a, b, c, site_gt & FIRST)
                    sides = SECOND - first
                else:
                    sides = code_sorted(coder, site_gt)
            site_gts[rows.row[i] & 0xFFFFFFF] = sides | (form << FORM_SHIFT)
            sides = BOTH if haploid else sides
            if sides != BOTH and not has_order(style, form):
                sides = FIRST if major else SECOND
        minor = sides ^ BOTH if major else sides
        memory[folded] = memory[alike] = (rows.pos[i] << 2) | minor
        if folded < _FREQUENT:
            recent = ((recent << 2) | minor) & 15
