"""The columns that the sections of a FASTA archive are made of, bounded as they are read."""

import numpy as np

from dnazip.entropy.columns import from_vints, pack_column, to_vints, unpack_column
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.jit.arrays import I64, U8, as_array

_THOROUGH_BYTES = 1 << 16


def put_bytes(out: Packer, data: bytes, thorough: bool = False) -> None:
    # Zstandard's top level runs at 2 MB/s, which only a small column or a slow method can afford.
    pack_column(out, data, 19 if thorough or len(data) <= _THOROUGH_BYTES else 5)


def get_bytes(source: Unpacker, count: int) -> U8:
    """Read a column of exactly `count` bytes."""
    data = unpack_column(source, count)
    if len(data) != count:
        raise source.damaged("a column has the wrong length")
    return as_array(data)


def put_numbers(out: Packer, values: I64) -> None:
    put_bytes(out, to_vints(values))


def get_numbers(source: Unpacker, count: int, largest: int) -> I64:
    """Read a column of exactly `count` numbers, none above `largest`."""
    values = from_vints(unpack_column(source, count * (largest.bit_length() // 7 + 1)), source)
    if len(values) != count or values.max(initial=0) > largest:
        raise source.damaged("a column of numbers is out of range")
    return values


def put_places(out: Packer, places: I64) -> None:
    """Append positions that never descend, as their count and the steps between them."""
    out.number(len(places))
    if len(places):
        put_numbers(out, np.diff(places, prepend=0))


def get_places(source: Unpacker, most: int, last: int) -> I64:
    """Read at most `most` positions, none past `last`."""
    count = source.number(most)
    places = np.cumsum(get_numbers(source, count, last)) if count else np.empty(0, np.int64)
    if count and places[-1] > last:
        raise source.damaged("a position lies outside its chunk")
    return places
