"""Site genotypes that are coded by skipping to them: missing alleles, and the map's rare rows.

The cost follows the calls and not the rows, so a map may be as long as dbSNP.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnazip.codecs.calls.model import site_genotypes
from dnazip.codecs.calls.model.site_genotypes import ANY_MISSING, FORM_MASK, FORM_SHIFT, STYLE_BITS
from dnazip.codecs.calls.model.streams import SITES
from dnazip.entropy.adaptive import Layout, code_flag, code_symbol, within
from dnazip.entropy.counts import NUMBER, ROW, SMALL, code_number, code_small
from dnazip.entropy.rangecoder import (
    CORRUPT,
    PROBABILITY_BITS,
    PROBABILITY_ONE,
    Coder,
    code_bit,
    code_raw,
    decoding,
    fault,
    set_fault,
)
from dnazip.jit.arrays import I32, I64, U8, offsets_of
from dnazip.jit.decorators import helper, kernel
from dnazip.jit.intrinsics import bit_length, divide
from dnazip.refmap.frequency import PROBABILITIES, UNKNOWN
from dnazip.refmap.window import MapWindow

_UNKNOWN_MASS = PROBABILITY_ONE >> 13
_LEAST_MASS = PROBABILITY_ONE >> 17
_NODES = 64  # The weights that a symbol of six bits takes in each context.
_LONGEST_SKIP = 48  # In bits of mass.

LAYOUT = Layout(site_genotypes.LAYOUT)
_ANY = LAYOUT.counters(2)
_COUNT = LAYOUT.rows(NUMBER + ROW)
_STEP = LAYOUT.rows(SMALL)
_STEP_AFTER = LAYOUT.rows(16 * ROW)
# Between two rare calls the frequencies add up to about a half: 2 ** 21, in these units.
_SKIP = LAYOUT.weights(_NODES, 200, (0, -1500, 400, 0, 0, -1000) + (0,) * 58)
_SKIP_AFTER = LAYOUT.weights(16 * _NODES, 40)
_SKIP_AFTER_GT = LAYOUT.weights(4 * _NODES, 20)
_GT = LAYOUT.weights(2 * _NODES, 500)
_GT_AFTER = LAYOUT.weights(_NODES * 16, 100)
_GT_BY_SKIP = LAYOUT.weights(16 * _NODES, 40)


class RareRows(NamedTuple):
    rows: I32
    mass: I64  # The summed frequency of the rare rows before each, and of all.
    rank: I32  # For every row: its index in `rows`, or -1.


def rare_rows(sites: MapWindow, is_rare: NDArray[np.bool_]) -> RareRows:
    rows = np.flatnonzero(is_rare).astype(np.int32)
    masses = np.maximum(PROBABILITIES, _LEAST_MASS)
    masses[UNKNOWN] = _UNKNOWN_MASS
    rank = np.full(len(is_rare), -1, np.int32)
    rank[rows] = np.arange(len(rows), dtype=np.int32)
    return RareRows(rows, offsets_of(masses[sites.frequency_bin[rows]]), rank)


@helper
def _reaching(mass: I64, low: int, target: int) -> int:
    """Return the first rare row from `low` on that ends at or past `target`, or their number."""
    step = 8
    while low + step < len(mass) and mass[low + step] < target:  # It is seldom far.
        low, step = low + step, 4 * step
    high = min(low + step, len(mass) - 1)
    while low < high:
        middle = (low + high) >> 1
        if mass[middle + 1] < target:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _code_skip(coder: Coder, mass: I64, start: int, size: int, target: int) -> int:
    """Code a rare row from `start` on, given the bit length of the mass up to its end.

    The rows that qualify are halved until one is left, each half by its share of the mass.
    """
    low = _reaching(mass, start, mass[start] + ((1 << size) >> 1))
    high = _reaching(mass, low, mass[start] + (1 << size))
    if low == high:
        set_fault(coder, CORRUPT)
    while high - low > 1:
        middle = (low + high) >> 1
        whole = mass[high] - mass[low]
        spare = max(bit_length(whole) - 40, 0)
        probability = divide(
            ((mass[high] - mass[middle]) >> spare) << PROBABILITY_BITS, whole >> spare
        )
        if code_bit(
            coder, SITES, min(max(probability, 1), PROBABILITY_ONE - 1), int(target >= middle)
        ):
            low = middle
        else:
            high = middle
    return low


@kernel
def code_sparse(coder: Coder, rare: RareRows, site_gts: U8, called_rows: I64, style: int) -> int:
    """Code the style, the rows with a missing allele, and the rare rows. Return the style.

    A decoder fills `site_gts`, and passes no `called_rows`. An encoder's are overwritten.
    """
    style = code_raw(coder, SITES, STYLE_BITS, style)
    kept, missing = 0, 0
    for row in called_rows:  # Keep only the rows that are coded here, at the front.
        called_rows[kept] = row
        missing += site_gts[row] & ANY_MISSING != 0
        kept += (site_gts[row] & ANY_MISSING != 0) | (rare.rank[row] >= 0)
    for is_rare in range(2):
        count = kept - missing if is_rare else missing
        if not code_flag(coder, SITES, _ANY + is_rare, int(count > 0)):
            continue
        count = 1 + code_number(coder, SITES, _COUNT, _COUNT + NUMBER, 1, count - 1)
        cursor, start, size, earlier, before = 0, 0, 0, 0, 0
        for _ in range(within(coder, count, len(site_gts))):
            target, site_gt = start, 0
            while not site_gt and cursor < kept:
                row = called_rows[cursor]
                cursor += 1
                if is_rare and not site_gts[row] & ANY_MISSING and rare.rank[row] >= 0:
                    target, site_gt = rare.rank[row], site_gts[row]
                elif not is_rare and site_gts[row] & ANY_MISSING:
                    target, site_gt = row, site_gts[row]
            if is_rare:
                skip = (
                    0 if decoding(coder) else bit_length(rare.mass[target + 1] - rare.mass[start])
                )
                after, by_gt = _SKIP_AFTER + _NODES * size, _SKIP_AFTER_GT + _NODES * (before & 3)
                skip = within(
                    coder, code_symbol(coder, SITES, 6, _SKIP, after, by_gt, skip), _LONGEST_SKIP
                )
                target, size = _code_skip(coder, rare.mass, start, skip, target), min(skip >> 1, 15)
            else:
                after = _STEP_AFTER + ROW * (2 * size + (earlier > 0))
                step = code_small(coder, SITES, _STEP, after, 8, target - start)
                target = start + within(coder, step, len(site_gts) - 1 - start)
                earlier, size = size, min(bit_length(step), 7)
            if fault(coder):
                return style
            bits = 6 if not is_rare else 2 if style & FORM_MASK else 4
            after = _GT_AFTER + _NODES * (before & 15)
            by_skip = _GT_BY_SKIP + _NODES * (size if is_rare else 0)
            # A call close to the last is often on the same side.
            if is_rare and style & FORM_MASK:
                by_skip += 4 * (before & 3)
            site_gt = code_symbol(
                coder, SITES, bits, _GT + _NODES * is_rare, after, by_skip, site_gt
            )
            before = site_gt | ((style & FORM_MASK) << FORM_SHIFT if is_rare else 0)
            site_gts[rare.rows[target] if is_rare else target] = before
            start = target + 1
    return style
