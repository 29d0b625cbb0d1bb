import numpy as np
import pytest

from dnazip.coding.jit import helper, kernel


@helper
def scrambled(value):
    return (value & 0xFFFF) * 0x5851F42D4C957F2D + 0x7FFFFFFFFFFFFFFF


@kernel
def is_negative(value):
    return scrambled(value) < 0


@kernel
def mixed(values):
    total = values[0]
    for _ in range(values[1]):
        total = -1
    return total


def test_int64_wraps_around():
    for value in range(50):
        expected = (value * 0x5851F42D4C957F2D + 0x7FFFFFFFFFFFFFFF) % 2**64 >= 2**63
        assert is_negative(value) == expected


def test_a_value_that_would_become_a_float_is_refused():
    with pytest.raises(TypeError, match="floating-point"):
        mixed(np.ones(2, np.uint64))
