import numpy as np
import pytest

from dnazip.codecs.vcf.genotypes import decode_genotypes, encode_genotypes
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import ArchiveError
from tests.second_decoder.genotypes import read_genotypes

MISSING, ABSENT, SLASH = 62, 63, 64


def size_of(codes):
    """Return the encoded size, having checked that the matrix comes back and is left alone."""
    codes = np.asarray(codes, np.uint8)
    given = codes.copy()
    data = encode_genotypes(given)
    source = Unpacker(data + b"next", "test")
    assert np.array_equal(decode_genotypes(source, len(codes), codes.shape[1] // 2), codes)
    assert source.raw(source.left) == b"next"
    assert np.array_equal(given, codes)
    return len(data)


def mosaic(rows, samples, seed=0):
    """Return haplotypes that each copy one of eight founders, and now and then switch."""
    rng = np.random.default_rng(seed)
    founders = rng.random((rows, 8)) < rng.random((rows, 1))
    shape = rows, 2 * samples
    copied = rng.integers(8, size=2 * samples) + np.cumsum(rng.random(shape) < 0.002, axis=0)
    return np.take_along_axis(founders, copied % 8, axis=1).astype(np.uint8)


def untidy(rows, samples):
    rng = np.random.default_rng(samples)
    codes = mosaic(rows, samples)
    for value, share in ((2, 0.01), (61, 0.001), (MISSING, 0.03)):
        codes[rng.random(codes.shape) < share] = value
    codes[:, 1::2] |= (rng.random((rows, samples)) < 0.3).astype(np.uint8) * SLASH
    codes[:, 1::6] = ABSENT
    return codes


def entropy_bytes(count, probability):
    return (
        -count
        * (probability * np.log2(probability) + (1 - probability) * np.log2(1 - probability))
        / 8
    )


@pytest.mark.parametrize("samples", [0, 1, 2, 3, 4, 5, 32, 64, 65, 300])
@pytest.mark.parametrize("rows", [0, 1, 40])
def test_any_values_come_back(rows, samples):
    rng = np.random.default_rng(rows + samples)
    for limit in (1, 2, 3, 62, 128):
        size_of(rng.integers(limit, size=(rows, 2 * samples)))
    for value in (1, 61, MISSING, ABSENT, 127):
        size_of(np.full((rows, 2 * samples), value))
    size_of(np.tile([0, 1], (rows, samples)))
    size_of(untidy(rows, samples))


def test_more_haplotypes_than_sixteen_bits_count():
    size_of(mosaic(12, 40_000))
    size_of(untidy(3, 33_000))


def test_more_noisy_rows_than_are_remembered():
    codes = np.random.default_rng(1).random((700, 400)) < 0.3
    assert size_of(codes) < 1.12 * entropy_bytes(codes.size, 0.3)


def test_a_noisy_row_is_found_again_far_back():
    codes = np.random.default_rng(2).random((100, 2000)) < 0.5
    assert size_of(np.vstack([codes, codes[:20]])) - size_of(codes) < 20 * 250 / 5


def test_shared_haplotypes_cost_little():
    codes = mosaic(1000, 300)
    assert size_of(codes) < codes.size / 8 / 12


def test_a_singleton_costs_about_its_place():
    codes = np.zeros((2000, 1024), np.uint8)
    codes[np.arange(2000), np.random.default_rng(3).integers(1024, size=2000)] = 1
    assert size_of(codes) < 2000 * 10.5 / 8


def test_haploid_calls_cost_no_more_than_their_haplotypes():
    haplotypes = mosaic(500, 100)
    codes = np.full((500, 400), ABSENT)
    codes[:, ::2] = haplotypes
    assert size_of(codes) < 1.2 * size_of(haplotypes)


def test_a_steady_separator_is_nearly_free():
    codes = mosaic(500, 100)
    assert size_of(codes | np.tile([0, SLASH], 100)) < size_of(codes) + 30


def test_missing_calls_cost_about_their_entropy():
    codes = mosaic(500, 200)
    lost = np.repeat(np.random.default_rng(4).random((500, 200)) < 0.2, 2, axis=1)
    extra = size_of(np.where(lost, MISSING, codes)) - size_of(codes)
    assert extra < 1.4 * entropy_bytes(500 * 200, 0.2)


def test_one_sample_costs_about_its_entropy():
    codes = np.full((20_000, 2), 1 + SLASH)
    codes[:, 0] = np.random.default_rng(5).random(20_000) < 0.4
    assert size_of(codes) < 1.05 * entropy_bytes(20_000, 0.4)


@pytest.mark.parametrize("samples", [1, 5, 150])
def test_damage_is_an_archive_error_or_a_matrix_of_slots(samples):
    rng = np.random.default_rng(samples)
    data, refused = encode_genotypes(untidy(30, samples)), 0
    for _ in range(300):
        damaged = bytearray(data)
        damaged[rng.integers(len(data))] ^= rng.integers(1, 256)
        try:
            codes = decode_genotypes(Unpacker(bytes(damaged), "test"), 30, samples)
        except ArchiveError:
            refused += 1
        else:
            assert codes.shape == (30, 2 * samples)
            assert codes.max() < 128
    assert refused


@pytest.mark.parametrize("numbers", [(1 << 40, 0), (0, 1 << 40)])
def test_declared_sizes_are_bounded(numbers):
    out = Packer()
    for number in (*numbers, 0):
        out.number(number)
    with pytest.raises(ArchiveError, match="limit"):
        decode_genotypes(Unpacker(bytes(out.data), "test"), 10, 10)


@pytest.mark.parametrize("samples", [1, 3, 4, 70, 700])
def test_the_format_page_is_exact(samples):
    rng = np.random.default_rng(samples)
    noise = (rng.random((4, 2 * samples)) < 0.4).astype(np.uint8)
    rare = (rng.random((20, 2 * samples)) < 0.002).astype(np.uint8)
    codes = np.vstack([rare, mosaic(30, samples), noise, untidy(14, samples), noise, rare])
    source = Unpacker(encode_genotypes(codes), "test")
    assert read_genotypes(source, len(codes), samples) == codes.tolist()
