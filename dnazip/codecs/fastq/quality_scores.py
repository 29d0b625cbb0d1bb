"""The quality model of format 2: five contexts each score every value, and the scores add up.

Counts need all that is known in one context, which is then seldom seen. Scores let each context
learn its own effect, such as that of a bad cycle, from every read. This is multinomial logistic
regression, learnt by one step of gradient descent after each value.
"""

import numpy as np

from dnazip.entropy.rangecoder import Coder, decoding, fault, narrow, registers
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import inlined, kernel
from dnazip.jit.intrinsics import bit_length, divide
from dnazip.jit.softmax import (
    LANES,
    SCRATCH,
    TOTALS,
    WEIGHTS,
    learn,
    note_errors,
    predict,
    symbol_at,
)

RANK, LEVEL, BYTE = 0, 256, 512  # The offsets of the three tables in `keys`.
STEP = LANES - 1  # Ranks are coded this many at a time. The last symbol means "a later one".

_CYCLES = 512  # Later cycles share the last one's row.
# How far errors are shifted. A cycle's row moves fast, to follow changes across the flow cell.
_CYCLE_SHIFT, _LAST_SHIFT, _LATE_SHIFT = 14, 15, 16

# The first row of each context, and the rows of each step.
_LAST, _CYCLE, _PAIR, _MEAN, _BEST, _ROWS = np.cumsum(
    [0, 64, _CYCLES, 64 * 64, 64 * 8, 64 * 32]
).tolist()
_MOST_USES = 1 << 13
_SURE = 9  # Nothing is learnt from a value whose rivals had under 2 ** -_SURE of the weight.


def code_scored(size: int, keys: I64, bounds: I64, text: U8, coder: Coder) -> None:
    """Code the qualities in `text`, which a decoder fills. Read i starts at `bounds[i]`.

    `size` is that of the alphabet. `keys` has each byte's rank, and each rank's level and byte.
    """
    rows = -(-size // STEP) * _ROWS
    scores = np.zeros(SCRATCH + (rows + 1) * LANES, np.int32)
    aligned = scores[-scores.ctypes.data % 64 // 4 :]  # A row is then one line of the cache.
    _code(coder, aligned, np.zeros(SCRATCH // LANES + rows, np.int32), size, keys, bounds, text)


@inlined
def _learn_counted(scores: I32, uses: I32, cell: int) -> None:
    """Correct the row at `cell`: the more often it has been corrected, the less it moves."""
    count = uses[(cell >> 4) & 0xFFFFFF]  # The mask tells LLVM that the index is not negative.
    uses[(cell >> 4) & 0xFFFFFF] = min(count + 1, _MOST_USES)
    learn(scores, cell, 10 + (bit_length(count | 8) >> 1))


@inlined
def _code_symbol(coder: Coder, scores: I32, symbol: int) -> tuple[int, bool]:
    """Code `symbol` as predicted. Return it, and whether there are errors to learn from."""
    low, width = registers(coder, 0)
    total = int(scores[TOTALS + LANES - 1])
    unit = divide(width, total)
    if decoding(coder):
        symbol = symbol_at(scores, min(divide(low, unit), total - 1))
    end, weight = int(scores[TOTALS + (symbol & 15)]), int(scores[WEIGHTS + (symbol & 15)])
    note_errors(scores, symbol, divide(1 << 30, total))
    narrow(coder, 0, unit * (end - weight), unit * end if end < total else width)
    return symbol, total - weight > (total >> _SURE)


@kernel
def _code(
    coder: Coder, scores: I32, uses: I32, size: int, keys: I64, bounds: I64, text: U8
) -> None:
    """Do the work of `code_scored`. `scores` and `uses` start as zeros."""
    before, surprised = (0, 0, 0, 0, 0), False
    for read in range(len(bounds) - 1):
        start = bounds[read]
        last = second = best = mean = change = 0  # Three levels, and two moving means.
        for at in range(start, bounds[read + 1]):
            cycle = at - start
            wanted, rank, first = keys[RANK + text[at]], 0, SCRATCH // LANES
            while True:
                rows = (
                    (first + _LAST + last) * LANES,
                    (first + _CYCLE + min(cycle, _CYCLES - 1)) * LANES,
                    (first + _PAIR + last * 64 + second) * LANES,
                    (first + _MEAN + (mean >> 6) * 8 + min(change >> 8, 7)) * LANES,
                    (first + _BEST + best * 32 + min(cycle >> 3, 31)) * LANES,
                )
                predict(scores, rows, min(size - rank, LANES))
                # Learning lags by one symbol, so that a prediction need not wait for it.
                if surprised:
                    learn(scores, before[0], _LAST_SHIFT)
                    learn(scores, before[1], _CYCLE_SHIFT if cycle < _CYCLES else _LATE_SHIFT)
                    _learn_counted(scores, uses, before[2])
                    _learn_counted(scores, uses, before[3])
                    _learn_counted(scores, uses, before[4])
                part, surprised = _code_symbol(coder, scores, min(wanted - rank, STEP))
                before, rank, first = rows, rank + part, first + _ROWS
                if part < STEP or rank == size - 1:
                    break
            if fault(coder):
                return
            if decoding(coder):
                text[at] = keys[BYTE + rank]
            level = keys[LEVEL + rank]
            if cycle == 0:
                last, mean = level, level * 64
            change += (max(level - last, last - level) * 128 - change) >> 4
            mean += (level * 64 - mean) >> 4
            last, second, best = level, last, max(best, level)
