"""The copy experts of `xm`: how they are found, scored and dismissed.

An expert is a place in `strands` that moves on with the sequence, and says that the next base is
the one there. A reverse-copy expert is one whose place is on the other strand.
"""

from dnazip.codecs.fasta.strands import MARGIN, differences
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import helper, inlined, prefetch
from dnazip.jit.popcount import count_ones

MOST = 24
# The panel is a column of MOST numbers for each of these.
PLACE, MISSES, AGE, SCORE, STATE = range(0, 5 * MOST, MOST)
PANEL_SIZE = 5 * MOST
WAYS = 8

_WORDS = 7
_WINDOW = 8 * _WORDS
TOP_SCORE = _WINDOW + 32 + 16
_HIRED, _DISMISSED = 57, 42
_REACH = 12


@inlined
def score_of(misses: int) -> int:
    """Count the hits among the last 56 bases, again among the last 32, and again the last 16."""
    wrong = count_ones(misses) + count_ones(misses & 0xFFFFFFFF) + count_ones(misses & 0xFFFF)
    return TOP_SCORE - wrong


@helper
def _hire(strands: U8, panel: I64, count: int, at: int, place: int, before: int) -> int:
    """Take on the expert at `place` if it is new and would have done well. Return their number.

    Across an indel, `before` is the misses of the expert that it branches from; otherwise -1.
    """
    if not MARGIN <= place < len(strands) - MARGIN or at <= place < len(strands) - at:
        return count
    for expert in range(count):
        if panel[PLACE + expert] == place:
            return count
    misses = differences(strands, at - _WINDOW, place - _WINDOW, _WORDS)
    if before >= 0:
        misses = (before << 2 & ((1 << _WINDOW) - 1024)) | misses & 0x3FF
    score, seat = score_of(misses), count
    if score < _HIRED:
        return count
    if count == MOST:
        seat = 0
        for expert in range(MOST):
            if panel[SCORE + expert] < panel[SCORE + seat]:
                seat = expert
        if panel[SCORE + seat] >= score:
            return count
    panel[PLACE + seat], panel[MISSES + seat] = place, misses
    panel[AGE + seat], panel[SCORE + seat] = 0, score
    return min(count + 1, MOST)


@inlined
def bucket_of(seeds: I32, seed: int) -> int:
    return (seed >> 8) * (len(seeds) >> 3) >> 32 << 3


@inlined
def recruit(strands: U8, seeds: I32, panel: I64, count: int, at: int, seed: int, size: int) -> int:
    """Try the earlier places of the seed of `size` bases that ended at `at - 1`, then add this."""
    bucket, tag = bucket_of(seeds, seed), seed & 31
    for way in range(WAYS):
        entry = int(seeds[bucket + way])
        if (entry ^ tag) & 30 == 0:
            place = len(strands) - (entry >> 5) + size if (entry ^ tag) & 1 else entry >> 5
            prefetch(strands, place)
            prefetch(strands, place - _WINDOW)
    moved = (at - 1) << 5 | tag
    for way in range(WAYS):
        entry = int(seeds[bucket + way])
        seeds[bucket + way], moved = moved, entry
        if entry and (entry ^ tag) & 30 == 0:
            place = len(strands) - (entry >> 5) + size if (entry ^ tag) & 1 else entry >> 5
            count = _hire(strands, panel, count, at, place + 1, -1)
    return count


@inlined
def realign(strands: U8, panel: I64, count: int, at: int, expert: int) -> int:
    """If an expert has begun to fail, try the places near it, as an indel would have moved it."""
    place, misses = panel[PLACE + expert], panel[MISSES + expert]
    if count_ones(misses & 0xFF) >= 3 and count_ones(misses >> 12 & 0xFFFFFFFF) <= 12:
        for near in range(place - _REACH, place + _REACH + 1):
            if not differences(strands, at - 7, near - 7, 1) >> 1:
                count = _hire(strands, panel, count, at, near, misses)
    return count


@inlined
def advance(strands: U8, panel: I64, count: int, expert: int, missed: int) -> int:
    """Move an expert on. If it is dismissed, the last takes its seat. Return their number."""
    misses = (panel[MISSES + expert] << 1 | missed) & ((1 << _WINDOW) - 1)
    panel[MISSES + expert], panel[SCORE + expert] = misses, score_of(misses)
    panel[PLACE + expert] += 1
    panel[AGE + expert] += 1
    if panel[SCORE + expert] >= _DISMISSED and panel[PLACE + expert] < len(strands) - MARGIN:
        return count
    for column in range(0, PANEL_SIZE, MOST):
        panel[column + expert] = panel[column + count - 1]
    return count - 1
