"""A model for the runs of a PBWT, which expects them to end where neighbours are least alike.

Durbin's (2014) divergence array says how long each haplotype has matched the one before it. A run
is mostly a clade, so it tends to end at a place whose match is shorter than any inside the run.
One bit says whether the run ends at each such place, and one whether it ends in the stretch between
two of them. Its probability comes from a mass that falls with the length of the match. So the time
taken grows with the number of runs, not of haplotypes.
"""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.vcf.genotypes_noisy import (
    NOISY_LAYOUT,
    Haplotypes,
    code_noisy,
    new_haplotypes,
    remember,
)
from dnazip.entropy.adaptive import Layout, code_choice, code_mixed, within
from dnazip.entropy.columns import get_vint, put_vint
from dnazip.entropy.counts import ROW, SMALL, code_small
from dnazip.entropy.logistic import LOGIT_LIMIT, log2
from dnazip.entropy.rangecoder import CORRUPT, Coder, decoding, fault, narrow, registers, set_fault
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.jit.intrinsics import bit_length, divide, move

LAST_ALLELE = 61
_OLDEST = 4095
_FAR = 64  # From here on, a gap is not searched for places that get a bit of their own.

RUN_LAYOUT = Layout(NOISY_LAYOUT)
_ALLELES = RUN_LAYOUT.rows(SMALL)
_ALLELES_CLOSE = RUN_LAYOUT.rows(4 * ROW)
_RUNS = RUN_LAYOUT.rows(SMALL)
_RUNS_CLOSE = RUN_LAYOUT.rows(3 * 8 * ROW)
_FLIPPED = RUN_LAYOUT.weights(1 + 4 + 8, 256)
_SCALES = RUN_LAYOUT.weights(4 * 8 * 2 * 2, 16, (192, 0))
_BY_LENGTH = RUN_LAYOUT.weights(4 * 12 * 8 * 3, 128)
_BY_AGE = RUN_LAYOUT.weights(4 * 13 * 8 * 3, 128)


class Divergence(NamedTuple):
    """The divergence array of the PBWT. Place `i` lies between haplotypes `i - 1` and `i`."""

    divergence: I32  # For each place, the last reordering at which its two neighbours differed.
    spare: I32
    masses: I64  # The mass of all places before each.
    weights: I32  # The mass of a place, by the age of its match.
    edges: I64  # Where the runs of the current row start and end.
    haplotypes: Haplotypes


