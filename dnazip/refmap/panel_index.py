"""A panel arranged for finding the haplotypes that are nearest to a sample's.

A row is *common* if it changes the order of the map's PBWT, and *rare* if it has fewer carriers but
some. The index is built once for a window, from the stored runs, and serves any number of samples.
"""

from typing import NamedTuple

import numpy as np

from dnazip.entropy.columns import get_vint
from dnazip.entropy.pbwt import least_to_reorder
from dnazip.jit.arrays import I32, I64, U8, U16, U32, offsets_of
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.jit.intrinsics import count_in_runs, divide, move, prefetch
from dnazip.refmap.window import MapWindow, Panel

CHUNK_BITS = 5
CHUNK = 1 << CHUNK_BITS  # Common rows to a word of alleles.
CHUNKS_BEFORE = 2  # Empty chunks that come first, so that a look back needs no test.
_NEAR = 12  # How far from a guess `carried_from` looks first.
_LANE_BITS = 4
_LANES = 1 << _LANE_BITS  # The runs that `count_in_runs` takes at once.


class PanelIndex(NamedTuple):
    """Common rows and rare rows are each numbered from 0. A *chunk* is CHUNK common rows."""

    haplotypes: int
    flipped: U8  # By row: whether REF is the minor allele.
    common: I32  # Of each common row: its row, its POS, and its number of carriers.
    pos: I64
    counts: I32
    first_run: I32  # Of each common row, and after the last.
    # The runs of the minor allele, as places in the order before the row. Empty runs fill each row
    # to a multiple of _LANES, and each _LANES runs are a *group*.
    run_start: U16
    run_end: U16
    group_end: U16  # Where each group's last run ends. In a row's last group it is `haplotypes`.
    group_before: U16  # The row's carriers in earlier groups.
    step_bits: int
    orders: U16  # The order before every 2 ** step_bits common rows, and after the last.
    alleles: U32  # By chunk and by haplotype: bit k is its minor allele at the chunk's row k.
    rare: I32  # The row of each rare row.
    rare_before: I32  # For each common row, and for the end: how many rare rows precede it.
    first_carrier: I32  # Of each rare row, and after the last.
    carriers: U16  # Of the rare rows.
    next_flipped: I32  # For each rare row, the first from there on where REF is minor.
    first_carried: I64  # Of each haplotype, and after the last.
    carried: I32  # The rare rows that each haplotype carries, in order, then len(rare).


