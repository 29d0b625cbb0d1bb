"""Marks that are coded by skipping to them: missing alleles, and the map's rare rows.

The cost follows the marks and not the rows, so a map may be as long as dbSNP.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnazip.codecs.calls.model import site_genotypes as marking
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

LAYOUT = Layout(marking.LAYOUT)
_ANY = LAYOUT.counters(2)
_COUNT = LAYOUT.rows(NUMBER + ROW)
_STEP = LAYOUT.rows(SMALL)
_STEP_AFTER = LAYOUT.rows(16 * ROW)
# Between two rare calls the frequencies add up to about a half: 2 ** 21, in these units.
_LEAP = LAYOUT.weights(64, 200, (0, -1500, 400, 0, 0, -1000) + (0,) * 58)
_LEAP_AFTER = LAYOUT.weights(16 * 64, 40)
_LEAP_AFTER_MARK = LAYOUT.weights(4 * 64, 20)
_MARK = LAYOUT.weights(2 * 64, 500)
_MARK_AFTER = LAYOUT.weights(64 * 16, 100)
_MARK_BY_LEAP = LAYOUT.weights(16 * 64, 40)


class Rare(NamedTuple):
    rows: I32
    mass: I64  # The summed frequency of the rare rows before each, and of all.
    rank: I32  # For every row: its index in `rows`, or -1.


def rare_rows(sites: MapWindow, is_rare: NDArray[np.bool_]) -> Rare:
    rows = np.flatnonzero(is_rare).astype(np.int32)
    masses = np.maximum(PROBABILITIES, _LEAST_MASS)
    masses[UNKNOWN] = _UNKNOWN_MASS
    rank = np.full(len(is_rare), -1, np.int32)
    rank[rows] = np.arange(len(rows), dtype=np.int32)
    return Rare(rows, offsets_of(masses[sites.frequency_bin[rows]]), rank)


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
def _code_leap(coder: Coder, mass: I64, start: int, size: int, target: int) -> int:
    """Code a rare row from `start` on, given the bit length of the mass up to its end.

    The rows that qualify are halved until one is left, each half by its share of the mass.
    """
    low = _reaching(mass, start, mass[start] + (1 << size >> 1))
    high = _reaching(mass, low, mass[start] + (1 << size))
    if low == high:
        set_fault(coder, CORRUPT)
    while high - low > 1:
        middle = (low + high) >> 1
        whole = mass[high] - mass[low]
        spare = max(bit_length(whole) - 40, 0)
        probability = divide(
            (mass[high] - mass[middle]) >> spare << PROBABILITY_BITS, whole >> spare
        )
        if code_bit(
            coder, SITES, min(max(probability, 1), PROBABILITY_ONE - 1), int(target >= middle)
        ):
            low = middle
        else:
            high = middle
    return low


@kernel
def code_sparse(coder: Coder, rare: Rare, marks: U8, marked: I64, style: int) -> int:
    """Code the style, then the marks with a missing allele, then the rare ones. Return the style.

    A decoder fills `marks`, and passes no `marked` rows. An encoder's are used up.
    """
    style = code_raw(coder, SITES, STYLE_BITS, style)
    kept, missing = 0, 0
    for row in marked:  # Keep only the rows that are coded here, at the front.
        marked[kept] = row
        missing += marks[row] & ANY_MISSING != 0
        kept += (marks[row] & ANY_MISSING != 0) | (rare.rank[row] >= 0)
    for is_rare in range(2):
        count = kept - missing if is_rare else missing
        if not code_flag(coder, SITES, _ANY + is_rare, int(count > 0)):
            continue
        count = 1 + code_number(coder, SITES, _COUNT, _COUNT + NUMBER, 1, count - 1)
        cursor, start, size, earlier, before = 0, 0, 0, 0, 0
        for _ in range(within(coder, count, len(marks))):
            target, mark = start, 0
            while not mark and cursor < kept:
                row = marked[cursor]
                cursor += 1
                if is_rare and not marks[row] & ANY_MISSING and rare.rank[row] >= 0:
                    target, mark = rare.rank[row], marks[row]
                elif not is_rare and marks[row] & ANY_MISSING:
                    target, mark = row, marks[row]
            if is_rare:
                leap = (
                    0 if decoding(coder) else bit_length(rare.mass[target + 1] - rare.mass[start])
                )
                after, by_mark = _LEAP_AFTER + 64 * size, _LEAP_AFTER_MARK + 64 * (before & 3)
                leap = within(coder, code_symbol(coder, SITES, 6, _LEAP, after, by_mark, leap), 48)
                target, size = _code_leap(coder, rare.mass, start, leap, target), min(leap >> 1, 15)
            else:
                after = _STEP_AFTER + ROW * (2 * size + (earlier > 0))
                step = code_small(coder, SITES, _STEP, after, 8, target - start)
                target = start + within(coder, step, len(marks) - 1 - start)
                earlier, size = size, min(bit_length(step), 7)
            if fault(coder):
                return style
            bits = 6 if not is_rare else 2 if style & FORM_MASK else 4
            after = _MARK_AFTER + 64 * (before & 15)
            by_leap = _MARK_BY_LEAP + 64 * (size if is_rare else 0)
            if (
                is_rare and style & FORM_MASK
            ):  # Which side is next, near the last, is often the same.
                by_leap += 4 * (before & 3)
            mark = code_symbol(coder, SITES, bits, _MARK + 64 * is_rare, after, by_leap, mark)
            before = mark | ((style & FORM_MASK) << FORM_SHIFT if is_rare else 0)
            marks[rare.rows[target] if is_rare else target] = before
            start = target + 1
    return style
