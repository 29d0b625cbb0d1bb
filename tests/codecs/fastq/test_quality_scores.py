"""The quality model of format 2."""

import contextlib
import random

import numpy as np
import pytest

from dnazip.codecs.fastq.qualities import decode_qualities, encode_qualities
from dnazip.entropy.vint import Unpacker
from dnazip.errors import ArchiveError
from dnazip.formats.calls import Strings
from tests.second_decoder import quality_scores

SCORED = 3


@pytest.fixture
def always_scored(monkeypatch):
    monkeypatch.setattr("dnazip.codecs.fastq.qualities._CONTEXT_SETS", [])


def packed_and_checked(reads, version=2):
    strings = Strings.of(reads)
    packed = encode_qualities(strings, version)
    source = Unpacker(packed, "test")
    assert decode_qualities(source, np.diff(strings.bounds)).text.tobytes() == b"".join(reads)
    source.finish()
    return packed


def parts(packed):
    source = Unpacker(packed, "test")
    return source.sized(), source.number(), source.sized()


def with_bad_cycles(count):
    """As on a flow cell, which cycles are bad changes every few hundred reads."""
    rng = np.random.default_rng(1)
    bad = np.repeat(rng.random((count // 250, 100)) < 0.2, 250, axis=0)
    values = 70 - rng.geometric(np.where(bad, 0.2, 0.9)).clip(max=12)
    return [bytes(read) for read in values.tolist()]


@pytest.mark.usefixtures("always_scored")
@pytest.mark.parametrize("size", [2, 4, 15, 16, 17, 30, 31, 32, 46, 94, 255, 256])
def test_any_alphabet_comes_back_and_the_format_page_decodes_it(size):
    rng = random.Random(size)
    odds = [rng.random() ** 8 for _ in range(size)]
    reads = [bytes(rng.choices(range(size), odds, k=rng.randrange(40))) for _ in range(12)]
    reads += [b"", bytes(range(size)), b"\1" * 600 + b"\0", b""]
    alphabet, model, stream = parts(packed_and_checked(reads))
    assert model == SCORED
    assert list(quality_scores.qualities(stream, alphabet, map(len, reads))) == reads


@pytest.mark.usefixtures("always_scored")
def test_the_format_page_decodes_rows_that_have_reached_their_slowest_rate():
    reads = [bytes(random.Random(2).choices(b"#F", k=20_000))]
    alphabet, _, stream = parts(packed_and_checked(reads))
    assert list(quality_scores.qualities(stream, alphabet, [20_000])) == reads


@pytest.mark.usefixtures("always_scored")
def test_a_long_run_is_nearly_free_and_a_surprise_after_it_comes_back():
    assert len(packed_and_checked([b"F" * 1_000_000 + b"#"])) < 500


def test_only_format_2_chooses_scores_and_it_gains_by_them():
    reads = with_bad_cycles(2000)
    old, new = (packed_and_checked(reads, version) for version in (1, 2))
    assert parts(old)[1] != SCORED == parts(new)[1]
    assert len(new) < 0.95 * len(old)


@pytest.mark.usefixtures("always_scored")
@pytest.mark.parametrize("size", [3, 17, 70])
def test_damage_gives_an_archive_error_or_output_of_the_declared_size(size):
    rng, lengths = random.Random(size), np.array([0, 700, 30])
    packed = packed_and_checked([bytes(rng.choices(range(size), k=n)) for n in lengths])
    with pytest.raises(ArchiveError):
        decode_qualities(Unpacker(packed[:-1], "test"), lengths)
    with pytest.raises(ArchiveError, match="qualities do not decode"):
        decode_qualities(Unpacker(packed, "test"), lengths * 1000)
    for _ in range(150):
        damaged = bytearray(packed)
        damaged[rng.randrange(len(packed))] = rng.randrange(256)
        with contextlib.suppress(ArchiveError):
            assert len(decode_qualities(Unpacker(bytes(damaged), "test"), lengths).text) == 730
