"""The positional Burrows-Wheeler transform (Durbin 2014) of a matrix of bits.

Haplotypes are kept sorted by their bits in the rows before, so that the set bits of the next row
fall into a few runs. Two departures save time: a row is inverted if most of its bits are set,
and a row with few set bits leaves the order as it is, so that it costs only its runs.
"""

from dnazip.entropy.columns import get_vint, put_vint
from dnazip.jit.arrays import I32, I64, U8, U16
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.jit.intrinsics import move

Order = U16 | I32


@inlined
def least_to_reorder(haplotypes: int) -> int:
    """Return how many minor alleles a row must have to change the order of `haplotypes`."""
    return max(2, haplotypes >> 7)


@helper
def put_row(bits: U8, minor: int, count: int, order: Order, spare: Order, runs: U8, at: int) -> int:
    """`put_runs` as the haplotype map uses it."""
    return put_runs(bits, minor, count, order, spare, runs, at, least_to_reorder(len(order)))


def get_rows(runs: U8, starts: I64, order: Order, carriers: Order) -> bool:
    """`get_runs` for what `put_row` wrote."""
    return get_runs(runs, starts, order, carriers, least_to_reorder(len(order)))


@helper
def put_runs(
    bits: U8, minor: int, count: int, order: Order, spare: Order, runs: U8, at: int, least: int
) -> int:
    """Append a row as VINTs: each run of `minor`, as the gap before it and its length less one.

    `count` of the row's `bits` equal `minor`; fewer than `least` leave the order as it is.
    Return where the row ends in `runs`.
    """
    size, place, found, kept = len(order), 0, 0, 0
    reorders = count >= least
    while found < count:
        start = place
        while bits[order[place]] != minor:
            place += 1
        gap = place - start
        while place < size and bits[order[place]] == minor:
            place += 1
        length = place - start - gap
        at = put_vint(runs, put_vint(runs, at, gap), length - 1)
        if reorders:
            move(spare, found, order, start + gap, length)
            move(order, kept, order, start, gap)
        found += length
        kept += gap
    if reorders:
        move(order, kept, order, place, size - place)
        move(order, size - count, spare, 0, count)
    return at


@kernel
def get_runs(runs: U8, starts: I64, order: Order, carriers: Order, least: int) -> bool:
    """Fill `carriers[starts[r]:starts[r + 1]]` with the haplotypes that have row r's minor bit.

    Return False if the runs do not fit.
    """
    size, at = len(order), 0
    for row in range(len(starts) - 1):
        first, end = starts[row], starts[row + 1]
        reorders = end - first >= least
        found, place, kept = first, 0, 0
        while found < end:
            gap, at = get_vint(runs, at)
            length, at = get_vint(runs, at)
            if not (0 <= gap < size and 0 <= length < min(end - found, size - place - gap)):
                return False
            length += 1
            move(carriers, found, order, place + gap, length)
            if reorders:
                move(order, kept, order, place, gap)
            found += length
            kept += gap
            place += gap + length
        if reorders:
            move(order, kept, order, place, size - place)
            move(order, size - (end - first), carriers, first, end - first)
    return at == len(runs)