def new_divergence(size: int) -> Divergence:
    ages = np.arange(_OLDEST + 1)
    weights = ((1 << 18) // (ages + 3) + 64).astype(np.int32)
    divergence, spare = np.zeros(size + 1, np.int32), np.zeros(2 * size, np.int32)
    masses = np.arange(size + 2) * int(weights[0])
    return Divergence(
        divergence, spare, masses, weights, np.zeros(size + 2, np.int64), new_haplotypes(size)
    )


@inlined
def least_to_reorder(size: int) -> int:
    """Return how many of `size` haplotypes must carry an allele for it to reorder the PBWT."""
    return max(4, size >> 9)


@inlined
def _bounded(logit: int) -> int:
    """Clamp a logit to the range that the mixer takes."""
    return min(max(logit, -LOGIT_LIMIT), LOGIT_LIMIT)


@inlined
def _code_place(coder: Coder, masses: I64, first: int, stop: int, place: int) -> int:
    """Code a place from `first` to before `stop`, with odds in proportion to its mass."""
    while stop - first > 1:
        low, width = registers(coder, 0)
        # Few enough parts at a time that even the lightest keeps some of the range.
        step = max(bit_length(stop - first - 1) - 8, 0)
        base = masses[first]
        total = masses[stop] - base
        shift = max(bit_length(total) - 30, 0)
        unit = divide(width, (total >> shift) + 1)
        part = (place - first) >> step
        if decoding(coder):
            part, target = 0, divide(low, unit)
            for bit in range(bit_length((stop - first - 1) >> step) - 1, -1, -1):
                probe = first + ((part + (1 << bit)) << step)
                part += int(probe < stop and ((masses[probe] - base) >> shift) <= target) << bit
        first += part << step
        after = min(first + (1 << step), stop)
        end = unit * ((masses[after] - base) >> shift) if after < stop else width
        narrow(coder, 0, unit * ((masses[first] - base) >> shift), end)
        stop = after
    return first


@inlined
def _code_edge(coder: Coder, pbwt: Divergence, clock: int, edge: int, edges: int) -> int:
    """Code edge number `edge` of a row's `edges`. An even one ends a gap, an odd one a run."""
    divergence, masses, found = pbwt.divergence, pbwt.masses, pbwt.edges
    inside, place = edge & 1, found[edge]
    start = found[edge - 1] if edge else 0
    first, last = start + int(edge > 0), len(divergence) - (edges - edge)
    last_length = min(bit_length(found[edge - 2] - found[edge - 3]), 7) if edge > 2 else 0
    other = min(bit_length(start - found[edge - 2]), 3) - 1 if edge > 1 else 0
    run_bin = min(bit_length(edges >> 1) - 1, 7)
    opening = log2(masses[start + 1] - masses[start])
    left = log2((edges - edge + 1) >> 1)
    at, top = first, -1
    while at < last:
        stop, alone = at + 1, int(divergence[at] > top)
        if alone:
            top = int(divergence[at])
        else:
            limit = min(at + 2 * (at - first) + 2, last)
            if not inside and at - first >= _FAR:
                stop, top = limit, clock
            while stop < limit and divergence[stop] <= top:
                stop += 1
        mass = log2(masses[stop] - masses[at])
        if inside:
            x = mass - log2(masses[at] - masses[first] + 4096)
        else:
            x = mass + left - log2(masses[last + 1] - masses[stop])
        kind = 2 * inside + alone
        length = min(bit_length(at - first), 11)
        age = bit_length(min(clock - top, _OLDEST))
        comparison = int(top >= divergence[start]) + int(top > divergence[start])
        scales = _SCALES + ((kind * 8 + run_bin) * 2 + int(at == first)) * 2
        a = _BY_LENGTH + ((kind * 12 + length) * 8 + last_length) * 3 + other
        b = _BY_AGE + ((kind * 13 + age) * 8 + run_bin) * 3 + comparison
        if code_mixed(
            coder, 0, _bounded(x), _bounded(mass - opening), scales, a, b, int(place < stop)
        ):
            return _code_place(coder, masses, at, stop, place)
        at = stop
    return last


@helper
def _reorder(pbwt: Divergence, clock: int, edges: int) -> None:
    """Move the runs in `pbwt.edges[:edges]` to the end of the order, and update `pbwt`.

    `clock` is the number of this reordering.
    """
    divergence, spare, masses = pbwt.divergence, pbwt.spare, pbwt.masses
    size, start, kept, moved, skipped = len(divergence) - 1, 0, 0, 0, 0
    order = pbwt.haplotypes.order
    for edge in range(edges + 1):
        end = pbwt.edges[edge] if edge < edges else size
        latest, piece = np.int32(0), divergence[start:end]
        for i in range(len(piece)):  # In 32 bits and by index, so that LLVM vectorises it.
            latest = max(latest, piece[i])
        # The first of a piece now follows the last of the piece before the one that it skips.
        divergence[start] = max(divergence[start], skipped)
        if edge & 1:
            move(spare, moved, divergence, start, end - start)
            move(spare, size + moved, order, start, end - start)
            moved += end - start
        else:
            move(divergence, kept, divergence, start, end - start)
            move(order, kept, order, start, end - start)
            kept += end - start
        start, skipped = end, int(latest)
    move(divergence, kept, spare, 0, moved)
    move(order, kept, spare, size, moved)
    divergence[0] = divergence[kept] = divergence[size] = clock
    total = 0
    for i in range(size + 1):
        total += pbwt.weights[min(clock - divergence[i], _OLDEST)]
        masses[i + 1] = total


@kernel
def code_runs(
    coder: Coder, pbwt: Divergence, highest: U8, flipped: U8, counts: I64, runs: U8
) -> None:
    """Code each row's highest allele and whether it is `flipped`, then the `runs` of each allele.

    `counts` has the haplotypes in each allele's runs. A decoder fills all four, exactly.
    """
    size, found, reading = len(pbwt.divergence) - 1, pbwt.edges, decoding(coder)
    plane, at, clock, stored, top, run_bin, flips = 0, 0, 0, 0, 1, 0, 0
    many = 24 + (size >> 8)  # With this many runs, a row is worth coding bit by bit.
    for row in range(len(highest)):
        top = code_small(
            coder, 0, _ALLELES, _ALLELES_CLOSE + ROW * min(top, 3), 8, highest[row] - 1
        )
        top = highest[row] = within(coder, top, LAST_ALLELE - 1) + 1
        if plane + top > len(counts):
            set_fault(coder, CORRUPT)
        for allele in range(top):
            if fault(coder):
                return
            edges, count, end = 0, 0, 0
            while not reading and count < counts[plane]:
                gap, at = get_vint(runs, at)
                length, at = get_vint(runs, at)
                found[edges] = end + gap
                end = found[edges + 1] = end + gap + length + 1
                edges, count = edges + 2, count + length + 1
            close = _RUNS_CLOSE + ROW * (min(allele, 2) * 8 + run_bin)
            pieces = code_small(coder, 0, _RUNS, close, 32, min(edges >> 1, many))
            pieces = within(coder, pieces, min(many, size >> 1))
            run_bin, noisy = min(bit_length(pieces), 7), pieces == many
            if noisy:
                edges = code_noisy(
                    coder, pbwt.haplotypes, pbwt.divergence, clock, stored, found, edges
                )
            else:
                edges = 2 * pieces
            count, end = 0, 0
            for edge in range(edges):
                if not noisy:
                    found[edge] = _code_edge(coder, pbwt, clock, edge, edges)
                start, end = end, found[edge]
                count += (end - start) * (edge & 1)
                if reading:
                    value = end - start - (edge & 1)
                    if at + divide(bit_length(value | 1) + 6, 7) > len(runs):
                        set_fault(coder, CORRUPT)
                        return
                    at = put_vint(runs, at, value)
            if allele == 0:
                share = _FLIPPED + 5 + min(bit_length(divide(count << 8, size) >> 1), 7)
                bit = code_choice(coder, 0, 0, _FLIPPED, _FLIPPED + 1 + flips, share, flipped[row])
                flipped[row], flips = bit, (flips * 2 + bit) & 3
            counts[plane] = count
            plane += 1
            if count >= max(2, size >> 7):
                stored += 1
                remember(pbwt.haplotypes, stored, found, edges)
            if count >= least_to_reorder(size):
                clock += 1
                _reorder(pbwt, clock, edges)
    if plane != len(counts) or at != len(runs):
        set_fault(coder, CORRUPT)
