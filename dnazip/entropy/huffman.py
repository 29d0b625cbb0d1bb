"""Huffman codes (Huffman 1952) in canonical form, so that their lengths are the whole table.

dahuffman gives the lengths and bitarray does the coding. Codes are assigned in order of length,
then of symbol, and are written from the top bit of each byte.
"""

import numpy as np
from bitarray import bitarray
from bitarray.util import int2ba
from dahuffman import HuffmanCodec

from dnazip.entropy.vint import Unpacker
from dnazip.jit.arrays import I64, U8

_MAX_LENGTH = 63  # A longer code would take over 10^13 symbols.


def code_lengths(counts: I64) -> U8:
    """Return the length of each symbol's code, or 0 for one that does not occur."""
    lengths = np.zeros(len(counts), np.uint8)
    used = np.flatnonzero(counts).tolist()
    if used:
        # Naming a real symbol as the end symbol stops dahuffman from adding one of its own.
        frequencies = dict(zip(used, counts[used].tolist(), strict=True))
        table = HuffmanCodec.from_frequencies(frequencies, eof=used[0]).get_code_table()
        lengths[used] = [max(table[symbol][0], 1) for symbol in used]
    return lengths


def _codes(lengths: U8) -> dict[int, bitarray]:
    """Return the canonical codes. Raises OverflowError if there is no prefix code so short."""
    used = np.flatnonzero(lengths)
    codes, code, previous = {}, 0, 0
    for length, symbol in sorted(zip(lengths[used].tolist(), used.tolist(), strict=True)):
        code <<= length - previous
        codes[symbol] = int2ba(code, length, "big")
        code, previous = code + 1, length
    return codes


def encode(symbols: I64, lengths: U8) -> bytes:
    """Return the codes of `symbols`, padded with zeros to a whole byte."""
    bits = bitarray(endian="big")
    if len(symbols):
        bits.encode(_codes(lengths), symbols.data)
    return bits.tobytes()


def decode(data: bytes, lengths: U8, count: int, source: Unpacker) -> I64:
    """Invert `encode`. `source` is where the bytes came from, for the error."""
    malformed = source.damaged("a Huffman code is malformed")
    if count > 8 * len(data) or lengths.max(initial=0) > _MAX_LENGTH:
        raise malformed
    bits = bitarray(buffer=data, endian="big")
    try:
        symbols = np.fromiter(bits.decode(_codes(lengths)) if count else (), np.int64, count)
    except (OverflowError, ValueError):
        raise malformed from None
    if (int(lengths[symbols].sum()) + 7) // 8 != len(data):
        raise malformed
    return symbols
