"""The BWT of reads and its inverse, against a sort of all the suffixes."""

import itertools
import random
import tracemalloc

import numpy as np
import pytest

from dnazip.codecs.fastq import bcr, bcr_partial, bcr_ranks, bcrext, inverse
from dnazip.codecs.fastq.bcr import Builder, bwt_and_sap
from dnazip.codecs.fastq.inverse import Inverter
from dnazip.codecs.fastq.order import Order
from dnazip.errors import ArchiveError
from dnazip.formats.calls import Strings

PLENTY = 1 << 30


def coded(text):
    return bytes("$ACGNT".index(base) for base in text)


def naive(reads):
    suffixes = sorted(
        (read[at:], number, read[at - 1] if at else 0)
        for number, read in enumerate(reads)
        for at in range(len(read) + 1)
    )
    same = [i > 0 and row[0] == suffixes[i - 1][0] for i, row in enumerate(suffixes)]
    return bytes(row[2] for row in suffixes), bytes(same)


def build(reads, order, memory, folder):
    builder = Builder(order, memory, folder)
    for start in range(0, len(reads), 37):
        builder.add(Strings.of(reads[start : start + 37]))
    built = builder.finish()
    bwt = b"".join(chunk.tobytes() for chunk in built.chunks())
    assert (built.size, built.reads) == (len(bwt), len(reads))
    return bwt, [number for piece in built.permutation() for number in piece.tolist()]


def invert(bwt, count, memory, folder):
    inverter = Inverter(len(bwt), count, memory, folder)
    for start in range(0, len(bwt), 1000):
        inverter.add(np.frombuffer(bwt[start : start + 1000], np.uint8))
    return [batch.get(i) for batch in inverter.reads() for i in range(batch.size)]


def collection(seed):
    """Overlapping reads of mixed lengths, with copies, empty ones and sometimes a few long ones."""
    rng = random.Random(seed)
    genome = bytes(rng.choices([1, 2, 3, 4, 5], [9, 9 * (seed % 3), 9, 1, 9], k=900))
    ends = [rng.randrange(70, 120) for _ in range(rng.choice([1, 5, 150]))]
    reads = [genome[end - rng.choice([0, 1, 21, 42, rng.randrange(70)]) : end] for end in ends]
    if seed % 2:
        reads += [genome, genome[300:], genome[300:], b"\1" * 200, b"\5" + genome[700:]]
    rng.shuffle(reads)
    return reads


@pytest.fixture(params=["whole", "cut"])
def buffers(request, monkeypatch):
    """Small buffers put every boundary within reach of a small collection."""
    if request.param == "cut":
        for module in (bcr, bcr_partial, bcr_ranks, bcrext, inverse):
            for name, value in {"ROWS": 7, "SYMBOLS": 100, "_SPARSE": 16, "_WINDOW": 2}.items():
                if hasattr(module, name):
                    monkeypatch.setattr(module, name, value)


def test_figure_1(tmp_path):
    reads = [coded(read) for read in ("TAGACCT", "GATACCT", "TACCACT", "GAGACCT")]
    bwt, sap = bwt_and_sap(Strings.of(reads))
    assert (bwt.tobytes(), sap.tobytes()) == naive(reads)
    assert bwt.tobytes() == coded("TTTT" + "TGTGCTGG" + "CAAAACCAC" + "AA$$" + "CCCC$A$")
    assert "".join(map(str, sap)) == "0111" + "00110010" + "000110111" + "0100" + "0111000"
    # The figure's right-hand column. Its caption lists TAGACCT before GAGACCT, which is not RLO.
    grouped = coded("TTTT" + "TGGTCGTG" + "CAAAAACCC" + "AA$$" + "CCCC$A$")
    assert build(reads, Order.RLO, PLENTY, tmp_path) == (grouped, [2, 3, 0, 1])


@pytest.mark.parametrize("seed", range(12))
def test_bwt_and_sap_are_those_of_a_sort(seed, buffers):
    reads = collection(seed)
    assert tuple(array.tobytes() for array in bwt_and_sap(Strings.of(reads))) == naive(reads)


@pytest.mark.parametrize("order", Order)
@pytest.mark.parametrize("seed", range(6))
def test_both_forms_give_the_bwt_of_the_permuted_reads(seed, order, buffers, tmp_path):
    reads = collection(seed)
    bwt, numbers = build(reads, order, PLENTY, tmp_path)
    assert build(reads, order, 0, tmp_path) == (bwt, numbers)
    assert sorted(numbers) == list(range(len(reads)))
    moved = [reads[number] for number in numbers]
    expected, same = naive(moved)
    assert bwt == expected
    assert invert(bwt, len(reads), PLENTY, tmp_path) == moved
    assert invert(bwt, len(reads), 0, tmp_path) == moved
    assert not list(tmp_path.iterdir())
    if order == Order.KEEP:
        assert moved == reads
        return
    intervals = itertools.accumulate(1 - bit for bit in same)
    runs = [key for key, _ in itertools.groupby(zip(intervals, bwt, strict=True))]
    assert len(runs) == len(set(runs))
    if order == Order.RLO:
        assert numbers == sorted(range(len(reads)), key=lambda number: reads[number][::-1])


@pytest.mark.parametrize("memory", [0, PLENTY])
@pytest.mark.parametrize("reads", [[], [b""], [b"", b""]])
def test_nothing(reads, memory, tmp_path):
    assert build(reads, Order.SAP, memory, tmp_path) == (bytes(len(reads)), [*range(len(reads))])
    assert invert(bytes(len(reads)), len(reads), memory, tmp_path) == reads


@pytest.mark.parametrize("memory", [0, PLENTY])
def test_a_string_is_inverted_only_if_it_is_a_bwt(memory, tmp_path):
    accepted = 0
    for bwt in map(bytes, itertools.product([0, 1, 5], repeat=5)):
        try:
            reads = invert(bwt, 2, memory, tmp_path)
        except ArchiveError:
            continue
        assert naive(reads)[0] == bwt
        accepted += 1
    assert accepted == 4 * 2**3  # Three bases of two kinds, cut into two reads.
    with pytest.raises(ArchiveError):
        invert(b"\6\0", 1, memory, tmp_path)


def test_the_external_forms_keep_to_their_memory(tmp_path):
    count, memory = 500_000, 8 << 20
    batch = Strings(np.arange(0, 250_001, 25), np.empty(250_000, np.uint8))
    rng = np.random.default_rng(1)
    invert(build(collection(1), Order.SAP, 0, tmp_path)[0], len(collection(1)), 0, tmp_path)
    tracemalloc.start()
    try:
        builder = Builder(Order.SAP, memory, tmp_path)
        for _ in range(count // batch.size):
            batch.text[:] = rng.integers(1, 6, len(batch.text), np.uint8)
            builder.add(batch)
        built = builder.finish()
        assert sum(int(piece.sum()) for piece in built.permutation()) == count * (count - 1) // 2
        inverter = Inverter(built.size, count, memory, tmp_path)
        for chunk in built.chunks():
            inverter.add(chunk)
        assert sum(reads.size for reads in inverter.reads()) == count
        assert tracemalloc.get_traced_memory()[1] < memory < built.size
    finally:
        tracemalloc.stop()
