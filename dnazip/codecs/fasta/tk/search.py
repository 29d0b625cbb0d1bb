"""The encoder's side of `tk`: which blocks are worth a match, and to where."""

import math

import numpy as np

from dnazip.codecs.fasta.strands import MARGIN, differences, seed_of
from dnazip.codecs.fasta.tk.blocks import BLOCK, REACH, is_known
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import bit_length, helper, inlined, kernel, prefetch
from dnazip.jit.popcount import count_ones

_BATCH = 2048  # Seeds are gathered for this many bases at a time, so that their loads overlap.
_AHEAD = 6
# The bits saved by a match with so many mismatches, against a Markov model's 61 for a block.
_SAVED = np.array([58 - math.comb(BLOCK, n).bit_length() - 3 * n // 2 for n in range(BLOCK + 1)])
_SAVED[BLOCK // 2 :] = -BLOCK
_SHIFT_BITS = 6


def plan_matches(strands: U8) -> I32:
    """Return for each block the place that it copies from, or 0."""
    count = len(strands) // 2 - MARGIN
    places = np.zeros(count // BLOCK + 3, np.int32)
    seeds = np.zeros(count // 3 + 64, np.int32)
    size = max(count.bit_length() + 1 >> 1, 6)
    _find(strands, seeds, np.zeros(_BATCH + 1, np.int64), places, size)
    _choose(strands, places)
    return places


@inlined
def _saved(strands: U8, at: int, place: int) -> int:
    if not is_known(strands, at, place):
        return -BLOCK
    return _SAVED[count_ones(differences(strands, at, place, BLOCK // 8))]


@helper
def _promise(strands: U8, at: int, place: int) -> int:
    """Return the bits that a match would save over the next few blocks, until it stops saving."""
    total = 0
    for step in range(0, _AHEAD * BLOCK, BLOCK):
        saved = _saved(strands, at + step, place + step)
        if saved <= 0:
            break
        total += saved
    return total


@kernel
def _find(strands: U8, seeds: I32, batch: I64, places: I32, size: int) -> None:
    """Give each block the most promising place that one of its seeds points to."""
    end = len(strands) >> 1
    recent = mirrored = held = best = 0
    for start in range(MARGIN, end, _BATCH):
        count = 0
        for at in range(start, min(start + _BATCH, end)):
            base = int(strands[at])
            recent, mirrored = recent << 2 | base, mirrored >> 2 | (3 - base) << 60
            seed = seed_of(recent, mirrored, size)
            # One seed in four is used. Its content decides, so a copy picks the same ones.
            batch[count] = seed << 12 | at + 1 - start
            count += int(seed >> 38 == 0)
        for index in range(count):
            prefetch(seeds, (batch[index] >> 20) * len(seeds) >> 30)
        found = 0
        for index in range(count):
            slot, tag = (batch[index] >> 20) * len(seeds) >> 30, batch[index] >> 12 & 63
            after, entry = start + (batch[index] & 0xFFF), int(seeds[slot])
            seeds[slot] = after << 6 | tag
            place = len(strands) - (entry >> 6) + size if (entry ^ tag) & 1 else entry >> 6
            at = (after - size) & -BLOCK
            place -= after - at
            batch[found] = max(place, 0) << 32 | at
            usable = int(entry != 0) & int((entry ^ tag) & 62 == 0) & int(at >= MARGIN)
            prefetch(strands, place * usable)
            found += usable
        for index in range(found):
            at, place = batch[index] & 0xFFFFFFFF, batch[index] >> 32
            block = (at - MARGIN) >> 5
            if block != held:
                held, best = block, 0
            if place != places[block]:
                promise = _promise(strands, at, place)
                if promise > best:
                    places[block], best = place, promise


@kernel
def _choose(strands: U8, places: I32) -> None:
    """Keep, of going on, shifting and each new place in sight, what saves most after its cost."""
    last, idle = 0, _AHEAD
    for block in range(len(places) - 2):
        at = MARGIN + block * BLOCK
        chosen, best = last, _promise(strands, at, last) if idle < _AHEAD else 0
        if idle < 3 and _saved(strands, at, last) < 24:
            for place in range(last - REACH, last + REACH):
                if _saved(strands, at, place) > 0:
                    promise = _promise(strands, at, place) - _SHIFT_BITS
                    if promise > best:
                        chosen, best = place, promise
        for ahead in range(3):
            if places[block + ahead]:
                place = places[block + ahead] - ahead * BLOCK
                promise = _promise(strands, at, place) - bit_length(len(strands))
                if promise > best:
                    chosen, best = place, promise
        places[block] = chosen if best else 0
        last, idle = (chosen + BLOCK, 0) if best else (last + BLOCK, idle + 1)
