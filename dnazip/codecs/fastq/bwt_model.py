"""The BWT model: the BWT of a read collection, coded run by run with mixed contexts.

Cox et al. (2012) hand the BWT to PPMd. This model instead uses its structure: a long run for each
place in the genome, broken by sequencing errors and end markers, between stretches of noise from
suffixes too short to have one place. A run's symbol is coded as a yes or no for each symbol, the
most recent first, and its length as a yes or no for ever longer classes. So the time taken grows
with the number of runs. A symbol's *mass* is the total length of the runs in its current stretch.
"""

import numpy as np

from dnazip.codecs.fastq.stream import read_stream, write_stream
from dnazip.entropy.adaptive import Layout, choice_inline, flag_inline
from dnazip.entropy.rangecoder import CORRUPT, Coder, code_raw, decoding, fault, set_fault
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import inlined, kernel

PIECE = 1 << 21
SYMBOLS = 6

# A class of run lengths holds 2 ** bits of them. The last reaches past PIECE.
_BITS = np.array([0, 0, 0, 1, 1, 2, 2, 3, 3, 3, 3, 4, 5, 6, 8, 10, 13, 16, 22], np.int64)
_FIRST = np.cumsum(1 << _BITS) - (1 << _BITS) + 1
_CLASSES = len(_BITS)
_LENGTH_BIN = np.searchsorted([1, 2, 3, 4, 6, 9, 13, 18, 24, 32, 44], np.arange(64), "right")
_BINS = 12
_COARSE = np.array([0, 0, 1, 2, 2, 3, 3, 4, 4, 5, 5, 5], np.int64)
_GAP = 3  # A symbol's stretch continues across an interruption of this length.
_RECENT, _ENDED, _MASS = 0, SYMBOLS, 2 * SYMBOLS

_layout = Layout()
_SYMBOL_BY_STRETCH = _layout.weights(8 * _BINS * _BINS * 6, 100)
_SYMBOL_BY_RUNS = _layout.weights(8 * 2 * _BINS * 6 * 4, 100)
_SYMBOL_BY_SYMBOLS = _layout.weights(SYMBOLS**3 * 4 * 3, 200)
_LENGTH_BY_STRETCH = _layout.weights(2 * _BINS * 6 * 6 * _CLASSES, 100)
_LENGTH_BY_RUNS = _layout.weights(4 * 6 * 6 * 8 * _CLASSES, 100)
_LENGTH_BY_SYMBOLS = _layout.weights(SYMBOLS**3 * 3 * _CLASSES, 100)
_OFFSET = _layout.counters(2 * _CLASSES * 8)
_TABLE = _layout.table()


