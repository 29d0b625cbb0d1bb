import math

import numba
import numpy as np
import pytest

from dnazip.entropy import adaptive, logistic, rangecoder
from dnazip.entropy.counts import ROW, SMALL, code_small
from dnazip.entropy.logistic import log2
from dnazip.entropy.rangecoder import PROBABILITY_ONE, code_bit

NO_TABLE = np.zeros(0, np.int32)


@numba.njit
def run_bits(coder, probabilities, bits):
    for i in range(len(bits)):
        bits[i] = code_bit(coder, i & 1, probabilities[i], bits[i])


@numba.njit
def run_numbers(coder, values):
    for i in range(len(values)):
        values[i] = code_small(coder, 0, 0, SMALL, 4, values[i])


@pytest.mark.parametrize("size", [0, 1, 2, 9, 100, 50_000])
def test_bits_come_back_in_their_entropy(size):
    random = np.random.default_rng(size)
    probabilities = np.clip(
        (random.beta(0.1, 0.1, size) * PROBABILITY_ONE).astype(np.int64), 1, PROBABILITY_ONE - 1
    )
    bits = (random.random(size) * PROBABILITY_ONE < probabilities).astype(np.int64)
    coder = rangecoder.encoder(2, size + 8, NO_TABLE)
    run_bits(coder, probabilities, bits.copy())
    streams = rangecoder.finish(coder)
    entropy = (
        -np.log2(
            np.where(bits, probabilities, PROBABILITY_ONE - probabilities) / PROBABILITY_ONE
        ).sum()
        / 8
    )
    assert sum(map(len, streams)) <= entropy + 2.5
    coder, restored = rangecoder.decoder(streams, NO_TABLE), np.zeros_like(bits)
    run_bits(coder, probabilities, restored)
    assert (restored == bits).all()
    assert not rangecoder.fault(coder)


def test_running_out_of_room_or_data_is_a_fault():
    probabilities, bits = np.full(400, PROBABILITY_ONE // 2), np.ones(400, np.int64)
    coder = rangecoder.encoder(2, 10, NO_TABLE)
    run_bits(coder, probabilities, bits)
    assert rangecoder.finish(coder) is None
    coder = rangecoder.decoder([b"ab", b""], NO_TABLE)
    run_bits(coder, probabilities, bits)
    assert rangecoder.fault(coder) == rangecoder.CORRUPT


def test_numbers_of_every_length_come_back():
    values = np.array([max(0, (1 << n) + d) for n in range(61) for d in (-1, 0, 1)] + [7] * 20_000)
    layout = adaptive.Layout()
    layout.rows(SMALL + ROW)
    coder = rangecoder.encoder(1, 4000, layout.table())
    run_numbers(coder, values.copy())
    restored = np.zeros_like(values)
    run_numbers(rangecoder.decoder(rangecoder.finish(coder), layout.table()), restored)
    assert (restored == values).all()


def test_tables_follow_the_real_functions():
    logits = np.arange(-5120, 5121)
    exact = PROBABILITY_ONE / (1 + 2.0 ** (-logits / 256))
    assert np.abs(logistic.squash_all(logits) - exact).max() <= 1
    compiled = numba.njit(lambda value: log2(value))
    for value in [1, 2, 3, 1000, 12345678, 2**62 - 1]:
        assert 0 <= 256 * math.log2(value) - compiled(value) < 1.5
