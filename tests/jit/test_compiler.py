import numba
import numpy as np
import pytest

from dnazip.jit.compiler import Pipeline
from dnazip.jit.decorators import helper, kernel, outlined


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


@outlined
def second_item(unused, values):
    return values[1]


def test_a_helper_that_one_kernel_rewrote_still_serves_other_callers():
    # A kernel's copy drops the arguments that it does not read. Nobody else may link to that copy.
    def calling(unused, values):
        return second_item(unused, values)

    rewriting = numba.njit(_nrt=False, pipeline_class=Pipeline)(calling)
    values = np.array([5, 7])
    assert rewriting(3, values) == numba.njit(calling)(3, values) == rewriting(3, values) == 7


def test_int64_wraps_around():
    for value in range(50):
        expected = (value * 0x5851F42D4C957F2D + 0x7FFFFFFFFFFFFFFF) % 2**64 >= 2**63
        assert is_negative(value) == expected


def test_a_value_that_would_become_a_float_is_refused():
    with pytest.raises(TypeError, match="floating-point"):
        mixed(np.ones(2, np.uint64))
