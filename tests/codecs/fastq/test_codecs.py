"""The coders of a BWT, of names and of qualities, and backward search."""

import contextlib
import itertools
import lzma
import random

import numpy as np
import pytest

from dnazip.codecs.fastq.bwt_model import PIECE, decode_bwt, encode_bwt
from dnazip.codecs.fastq.counting import count_kmers
from dnazip.codecs.fastq.names import decode_names, encode_names
from dnazip.codecs.fastq.qualities import decode_qualities, encode_qualities
from dnazip.entropy.vint import Unpacker
from dnazip.errors import ArchiveError
from dnazip.formats.calls import Strings
from tests.second_decoder import read_codecs


def naive_bwt(reads):
    rows = sorted((read[at:], n, at) for n, read in enumerate(reads) for at in range(len(read) + 1))
    return np.array([reads[n][at - 1] if at else 0 for _, n, at in rows], np.uint8)


def sampled_reads(count):
    rng = random.Random(1)
    genome = bytes(rng.choices([1, 2, 3, 5], k=1000))
    return [genome[at : at + 60] for at in rng.choices(range(940), k=count)]


def illumina(count, mate=1):
    rng, y = random.Random(2), 1000
    for _ in range(count):
        y += rng.randrange(4)
        yield b"A00123:45:HXYZ2DSXX:1:1101:%d:%d %d:N:0:ACGT" % (rng.randrange(1 << 14), y, mate)


def walks(values, count):
    rng, reads = random.Random(3), []
    for _ in range(count):
        steps = rng.choices([0, 1, -1, -3], [12, 3, 2, 1], k=rng.randrange(120))
        places = itertools.accumulate(steps, initial=len(values) - 1)
        reads.append(bytes(values[place % len(values)] for place in places))
    return reads


def round_trip(packed, decode, *arguments):
    source = Unpacker(packed + b"next", "test")
    result = decode(source, *arguments)
    assert source.left == 4
    return result


def listed(strings):
    return [strings.get(i) for i in range(strings.size)]


def names_size(names, mates=None):
    mates = None if mates is None else Strings.of(mates)
    packed = encode_names(Strings.of(names), mates)
    assert listed(round_trip(packed, decode_names, len(names), mates)) == names
    return len(packed)


def qualities_size(reads):
    strings = Strings.of(reads)
    packed = encode_qualities(strings)
    assert listed(round_trip(packed, decode_qualities, np.diff(strings.bounds))) == reads
    return len(packed)


def bwt_size(symbols):
    symbols = np.asarray(symbols, np.uint8)
    packed = encode_bwt(symbols)
    assert np.array_equal(round_trip(packed, decode_bwt, len(symbols)), symbols)
    return len(packed)


def test_runs_of_every_symbol_and_length_come_back():
    rng = np.random.default_rng(4)
    assert bwt_size([]) == 1
    for symbol in range(6):
        assert bwt_size([symbol]) < 4
    assert bwt_size(np.full(PIECE, 3)) < 12
    bwt_size(np.repeat(rng.integers(0, 6, 700), np.arange(700)))


def test_random_bases_cost_little_over_two_bits():
    assert bwt_size(np.random.default_rng(5).choice([1, 2, 3, 5], 100_000)) < 25_000 * 1.02


def test_a_bwt_is_smaller_than_under_xz():
    bwt = naive_bwt(sampled_reads(600))
    assert bwt_size(bwt) < 0.8 * len(lzma.compress(bwt.tobytes()))


def test_names_cost_little_more_than_what_is_random_in_them():
    first, second = list(illumina(3000)), list(illumina(3000, 2))
    assert names_size(first) < 3000 * (14 + 2) / 8 * 1.08
    assert names_size(second, first) < 40
    assert names_size([b"SRR062634.%d %d length=100" % (n, n) for n in range(1, 3000)]) < 90


def test_numbers_that_would_print_differently_come_back():
    names = [b"007", b"0", b"00", b"", b"r010", b"-0", b"1e5", b"\0", b"a\0", b"1:" * 99, b"", b":"]
    names += [b"9" * digits for digits in range(17, 42)] + [b"1" + b"0" * 30, b"0", b"9" * 18]
    names_size(names)
    names_size(names, names[::-1])
    assert names_size([]) == 2


@pytest.mark.parametrize("letters", [b"0019a:\0", b"0123456789abcdef-", bytes(range(256))])
def test_any_bytes_are_names(letters):
    rng = random.Random(6)
    names = [bytes(rng.choices(letters, k=rng.randrange(rng.choice([4, 90])))) for _ in range(900)]
    names_size(names)
    names_size(names, [name[: rng.randrange(50)] for name in names])


@pytest.mark.parametrize("size", [2, 3, 4, 8, 15, 16, 17, 30, 31, 41, 46, 94, 255, 256])
def test_qualities_of_any_alphabet_come_back(size):
    rng = random.Random(size)
    qualities_size([b"", bytes(range(size)), bytes(rng.choices(range(size), k=3000)), b""])


