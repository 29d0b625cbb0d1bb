"""The weights of the two tracks. Both share one set of candidates, each in a numbered *slot*.

After a row, the haplotypes that disagree with the sample are scaled down. Along the chromosome
three shares are mixed in: an even one for recombination, the track's own fading past, since a
sample tends to return to haplotypes that it has just left, and the other track, for errors of
phase. The casts keep the loops over slots in 32-bit vector lanes.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32 as u32

from dnazip.jit.arrays import I32, I64, U8, U16, U32
from dnazip.jit.decorators import helper, inlined, outlined
from dnazip.jit.intrinsics import bit_length

SLOTS = 64
# A total is brought below 2 ** 29 before anything is mixed in, and mixing at most triples the
# candidates' part of it, so every sum of weights fits in 32 bits.
TOTAL_BITS = 28
PENALTY = 9  # Bits by which a haplotype that disagrees at a common row is scaled down.
_RECOMBINATION = 500  # The even share, in 2 ** 24 for each base travelled.
_FADE_BITS = 14  # The past fades over 2 ** this bases,
_RECALL_BITS = 15  # and is mixed back in over 2 ** this.
_SWITCH_BITS = 21  # The other track is mixed in over 2 ** this.
RING = 128  # Common rows that `floors` remembers.

# The entries of `Tracks.state`. Each of the first five is followed by that of the second track.
TOTAL = 0  # Of all weights, the rest included.
REST = 2
PLACE = 4  # In the PBWT's order.
HISTORY = 6  # Which of the last 64 common rows had the minor allele; the last is the top bit.
FLOOR = 8  # The sum of the even shares so far.
KNOWN = 10  # Which of those rows were observed.
RECIPROCAL = 11  # 2 ** 32 over the number of haplotypes.


class Tracks(NamedTuple):
    """Both tracks of one sample in one window."""

    state: I64
    weights: U32  # By track and by slot.
    past: U32
    alleles: U32  # For each slot, its word of the panel's index for this chunk.
    haplotype: I32  # Of each slot. It is -1 only in those that a small panel cannot fill.
    slot: U8  # For each haplotype, its slot plus 1, or 0.
    # For each slot, 1 + the next rare row that its haplotype carries. It may be out of date, or 0.
    next_rare: U32
    cursor: I32  # For each slot, where that row is in the index's `carried`.
    floors: I64  # By track and by common row, modulo RING: FLOOR as it was there.
    neighbours: U16  # Working space.


def new_tracks(haplotypes: int) -> Tracks:
    """Return tracks in which all haplotypes weigh the same, and evenly spaced ones have slots."""
    used, weight = min(SLOTS, haplotypes), (1 << TOTAL_BITS) // haplotypes
    state = np.zeros(RECIPROCAL + 1, np.int64)
    state[TOTAL:REST], state[REST:PLACE] = weight * haplotypes + 1, weight * (haplotypes - used) + 1
    state[PLACE:HISTORY], state[FLOOR:KNOWN] = haplotypes // 2, weight
    state[KNOWN], state[RECIPROCAL] = -1, (1 << 32) // haplotypes
    weights, past = np.zeros((2, 2 * SLOTS), np.uint32)
    weights[:used] = weights[SLOTS : SLOTS + used] = weight
    haplotype, slot = np.full(SLOTS, -1, np.int32), np.zeros(haplotypes, np.uint8)
    haplotype[:used] = np.arange(used) * haplotypes // used
    slot[haplotype[:used]] = np.arange(1, used + 1)
    alleles, next_rare = np.zeros((2, SLOTS), np.uint32)
    cursor = np.zeros(SLOTS, np.int32)
    floors, neighbours = np.zeros(2 * RING, np.int64), np.zeros(2 * SLOTS, np.uint16)
    return Tracks(
        state, weights, past, alleles, haplotype, slot, next_rare, cursor, floors, neighbours
    )


@helper
def scale_floors(tracks: Tracks, side: int, left: int, right: int) -> None:
    """Shift the even shares that a track remembers `right`, then `left`."""
    floors, now = tracks.floors[RING * side : RING * side + RING], tracks.state[FLOOR + side]
    for row in range(RING):
        floors[row] = -(min((now - floors[row]) >> right, 1 << 30) << left)
    tracks.state[FLOOR + side] = 0


@outlined
def rescale(tracks: Tracks, side: int) -> None:
    """Shift all of a track's weights, so that their total has TOTAL_BITS bits again."""
    state, weights = tracks.state, tracks.weights[side * SLOTS : side * SLOTS + SLOTS]
    shift = TOTAL_BITS - bit_length(state[TOTAL + side])
    left, right = max(shift, 0), max(-shift, 0)
    total = state[REST + side] = ((state[REST + side] >> right) << left) + 1
    for slot in range(SLOTS):
        weights[slot] = (weights[slot] >> right) << left
        total += weights[slot]
    state[TOTAL + side] = total
    scale_floors(tracks, side, left, right)


