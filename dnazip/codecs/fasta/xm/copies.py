"""The copy experts of `xm`: how they are found, scored and dropped.

An expert is a place in `strands` that moves on with the sequence, and says that the next base is
the one there. A reverse-copy expert is one whose place is on the other strand.
"""

from dnazip.codecs.fasta.strands import MARGIN, differences
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import helper, inlined
from dnazip.jit.intrinsics import count_ones, prefetch

MAX_EXPERTS = 24
# `experts` has a column of MAX_EXPERTS numbers for each of these. MISMATCHES has a bit for each
# of the last _WINDOW bases, the latest lowest; STATE is the expert's cell in the hit rates.
PLACE, MISMATCHES, AGE, SCORE, STATE = range(0, 5 * MAX_EXPERTS, MAX_EXPERTS)
EXPERTS_SIZE = 5 * MAX_EXPERTS
# `seeds` is a hash table with WAYS entries to a bucket. An entry is a position, then a tag:
# four check bits of the seed's hash, and its strand.
WAYS = 8
_TAG_BITS = 5
_TAG, _CHECK, _STRAND = 0b11111, 0b11110, 0b00001

_WORDS = 7
_WINDOW = 8 * _WORDS
TOP_SCORE = _WINDOW + 32 + 16
_SCORE_TO_ADD, _SCORE_TO_KEEP = 57, 42
_MAX_INDEL = 12
_RECHECKED = (1 << 10) - 1  # After an indel, the mismatches of these last bases are found again.
_INHERITED = (1 << _WINDOW) - 1 - _RECHECKED


@inlined
def score_of(mismatches: int) -> int:
    """Score a mask of mismatches: the hits in its last 56 bases, plus the last 32 and 16."""
    wrong = (
        count_ones(mismatches)
        + count_ones(mismatches & 0xFFFFFFFF)
        + count_ones(mismatches & 0xFFFF)
    )
    return TOP_SCORE - wrong


@helper
def _add_expert(strands: U8, experts: I64, count: int, at: int, place: int, before: int) -> int:
    """Add an expert at `place` to the `count` in `experts`, and return the new count.

    It must be new, and have matched the bases before `at` well. If all slots are taken, it replaces
    the worst. Across an indel, `before` is the mismatches of the expert that it branches from;
    otherwise it is -1.
    """
    if not MARGIN <= place < len(strands) - MARGIN or at <= place < len(strands) - at:
        return count
    for expert in range(count):
        if experts[PLACE + expert] == place:
            return count
    mismatches = differences(strands, at - _WINDOW, place - _WINDOW, _WORDS)
    if before >= 0:
        mismatches = ((before << 2) & _INHERITED) | (mismatches & _RECHECKED)
    score, slot = score_of(mismatches), count
    if score < _SCORE_TO_ADD:
        return count
    if count == MAX_EXPERTS:
        slot = 0
        for expert in range(MAX_EXPERTS):
            if experts[SCORE + expert] < experts[SCORE + slot]:
                slot = expert
        if experts[SCORE + slot] >= score:
            return count
    experts[PLACE + slot], experts[MISMATCHES + slot] = place, mismatches
    experts[AGE + slot], experts[SCORE + slot] = 0, score
    return min(count + 1, MAX_EXPERTS)


@inlined
def bucket_of(seeds: I32, seed: int) -> int:
    """Return the index in `seeds` of the bucket for a seed's hash."""
    return (((seed >> 8) * (len(seeds) >> 3)) >> 32) << 3


@inlined
def find_experts(
    strands: U8, seeds: I32, experts: I64, count: int, at: int, seed: int, size: int
) -> int:
    """Add experts at the earlier places of a seed, and return the new `count` of `experts`.

    `seed` is the hash of the `size` bases that end before `at - 1`. It is then entered in `seeds`.
    """
    bucket, tag = bucket_of(seeds, seed), seed & _TAG
    for way in range(WAYS):
        entry = int(seeds[bucket + way])
        if (entry ^ tag) & _CHECK == 0:
            place = (
                len(strands) - (entry >> _TAG_BITS) + size
                if (entry ^ tag) & _STRAND
                else entry >> _TAG_BITS
            )
            prefetch(strands, place)
            prefetch(strands, place - _WINDOW)
    moved = ((at - 1) << _TAG_BITS) | tag
    for way in range(WAYS):
        entry = int(seeds[bucket + way])
        seeds[bucket + way], moved = moved, entry
        if entry and (entry ^ tag) & _CHECK == 0:
            place = (
                len(strands) - (entry >> _TAG_BITS) + size
                if (entry ^ tag) & _STRAND
                else entry >> _TAG_BITS
            )
            count = _add_expert(strands, experts, count, at, place + 1, -1)
    return count


@inlined
def realign(strands: U8, experts: I64, count: int, at: int, expert: int) -> int:
    """If `expert` has begun to fail, add to `experts` the places that an indel would lead to.

    `at` is the next base to be coded. Returns the new `count`.
    """
    place, mismatches = experts[PLACE + expert], experts[MISMATCHES + expert]
    if count_ones(mismatches & 0xFF) >= 3 and count_ones((mismatches >> 12) & 0xFFFFFFFF) <= 12:
        for near in range(place - _MAX_INDEL, place + _MAX_INDEL + 1):
            if not differences(strands, at - 7, near - 7, 1) >> 1:
                count = _add_expert(strands, experts, count, at, near, mismatches)
    return count


@inlined
def advance(strands: U8, experts: I64, count: int, expert: int, mismatch: int) -> int:
    """Move `expert` on by one base, which it got wrong if `mismatch` is 1.

    If its score is now too low, the last of `experts` takes its slot. Returns the new `count`.
    """
    mismatches = ((experts[MISMATCHES + expert] << 1) | mismatch) & ((1 << _WINDOW) - 1)
    experts[MISMATCHES + expert], experts[SCORE + expert] = mismatches, score_of(mismatches)
    experts[PLACE + expert] += 1
    experts[AGE + expert] += 1
    if (
        experts[SCORE + expert] >= _SCORE_TO_KEEP
        and experts[PLACE + expert] < len(strands) - MARGIN
    ):
        return count
    for column in range(0, EXPERTS_SIZE, MAX_EXPERTS):
        experts[column + expert] = experts[column + count - 1]
    return count - 1
