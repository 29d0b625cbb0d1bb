"""Long alleles, tables and lists of read names come back byte for byte, and cost less than LZMA."""

import contextlib
import lzma
import random
import uuid

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dnazip.codecs.vcf.block_decoder import BlockParts, decode_block
from dnazip.codecs.vcf.block_encoder import encode_block
from dnazip.codecs.vcf.long_fields import LongFieldReader, take_long_fields
from dnazip.codecs.vcf.tables import decode_tables, encode_tables
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import ArchiveError
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import as_array


def bases(rng, size):
    return "".join(rng.choices("ACGT", k=size))


def record(pos, ref="A", alt="C", info=".", samples=0):
    calls = ["GT", *["0/1"] * samples] if samples else []
    return "\t".join(["1", str(pos), ".", ref, alt, ".", ".", info, *calls]) + "\n"


def insertions(rng, samples=0):
    alleles = ["A" + bases(rng, rng.randint(20, 400)) for _ in range(100)]
    return "".join(record(9 * i + 1, alt=alt, samples=samples) for i, alt in enumerate(alleles))


def annotated(rng, samples=0):
    lines = []
    for gene in range(30):
        transcripts = [f"ENST{rng.randrange(10**6):011}" for _ in range(rng.randint(1, 6))]
        for variant in range(5):
            at = rng.randrange(3000)
            rows = [f"C|missense|G{gene}|{name}||{name}:c.{at}A>C|||{at}|" for name in transcripts]
            info = "DP=3;ANY_NAME=" + ",".join(rows)
            lines.append(record(50 * gene + variant + 1, info=info, samples=samples))
    return "".join(lines)


def supported(rng, samples=0):
    names = [str(uuid.UUID(int=rng.getrandbits(128), version=4)) for _ in range(600)]
    lists = [",".join(rng.sample(names[5 * i : 5 * i + 12], 6)) for i in range(100)]
    return "".join(record(i + 1, info=f"READS={x}", samples=samples) for i, x in enumerate(lists))


KINDS = {"long alleles": insertions, "INFO/ANY_NAME": annotated, "INFO/READS": supported}


def every_kind(samples=0):
    return "".join(make(random.Random(1), samples) for make in KINDS.values()).encode()


def round_trip(text, samples=0, reference=None):
    block = encode_block(as_array(text), samples, reference)
    assert decode_block(block.data, "x.dnz", samples, reference) == text
    assert sum(block.costs.values()) == len(block.data)
    return block


def restore(data, lines, size):
    return LongFieldReader(Unpacker(data, "x.dnz"), size).with_all(lines).tobytes()


@pytest.mark.parametrize("field", KINDS)
def test_each_kind_is_found_from_its_data_and_beats_lzma(field):
    text = KINDS[field](random.Random(2)).encode()
    assert list(take_long_fields(as_array(text)).costs) == [field]
    assert len(round_trip(text).data) < 0.92 * len(lzma.compress(text))


def test_short_fields_are_left_alone():
    text = "".join(record(pos, info="DP=3;SB=1|2") for pos in range(1, 900))
    assert take_long_fields(as_array(text.encode())) is None


def test_a_table_of_numbers_that_follow_from_each_other_is_left_alone():
    rng = random.Random(5)
    numbers = [[rng.randrange(10**6)] * 12 for _ in range(300)]
    rows = ["|".join(map(str, row)) for row in numbers]
    text = "".join(
        record(9, info=f"N={n[0]};T={row}") for n, row in zip(numbers, rows, strict=True)
    )
    assert take_long_fields(as_array(text.encode())) is None


def test_a_cohorts_site_lines_have_their_long_alleles():
    text = every_kind(20)
    block = round_trip(text, 20)
    parts = BlockParts(block.data, "x.dnz", 20, None, 2)
    assert parts.sites_apart
    assert "long alleles" in block.costs
    sites = [line[1:].split(b"\t") for line in parts.sites().tobytes().splitlines()]
    assert sites == [line.split(b"\t")[:5] for line in text.splitlines()]


def test_deletions_with_a_reference(tmp_path):
    contig = bases(random.Random(3), 40_000)
    (tmp_path / "r.fa").write_text(f">1\n{contig}\n")
    starts = range(0, 39_000, 400)
    text = "".join(record(at + 1, contig[at : at + 300], contig[at]) for at in starts).encode()
    with_reference = round_trip(text, 0, Reference(tmp_path / "r.fa"))
    assert len(with_reference.data) < len(round_trip(text).data) / 3


def test_lines_that_hold_a_mark_are_kept():
    text = every_kind() + record(5, info="X=\x107;Y=\x11").encode()
    assert take_long_fields(as_array(text)) is None
    round_trip(text)


PIECES = ["ACGT" * 7, "A", "N", "7", ",", "|", ";", "=", "\t", "\n", "é", ";READS=", ";ANY_NAME="]
ODD = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.tuples(ODD, ODD, ODD), min_size=8, max_size=30))
def test_odd_values_beside_long_fields_come_back(records):
    text = every_kind() + "".join(record(1, *fields) for fields in records).encode()
    taken = take_long_fields(as_array(text))
    assert restore(taken.data, taken.lines, len(text)) == text


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([b"|", b",", b"\n", b"|" * 600, b"abcdefghij" * 3]) | st.binary()))
@example([b"\0\0\1\0\0"])  # Two seeds in one slot.
def test_any_bytes_are_a_table(pieces):
    text, out = b"".join(pieces) + b"\n", Packer()
    out.sized(encode_tables(text))
    assert decode_tables(Unpacker(bytes(out.data), "x.dnz"), len(text)) == text


@pytest.mark.parametrize("field", KINDS)
def test_damage_gives_an_error_or_bounded_text(field):
    rng = random.Random(4)
    text = KINDS[field](rng).encode()
    taken = take_long_fields(as_array(text))
    for trial in range(30):
        data = bytearray(taken.data)
        data[rng.randrange(12 if trial % 3 == 0 else len(data))] ^= rng.randrange(1, 256)
        with contextlib.suppress(ArchiveError):
            assert len(restore(bytes(data), taken.lines, len(text))) <= len(text) + len(taken.lines)
    with pytest.raises(ArchiveError):
        restore(taken.data[:-9], taken.lines, len(text))