@inlined
def keep_in_range(tracks: Tracks) -> None:
    """Rescale each track whose total has lost or gained a bit."""
    for side in range(2):
        if not (1 << (TOTAL_BITS - 1)) <= tracks.state[TOTAL + side] < (1 << (TOTAL_BITS + 1)):
            rescale(tracks, side)


@inlined
def recombine(tracks: Tracks, haplotypes: int, travelled: int) -> None:
    """Mix the three shares into both tracks, for `travelled` bases."""
    keep_in_range(tracks)
    state, weights, past = tracks.state, tracks.weights, tracks.past
    rate = (min(travelled * _RECOMBINATION, 1 << 24) * state[RECIPROCAL]) >> 24
    even, other_even = ((state[TOTAL] * rate) >> 32) + 1, ((state[TOTAL + 1] * rate) >> 32) + 1
    size = bit_length(travelled)
    fade, recall = max(_FADE_BITS - size, 1) & 31, max(_RECALL_BITS - size, 1) & 31
    switch, total, other_total = max(_SWITCH_BITS - size, 1) & 31, u32(0), u32(0)
    for slot in range(SLOTS):
        one, two, one_past, two_past = (
            weights[slot],
            weights[SLOTS + slot],
            past[slot],
            past[SLOTS + slot],
        )
        past[slot] = u32(one_past - u32(one_past >> fade) + u32(one >> fade))
        past[SLOTS + slot] = u32(two_past - u32(two_past >> fade) + u32(two >> fade))
        used = u32(u32(tracks.haplotype[slot] >> 31) ^ u32(0xFFFFFFFF))
        first = u32(one + u32(one_past >> recall) + u32(two >> switch) + u32(u32(even) & used))
        second = u32(
            two + u32(two_past >> recall) + u32(one >> switch) + u32(u32(other_even) & used)
        )
        weights[slot], weights[SLOTS + slot] = first, second
        total, other_total = u32(total + first), u32(other_total + second)
    others = max(haplotypes - SLOTS, 1)
    state[REST], state[REST + 1] = (
        state[REST] + even * others,
        state[REST + 1] + other_even * others,
    )
    state[FLOOR], state[FLOOR + 1] = state[FLOOR] + even, state[FLOOR + 1] + other_even
    state[TOTAL], state[TOTAL + 1] = state[REST] + int(total), state[REST + 1] + int(other_total)


@inlined
def common_shares(tracks: Tracks, bit: int) -> tuple[int, int]:
    """Return each track's weight of the candidates that have `bit` set in their word."""
    first, second, mask = u32(0), u32(0), u32(1 << bit)
    for slot in range(SLOTS):
        carries = u32(tracks.alleles[slot] & mask) != 0
        first = u32(first + (tracks.weights[slot] if carries else u32(0)))
        second = u32(second + (tracks.weights[SLOTS + slot] if carries else u32(0)))
    return int(first), int(second)


@inlined
def penalised_rest(rest: int, share: int, has_minor: int, penalty: int) -> int:
    """Return the rest after a row, where `share` of it is taken to have the minor allele."""
    agrees = share if has_minor else rest - share
    return agrees + ((rest - agrees) >> penalty) + 1


@inlined
def learn_common(
    tracks: Tracks, side: int, bit: int, share: int, rest_share: int, has_minor: int, penalty: int
) -> None:
    """Scale down by `penalty` bits what disagrees with one track at a common row.

    `share` is from `common_shares`, and `rest_share` is the carriers' part of the rest.
    """
    state, weights = tracks.state, tracks.weights[side * SLOTS : side * SLOTS + SLOTS]
    total = state[TOTAL + side] - state[REST + side]
    if share != total * has_minor:
        added, mask, wanted, shift = u32(0), u32(1 << bit), u32(has_minor << bit), penalty & 31
        for slot in range(SLOTS):
            weight = weights[slot]
            weight = weight if u32(tracks.alleles[slot] & mask) == wanted else u32(weight >> shift)
            weights[slot], added = weight, u32(added + weight)
        total = int(added)
    state[REST + side] = penalised_rest(state[REST + side], rest_share, has_minor, penalty)
    state[TOTAL + side] = total + state[REST + side]