def index_panel(sites: MapWindow) -> PanelIndex:
    panel, size = sites.panel, sites.haplotypes
    counts = np.diff(panel.starts)
    is_common = counts >= least_to_reorder(size)
    common, rare = np.flatnonzero(is_common), np.flatnonzero(~is_common & (counts > 0))
    chunks, first_carrier = (len(common) >> CHUNK_BITS) + 1, offsets_of(counts[rare])
    most_runs = min(len(panel.runs) // 2, int(counts[common].sum())) + _LANES * len(common)
    flipped = np.where(panel.flipped[rare], np.arange(len(rare)), len(rare))
    # Orders that are close together are quick to reach, but a large panel's take much memory.
    step_bits = min(3 + (size >> 13).bit_length(), CHUNK_BITS)
    index = PanelIndex(
        size,
        panel.flipped,
        common.astype(np.int32),
        sites.pos[common],
        counts[common].astype(np.int32),
        np.zeros(len(common) + 1, np.int32),
        np.zeros(most_runs, np.uint16),
        np.zeros(most_runs, np.uint16),
        np.empty(most_runs // _LANES, np.uint16),
        np.empty(most_runs // _LANES, np.uint16),
        step_bits,
        np.empty(((len(common) >> step_bits) + 2) * size, np.uint16),
        np.zeros((CHUNKS_BEFORE + chunks) * size, np.uint32),
        rare.astype(np.int32),
        np.append(np.searchsorted(rare, common), len(rare)).astype(np.int32),
        first_carrier.astype(np.int32),
        np.empty(first_carrier[-1], np.uint16),
        np.minimum.accumulate(flipped[::-1])[::-1].astype(np.int32),
        np.zeros(size + 2, np.int64),
        np.full(first_carrier[-1] + size, len(rare), np.int32),
    )
    _fill_index(panel, least_to_reorder(size), np.arange(size, dtype=np.uint16), index)
    _list_carried(index)
    return index


@inlined
def carriers_before(
    index: PanelIndex, row: int, place: int, low: int, high: int
) -> tuple[int, int]:
    """Count a common row's carriers before `place` in the order, and from `low` to `high`.

    `place` is from `low` to `high`, and `low` is below the number of haplotypes.
    """
    group, high = index.first_run[row] >> _LANE_BITS, min(high, index.haplotypes)
    while index.group_end[group] <= low:
        group += 1
    counts = int(index.group_before[group])
    while True:
        at = group << _LANE_BITS
        counts += count_in_runs(index.run_start, index.run_end, at, place, low, high)
        if index.group_end[group] >= high:
            return counts & 0xFFFFFFFF, counts >> 32
        group += 1


@inlined
def haplotypes_at(index: PanelIndex, row: int, low: int, found: U16) -> None:
    """Fill `found` with the haplotypes from place `low` on, in the order before a common row.

    Places are followed to the next order that is stored, together if they stay side by side.
    """
    size, stored, filled = index.haplotypes, -(-row >> index.step_bits), 0
    while filled < len(found):
        place, length = low + filled, len(found) - filled
        for later in range(row, min(stored << index.step_bits, len(index.common))):
            before, within = carriers_before(index, later, place, place, place + length)
            while 0 < within < length:
                length >>= 1
                before, within = carriers_before(index, later, place, place, place + length)
            place = size - index.counts[later] + before if within else place - before
        for step in range(length):
            found[filled + step] = index.orders[stored * size + place + step]
        filled += length


@inlined
def carried_from(index: PanelIndex, haplotype: int, rare: int) -> int:
    """Return where in `carried` a haplotype's rows from `rare` on start."""
    low, high = index.first_carried[haplotype], index.first_carried[haplotype + 1] - 1
    # The rows are spread about evenly, and a search near a guess reads less memory.
    guess = low + divide((high - low) * rare, len(index.rare) + 1)
    if guess - _NEAR > low and index.carried[guess - _NEAR] < rare:
        low = guess - _NEAR
    if guess + _NEAR < high and index.carried[guess + _NEAR] >= rare:
        high = guess + _NEAR
    while low < high:
        middle = (low + high) >> 1
        is_before = index.carried[middle] < rare
        low, high = middle + 1 if is_before else low, high if is_before else middle
    return int(low)


@inlined
def prefetch_order(index: PanelIndex, row: int, place: int) -> None:
    """Ask for a place of the order that is stored before a common row."""
    prefetch(index.orders, (row >> index.step_bits) * index.haplotypes + place)


@inlined
def prefetch_runs(index: PanelIndex, row: int) -> None:
    """Ask for the runs that lie some way after those of a common row."""
    at = index.first_run[row] + 32 * _LANES
    prefetch(index.run_start, at)
    prefetch(index.run_end, at)


@helper
def _add_common_row(
    runs: U8, at: int, carriers: U16, number: int, order: U16, index: PanelIndex
) -> int:
    """Add common row `number`, whose runs start at `runs[at]`, and apply it to `order`.

    Return where its runs end.
    """
    size, run, place, kept = len(order), index.first_run[number], 0, 0
    while place - kept < len(carriers):
        gap, at = get_vint(runs, at)
        length, at = get_vint(runs, at)
        index.run_start[run], index.run_end[run] = place + gap, place + gap + length + 1
        if run & _LANES - 1 == 0:
            index.group_before[run >> _LANE_BITS] = place - kept
        index.group_end[run >> _LANE_BITS] = place + gap + length + 1
        move(order, kept, order, place, gap)
        run, kept, place = run + 1, kept + gap, place + gap + length + 1
    move(order, kept, order, place, size - place)
    move(order, size - len(carriers), carriers, 0, len(carriers))
    index.group_end[(run - 1) >> _LANE_BITS] = size
    index.first_run[number + 1] = run + _LANES - 1 & -_LANES
    words = index.alleles[((number >> CHUNK_BITS) + CHUNKS_BEFORE) * size :]
    for haplotype in carriers:
        words[haplotype] |= 1 << (number & CHUNK - 1)
    return at


@kernel
def _fill_index(panel: Panel, least: int, order: U16, index: PanelIndex) -> None:
    """Fill `index` from a panel whose runs have been checked. `order` starts as 0, 1, 2 and on."""
    size, at, number, filled = len(order), 0, 0, 0
    move(index.orders, 0, order, 0, size)
    for row in range(len(panel.flipped)):
        carriers = panel.carriers[panel.starts[row] : panel.starts[row + 1]]
        if len(carriers) >= least:
            at, number = _add_common_row(panel.runs, at, carriers, number, order, index), number + 1
            if number & (1 << index.step_bits) - 1 == 0:
                move(index.orders, (number >> index.step_bits) * size, order, 0, size)
        elif len(carriers):
            move(index.carriers, filled, carriers, 0, len(carriers))
            filled, left = filled + len(carriers), len(carriers)
            while left:
                length, at = get_vint(panel.runs, get_vint(panel.runs, at)[1])
                left -= length + 1
    move(index.orders, ((number >> index.step_bits) + 1) * size, order, 0, size)


@kernel
def _list_carried(index: PanelIndex) -> None:
    """Fill `first_carried`, which holds zeros and has a spare item, and `carried`."""
    first = index.first_carried
    for haplotype in index.carriers:
        first[haplotype + 2] += 1
    for haplotype in range(index.haplotypes):
        first[haplotype + 2] += first[haplotype + 1] + 1
    for rare in range(len(index.rare)):
        for haplotype in index.carriers[index.first_carrier[rare] : index.first_carrier[rare + 1]]:
            index.carried[first[haplotype + 1]] = rare
            first[haplotype + 1] += 1
    for haplotype in range(index.haplotypes):
        first[haplotype + 1] += 1
