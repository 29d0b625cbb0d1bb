"""The encoder's side of `tk`: which blocks are worth a match, and to where."""

import math

import numpy as np

from dnazip.codecs.fasta.strands import MARGIN, differences, seed_of
from dnazip.codecs.fasta.tk.blocks import BLOCK, REACH, can_copy
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.jit.intrinsics import bit_length, count_ones, prefetch

_BATCH = 2048  # Seeds are gathered for this many bases at a time, so that their loads overlap.
_AHEAD = 6
# The bits saved by a match with so many mismatches, against a Markov model's 61 for a block.
_SAVED = np.array([58 - math.comb(BLOCK, n).bit_length() - 3 * n // 2 for n in range(BLOCK + 1)])
_SAVED[BLOCK // 2 :] = -BLOCK
_SHIFT_BITS = 6
_GOOD_SAVING = 24  # A match that saves fewer bits than this may have passed an indel.
# An entry of `seeds` is a position, then a tag: five check bits of the hash, and the strand.
_TAG_BITS = 6
_TAG, _CHECK, _STRAND = 0b111111, 0b111110, 0b000001
_OFFSET_BITS = 12  # An entry of `batch` is a seed's hash, then where in the batch the seed ends.
_OFFSET = (1 << _OFFSET_BITS) - 1


def plan_matches(strands: U8) -> I32:
    """Return for each block the place that it copies from, or 0."""
    count = len(strands) // 2 - MARGIN
    places = np.zeros(count // BLOCK + 3, np.int32)
    seeds = np.zeros(count // 3 + 64, np.int32)
    size = max((count.bit_length() + 1) >> 1, 6)
    _find(strands, seeds, np.zeros(_BATCH + 1, np.int64), places, size)
    _choose(strands, places)
    return places


@inlined
def _saved(strands: U8, at: int, place: int) -> int:
    """Return the bits saved by copying the block at `at` from `place`. They may be negative."""
    if not can_copy(strands, at, place):
        return -BLOCK
    return _SAVED[count_ones(differences(strands, at, place, BLOCK // 8))]


@helper
def _saved_ahead(strands: U8, at: int, place: int) -> int:
    """Like `_saved`, summed over the next few blocks until one saves nothing."""
    total = 0
    for step in range(0, _AHEAD * BLOCK, BLOCK):
        saved = _saved(strands, at + step, place + step)
        if saved <= 0:
            break
        total += saved
    return total


@kernel
def _find(strands: U8, seeds: I32, batch: I64, places: I32, size: int) -> None:
    """Write to `places` the best place that one of each block's seeds points to.

    Seeds have `size` bases. `seeds` is an empty hash table for them, and `batch` is scratch space.
    """
    end = len(strands) >> 1
    recent = mirrored = held = best = 0
    for start in range(MARGIN, end, _BATCH):
        count = 0
        for at in range(start, min(start + _BATCH, end)):
            base = int(strands[at])
            recent, mirrored = (recent << 2) | base, (mirrored >> 2) | ((3 - base) << 60)
            seed = seed_of(recent, mirrored, size)
            # One seed in four is used. Its content decides, so a copy picks the same ones.
            batch[count] = (seed << _OFFSET_BITS) | (at + 1 - start)
            count += int((seed >> 38) == 0)
        for index in range(count):
            prefetch(seeds, ((batch[index] >> 20) * len(seeds)) >> 30)
        found = 0
        for index in range(count):
            slot = ((batch[index] >> 20) * len(seeds)) >> 30
            tag = (batch[index] >> _OFFSET_BITS) & _TAG
            after, entry = start + (batch[index] & _OFFSET), int(seeds[slot])
            seeds[slot] = (after << _TAG_BITS) | tag
            earlier = entry >> _TAG_BITS
            place = len(strands) - earlier + size if (entry ^ tag) & _STRAND else earlier
            at = (after - size) & -BLOCK
            place -= after - at
            batch[found] = (max(place, 0) << 32) | at
            usable = int(entry != 0) & int((entry ^ tag) & _CHECK == 0) & int(at >= MARGIN)
            prefetch(strands, place * usable)
            found += usable
        for index in range(found):
            at, place = batch[index] & 0xFFFFFFFF, batch[index] >> 32
            block = (at - MARGIN) >> 5
            if block != held:
                held, best = block, 0
            if place != places[block]:
                saving = _saved_ahead(strands, at, place)
                if saving > best:
                    places[block], best = place, saving


@kernel
def _choose(strands: U8, places: I32) -> None:
    """Replace each candidate in `places` with the place that its block will copy from, or 0.

    The last match may go on, be shifted, or give way to the candidate of this block or of the next
    two. The choice is what saves most bits after the cost of its address.
    """
    last, idle = 0, _AHEAD
    for block in range(len(places) - 2):
        at = MARGIN + block * BLOCK
        chosen, best = last, _saved_ahead(strands, at, last) if idle < _AHEAD else 0
        if idle < 3 and _saved(strands, at, last) < _GOOD_SAVING:
            for place in range(last - REACH, last + REACH):
                if _saved(strands, at, place) > 0:
                    saving = _saved_ahead(strands, at, place) - _SHIFT_BITS
                    if saving > best:
                        chosen, best = place, saving
        for ahead in range(3):
            if places[block + ahead]:
                place = places[block + ahead] - ahead * BLOCK
                saving = _saved_ahead(strands, at, place) - bit_length(len(strands))
                if saving > best:
                    chosen, best = place, saving
        places[block] = chosen if best else 0
        last, idle = (chosen + BLOCK, 0) if best else (last + BLOCK, idle + 1)