@pytest.mark.parametrize("values", [b"#,:F", bytes(range(35, 75))])
@pytest.mark.parametrize("count", [20, 2500])
def test_qualities_are_smaller_than_under_xz(values, count):
    reads = walks(values, count)
    assert qualities_size(reads) < 0.9 * len(lzma.compress(b"".join(reads)))


def test_constant_qualities_are_free():
    assert qualities_size([b"I" * 100] * 1000) == 2
    assert qualities_size([b"", b""]) == qualities_size([]) == 1


def test_damage_gives_an_archive_error_or_output_of_the_declared_size():
    rng = random.Random(7)
    bwt, names = naive_bwt(sampled_reads(30)), Strings.of(illumina(30))
    qualities = Strings.of(walks(bytes(range(35, 75)), 30))
    lengths = np.diff(qualities.bounds)
    cases = [
        (encode_bwt(bwt), lambda source: len(decode_bwt(source, len(bwt))), len(bwt)),
        (encode_names(names, None), lambda source: decode_names(source, 30, None).size, 30),
        (encode_names(names, names), lambda source: decode_names(source, 30, names).size, 30),
        (encode_qualities(qualities), lambda source: decode_qualities(source, lengths).size, 30),
    ]
    for packed, decode, size in cases:
        with pytest.raises(ArchiveError):
            decode(Unpacker(packed[:-1], "test"))
        for _ in range(150):
            damaged = bytearray(packed)
            damaged[rng.randrange(len(packed))] = rng.randrange(256)
            with contextlib.suppress(ArchiveError):
                assert decode(Unpacker(bytes(damaged), "test")) == size


def test_declared_sizes_are_bounded():
    with pytest.raises(ArchiveError):
        decode_bwt(Unpacker(b"\0", "test"), PIECE + 1)
    with pytest.raises(ArchiveError):
        decode_names(Unpacker(b"\xff" * 6 + b"\1\0", "test"), 1, None)
    with pytest.raises(ArchiveError):
        decode_qualities(Unpacker(b"\0", "test"), np.array([5]))


def in_pieces(reads, size):
    bwt = naive_bwt(reads)
    pieces = [bwt[at : at + size] for at in range(0, len(bwt), size)]
    return pieces, np.array([np.bincount(piece, minlength=6) for piece in pieces])


@pytest.mark.parametrize("size", [7, 500, PIECE])
def test_counts_equal_a_plain_count(size):
    reads = [*sampled_reads(40), b"", b"\1" * 30, b"\4\4\1\4"]
    kmers = [bytes(k) for n in (1, 2, 3) for k in itertools.product(range(1, 6), repeat=n)]
    kmers += [read[5:30] for read in reads[:20]] + [reads[0], reads[0] + b"\1", b"\1" * 12]
    plain = [sum(r.startswith(kmer, at) for r in reads for at in range(len(r))) for kmer in kmers]
    pieces, symbol_counts = in_pieces(reads, size)
    arrays = [np.frombuffer(kmer, np.uint8) for kmer in kmers]
    assert count_kmers(arrays, symbol_counts, pieces.__getitem__) == plain


def test_counting_decodes_only_the_pieces_that_it_touches():
    reads, loaded = sampled_reads(100), []
    pieces, symbol_counts = in_pieces(reads, 50)
    count_kmers([reads[0][:6]], symbol_counts, lambda index: loaded.append(index) or pieces[index])
    assert 0 < len(loaded) <= 10


def test_counting_refuses_counts_that_are_not_the_pieces():
    pieces, symbol_counts = in_pieces(sampled_reads(10), PIECE)
    with pytest.raises(ArchiveError):
        count_kmers([b"\1\2"], symbol_counts[:, ::-1], pieces.__getitem__)


def test_the_format_page_decodes_bases_and_names():
    bwt = np.concatenate([naive_bwt(sampled_reads(300)), np.full(999, 4, np.uint8)])
    assert read_codecs.piece(Unpacker(encode_bwt(bwt), "test").sized(), len(bwt)) == bwt.tolist()
    rng = random.Random(8)
    names = [*illumina(60), b"1:" * 40, b"9" * 20, b"9" * 21, b"r007", b"r008", b"r008"]
    names += [bytes(rng.choices(b"0019az:\0", k=rng.randrange(12))) for _ in range(300)]
    for mates in ([b""] * len(names), [name[:40] for name in names]):
        source = Unpacker(encode_names(Strings.of(names), Strings.of(mates)), "test")
        assert source.number() == sum(map(len, names))
        assert read_codecs.names(source.sized(), mates) == names


@pytest.mark.parametrize("shape", range(3))
@pytest.mark.parametrize("size", [4, 70])
def test_the_format_page_decodes_qualities(shape, size, monkeypatch):
    monkeypatch.setattr("dnazip.codecs.fastq.qualities._CONTEXT_SETS", [shape])
    reads = [*walks(bytes(range(size)), 40), bytes(range(size)) * 3]
    source = Unpacker(encode_qualities(Strings.of(reads)), "test")
    alphabet = source.sized()
    assert source.number() == shape
    assert list(read_codecs.qualities(source.sized(), alphabet, shape, map(len, reads))) == reads
