import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnazip.entropy import huffman
from dnazip.entropy.vint import Unpacker
from dnazip.errors import ArchiveError

SOURCE = Unpacker(b"", "x.dnz")


def test_uniform_bases_cost_two_bits():
    assert huffman.code_lengths(np.array([5, 5, 5, 5])).tolist() == [2, 2, 2, 2]


def test_codes_are_canonical():
    lengths = huffman.code_lengths(np.array([1, 0, 8, 1, 3]))
    assert lengths.tolist() == [3, 0, 1, 3, 2]
    assert huffman.encode(np.array([2, 4, 0, 3]), lengths) == bytes([0b0_10_110_11, 0b1_0000000])


@given(st.lists(st.integers(0, 40)))
def test_round_trip(values):
    symbols = np.array(values, np.int64)
    lengths = huffman.code_lengths(np.bincount(symbols))
    data = huffman.encode(symbols, lengths)
    assert huffman.decode(data, lengths, len(values), SOURCE).tolist() == values


@pytest.mark.parametrize(
    ("data", "lengths", "count"),
    [
        (b"\0", [1, 1, 1], 1),
        (b"\0", [0, 0], 1),
        (b"\0", [200, 1], 1),
        (b"\xff", [1], 1),
        (b"\0", [2, 2], 5),
        (b"\0\0", [1, 1], 1),
        (b"\0", [1, 1], 1 << 50),
    ],
)
def test_malformed_codes(data, lengths, count):
    with pytest.raises(ArchiveError, match="Huffman"):
        huffman.decode(data, np.array(lengths, np.uint8), count, SOURCE)