def encode_bwt(chunk: U8) -> bytes:
    """Code at most PIECE symbols so that they decode alone."""
    if len(chunk) > PIECE or chunk.max(initial=0) >= SYMBOLS:
        raise ValueError("not a piece of a BWT")
    out, symbols = Packer(), np.require(chunk, np.uint8, ["C", "W"])
    write_stream(out, _TABLE, len(chunk) // 2, lambda coder: _code(coder, symbols, _new_state()))
    return bytes(out.data)


def decode_bwt(source: Unpacker, size: int) -> U8:
    if not 0 <= size <= PIECE:
        raise source.damaged(f"it declares a piece of {size:,} bases")
    symbols = np.empty(size, np.uint8)
    read_stream(source, _TABLE, "bases", lambda coder: _code(coder, symbols, _new_state()))
    return symbols


def _new_state() -> I64:
    """Return the symbols by recency, where each one's last run ended, and its stretch's mass."""
    return np.array([4, 1, 2, 3, 5, 0] + [0] * 2 * SYMBOLS, np.int64)


@inlined
def _length_bin(value: int) -> int:
    """Return the bin of a length, from 0 to _BINS - 1."""
    return _LENGTH_BIN[min(value, 63)]


@inlined
def _code_length(coder: Coder, a: int, b: int, c: int, offsets: int, length: int) -> int:
    """Code the `length` of a run, and return it.

    `a`, `b` and `c` are the first weights of three contexts for its class, and `offsets` is the
    first counter for its place within the class.
    """
    kind = 0
    while kind < _CLASSES - 1:
        longer = int(length >= _FIRST[kind + 1])
        if not choice_inline(coder, 0, 0, a + kind, b + kind, c + kind, longer):
            break
        kind += 1
    bits, rest = _BITS[kind], length - _FIRST[kind]
    if bits > 3:
        return _FIRST[kind] + code_raw(coder, 0, bits, rest)
    node = 1
    for shift in range(bits - 1, -1, -1):
        node = node * 2 + flag_inline(coder, 0, offsets + kind * 8 + node, (rest >> shift) & 1)
    return _FIRST[kind] + node - (1 << bits)


@kernel
def _code(coder: Coder, symbols: U8, state: I64) -> None:
    """Code `symbols`, which a decoder fills. `state` is from `_new_state`, and is updated."""
    size, at = len(symbols), 0
    run = older = oldest = 0  # The length bins of the last three runs.
    mean_bin = 0  # A moving mean of those length bins, in 16ths.
    while at < size and not fault(coder):
        symbol = length = 0
        if not decoding(coder):
            symbol, length = int(symbols[at]), 1
            while at + length < size and symbols[at + length] == symbol:
                length += 1
        last, before = state[_RECENT], state[_RECENT + 1]
        mass = _length_bin(state[_MASS + last])
        pair, level = last * SYMBOLS + before, min(mean_bin >> 4, 7)

        # Only the first run of a piece can have the symbol that is in front.
        rank = int(at > 0)
        while rank < SYMBOLS - 1:
            candidate = state[_RECENT + rank]
            place = min(max(rank - 1, 0), 3)
            context = place * 2 + int(candidate == 0)
            age = _length_bin(at - state[_ENDED + candidate])
            a = ((context * _BINS + _length_bin(state[_MASS + candidate])) * _BINS + age) * 6
            b = (((context * 2 + int(last == 0)) * _BINS + mass) * 6 + _COARSE[older]) * 4
            c = ((pair * SYMBOLS + candidate) * 4 + place) * 3 + (_COARSE[run] + 1) // 3
            a, b = _SYMBOL_BY_STRETCH + a + _COARSE[run], _SYMBOL_BY_RUNS + b + (level >> 1)
            if choice_inline(coder, 0, 0, a, b, _SYMBOL_BY_SYMBOLS + c, int(candidate == symbol)):
                break
            rank += 1
        symbol = state[_RECENT + rank]
        for i in range(rank, 0, -1):
            state[_RECENT + i] = state[_RECENT + i - 1]
        state[_RECENT] = symbol

        gap, marker = at - state[_ENDED + symbol], int(symbol == 0)
        held = state[_MASS + symbol]
        a = ((marker * _BINS + _length_bin(held)) * 6 + _COARSE[_length_bin(gap)]) * 6 + _COARSE[
            mass
        ]
        b = (((marker * 2 + int(last == 0)) * 6 + _COARSE[run]) * 6 + _COARSE[older]) * 8 + level
        c = (pair * SYMBOLS + symbol) * 3 + (_COARSE[max(run, older, oldest)] >> 1)
        a, b = _LENGTH_BY_STRETCH + a * _CLASSES, _LENGTH_BY_RUNS + b * _CLASSES
        offsets = _OFFSET + int(gap <= _GAP and held > 3) * _CLASSES * 8
        length = _code_length(coder, a, b, _LENGTH_BY_SYMBOLS + c * _CLASSES, offsets, length)
        if length > size - at:
            set_fault(coder, CORRUPT)
            return
        if decoding(coder):
            for i in range(at, at + length):
                symbols[i] = symbol
        at += length
        state[_MASS + symbol] = length + (held if gap <= _GAP else 0)
        state[_ENDED + symbol] = at
        run, older, oldest = _length_bin(length), run, older
        mean_bin += (run * 24 - mean_bin) >> 3
