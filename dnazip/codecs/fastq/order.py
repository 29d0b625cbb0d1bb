"""The orders of the reads in a BWT, after Cox, Bauer, Jakobi and Rosone (2012).

Reads that share a suffix make an SAP interval, and any order of its symbols is the BWT of some
order of the reads. The paper groups the symbols in a pass over the finished BWT. Here that is done
as each interval is inserted, which also tells where each read ends up: the reads of an interval
have a range of slots, and each group of it takes its part of that range.
"""

import enum

from dnazip.jit.arrays import I64, I64_2D, U8
from dnazip.jit.decorators import helper, kernel

# A read under way is a row: its rank among the suffixes that start like its own, its next
# symbols at three bits each, twice its number plus its SAP bit, and its interval's first slot.
RANK, WORD, TAG, SLOT = range(4)
WIDTH = 4
PER_WORD = 21

# What `arrange` keeps of the interval under way, by symbol: how many are still to be inserted,
# where the group starts, and the symbols in the order of their groups.
_LEFT, _START, _GROUP_ORDER = 0, 6, 12
STATE = 18


class Order(enum.IntEnum):
    KEEP = 0
    SAP = 1  # The commonest symbol of an interval comes last, where it is likeliest to run on.
    RLO = 2  # Alphabetical, which sorts the reads by their reverses.


@helper
def _order_groups(state: I64, by_count: int) -> None:
    """Write the start and order of each symbol's group to `state`: `by_count`, or by symbol."""
    for symbol in range(6):
        turn = start = 0
        key = state[_LEFT + symbol] * by_count * 8 + symbol
        for other in range(6):
            before = int(state[_LEFT + other] * by_count * 8 + other < key)
            turn += before
            start += state[_LEFT + other] if before else 0
        state[_START + symbol], state[_GROUP_ORDER + turn] = start, symbol


@kernel
def arrange(rows: I64_2D, own: U8, beyond: I64, by_count: int, state: I64, inserted: U8) -> None:
    """Group the symbols of each interval into `inserted`, and narrow the slots of `rows`.

    `beyond` counts the symbols with which the last interval that starts here goes on.
    """
    count = len(own)
    for i in range(count):
        if not rows[i, TAG] & 1:
            if i + 1 < count and not rows[i + 1, TAG] & 1:
                continue
            state[_LEFT + own[i]] += 1
            end = i + 1
            while end < count and rows[end, TAG] & 1:
                state[_LEFT + own[end]] += 1
                end += 1
            if end == count:
                for symbol in range(6):
                    state[_LEFT + symbol] += beyond[symbol]
            _order_groups(state, by_count)
        turn = _GROUP_ORDER
        while not state[_LEFT + state[turn]]:
            turn += 1
        inserted[i] = state[turn]
        state[_LEFT + state[turn]] -= 1
        rows[i, SLOT] += state[_START + own[i]]
        if not own[i]:  # Equal reads end together, and take a slot each.
            state[_START] += 1
