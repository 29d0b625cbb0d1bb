"""Blocks of VCF lines come back byte for byte, and what can be derived costs next to nothing."""

import gzip
import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnazip.codecs.vcf.block_decoder import decode_block
from dnazip.codecs.vcf.block_encoder import EncodedBlock, encode_block
from dnazip.codecs.vcf.lines import PADDING, PLAIN_CELLS, join, split
from dnazip.codecs.vcf.records import decode_records, encode_records
from dnazip.errors import ArchiveError, MismatchError
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import as_array

BASES = "".join(random.Random(1).choices("ACGT", k=70_000))


def round_trip(text: bytes, samples: int, reference: Reference | None = None) -> EncodedBlock:
    block = encode_block(as_array(text), samples, reference)
    assert decode_block(block.data, "x.dnz", samples, reference) == text
    assert sum(block.costs.values()) == len(block.data)
    return block


def cohort(records: int, samples: int = 9, ending: str = "\n", depths: bool = True) -> bytes:
    probability, lines, pos = random.Random(records), [], 0
    for _ in range(records):
        pos += probability.randint(1, 60)
        calls = [probability.choices("01", k=2) for _ in range(samples)]
        count = sum(call.count("1") for call in calls)
        cells = ["|".join(call) for call in calls]
        for i in range(samples * depths):
            ref, alt = probability.randrange(200), probability.randrange(200)
            cells[i] += f":{ref},{alt}:{ref + alt}"
        info = f"AC={count};AN={2 * samples};AF={count / (2 * samples):.4f};END={pos}"
        fixed = ["20", str(pos), ".", BASES[pos - 1], "<X>", ".", "PASS", info]
        lines.append("\t".join([*fixed, "GT:AD:DP" if depths else "GT", *cells]) + ending)
    return "".join(lines).encode()


NUMBERS = st.from_regex(r"-?[0-9]{1,18}(\.[0-9]{0,17})?(e-0[0-9])?", fullmatch=True)
WORDS = st.text("01.,|/:;=AXeé \x7f", max_size=12)
VALUES = st.lists(NUMBERS | WORDS, max_size=3).map("".join)
CALLS = st.sampled_from(["0|0", "0/0", "0|1", "./.", ".", "1", "61/62", "01|1", "0/1/1", "|1", ""])
CELLS = CALLS | st.tuples(CALLS, VALUES).map(":".join)


@st.composite
def blocks(draw: st.DrawFn) -> tuple[bytes, int]:
    samples, lines = draw(st.sampled_from([0, 1, 2, 7])), []
    for _ in range(draw(st.integers(0, 5))):
        columns = draw(st.lists(VALUES, min_size=7, max_size=7))
        columns.append(draw(st.sampled_from(["", "AC=", "DB;END="])) + draw(VALUES))
        if samples:
            columns.append(draw(st.sampled_from(["GT", "GT:DP", "DP:GT", "GTX", ""])))
        count = samples + draw(st.sampled_from([0, 0, 0, 0, 1, -samples]))
        columns += draw(st.lists(CELLS, min_size=count, max_size=count))
        lines.append("\t".join(columns) + draw(st.sampled_from(["\n", "\n", "\r\n", "\1\n", ""])))
    return "".join(lines).encode() * draw(st.sampled_from([1, 40])), samples


@settings(max_examples=60, deadline=None, derandomize=True)
@given(blocks())
def test_made_up_records_come_back(block: tuple[bytes, int]) -> None:
    text, samples = block
    round_trip(text, samples)
    # So small a block may fall back on LZMA, so the models are also tried by themselves.
    text += b"\n"
    codes = np.zeros((text.count(b"\n") + 1, 2 * samples), np.uint8)
    lines, literals, out = (np.zeros(2 * len(text) + PADDING, np.uint8) for _ in range(3))
    padded = as_array(text + bytes(PADDING))
    rows, size, kept = split(padded, len(text), samples, codes.reshape(-1), lines, literals)
    if coded := encode_records(lines[:size], codes[:rows]):
        decoded = decode_records(coded[0], size, codes[:rows])
        assert decoded is not None
        assert decoded.tobytes() == lines[:size].tobytes()
    keep = np.arange(2 * samples + 1)
    end = join(
        lines[:size], literals[:kept], codes.reshape(-1), samples, keep, True, PLAIN_CELLS, out
    )
    assert out[:end].tobytes() == text


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.binary(max_size=200) | st.text("\t\t\t\n\r0|L", max_size=200).map(str.encode))
def test_garbage_comes_back(text: bytes) -> None:
    for samples in (0, 1, 3):
        round_trip(text, samples)


def test_corpus_comes_back(corpus: Path) -> None:
    paths = [path for path in corpus.rglob("*") if path.name.endswith((".vcf", ".vcf.gz"))]
    assert paths
    for path in paths:
        with open(path, "rb") as file:
            text = file.read(1 << 20)
        if text.startswith(b"\x1f\x8b"):
            try:
                with gzip.open(path) as unzipped:
                    text = unzipped.read(1 << 20)
            except (EOFError, OSError):
                pass  # The bytes of a damaged file will do as well.
        header, _, body = text.partition(b"#CHROM")[2].partition(b"\n")
        round_trip(body or text, max(header.count(b"\t") - 8, 0))


def test_derived_fields_cost_little() -> None:
    costs = round_trip(cohort(1000, 20), 20).costs
    assert costs["FORMAT/AD"] > 35_000  # 40,000 random numbers below 200
    assert costs["FORMAT/DP"] < 500
    assert sum(costs.get(f"INFO/{key}", 0) for key in ("AC", "AN", "AF", "END")) < 300


def test_crlf_stays_modelled() -> None:
    unix, windows = (round_trip(cohort(500, ending=ending), 9) for ending in ("\n", "\r\n"))
    assert "literal lines" not in windows.costs
    assert len(windows.data) < len(unix.data) + 20


def test_more_keys_and_shapes_than_fit() -> None:
    probability = random.Random(2)
    lines = (
        f"1\t{i}\t{''.join(probability.choices('abcdefgh', k=4))}\tA\tC\t.\t.\tK{i % 700}x={i}\n"
        for i in range(9000)
    )
    assert "other keys" in round_trip("".join(lines).encode(), 0).costs


def test_long_repeats_fall_back_on_lzma() -> None:
    text = cohort(300)
    assert len(round_trip(text * 20, 9).data) < 3 * len(round_trip(text, 9).data)


@pytest.mark.parametrize("depths", [False, True])
@pytest.mark.parametrize("keep", [[], [8, 0], [3, 3], list(range(9))])
def test_samples_are_chosen(keep: list[int], depths: bool) -> None:
    text = cohort(200, depths=depths).replace(b"PASS", b"\1", 1)  # One line is literal.
    rows = [line.split(b"\t") for line in text.splitlines()]
    expected = [row[: 9 if keep else 8] + [row[9 + i] for i in keep] for row in rows]
    found = decode_block(round_trip(text, 9).data, "x.dnz", 9, None, keep)
    assert [line.split(b"\t") for line in found.splitlines()] == expected


def test_reference_makes_ref_free_and_is_then_needed(tmp_path: Path) -> None:
    (tmp_path / "right.fa").write_text(f">chr20\n{BASES}\n")
    (tmp_path / "wrong.fa").write_text(f">chr20\n{BASES[::-1]}\n")
    odd = ("20\t5\t.\tNNac\tG,T\t.\t.\tAA=C", "20\t0\t.\tA\tC\t.\t.\t.", "20\t99999\t.\tA\t\t\t\t")
    text = cohort(2000, 1) + "".join(f"{line}\tGT\t1\n" for line in odd).encode()
    with Reference(tmp_path / "right.fa") as right, Reference(tmp_path / "wrong.fa") as wrong:
        block = round_trip(text, 1, right)
        assert block.contigs == {"chr20"}
        assert block.costs["REF"] < 40 < 450 < round_trip(text, 1).costs["REF"]
        for other in (None, wrong):
            with pytest.raises(MismatchError, match="reference"):
                decode_block(block.data, "x.dnz", 1, other)


def test_damage_is_an_archive_error() -> None:
    text, probability = cohort(60) + b"junk\n", random.Random(3)
    data, refused = round_trip(text, 9).data, 0
    for trial in range(400):
        forged = bytearray(data[: probability.randrange(len(data))] if trial % 8 == 0 else data)
        if trial % 8:
            forged[probability.randrange(40 if trial % 2 else len(data))] ^= probability.randrange(
                1, 256
            )
        try:
            assert decode_block(bytes(forged), "x.dnz", 9, None) == text
        except ArchiveError:
            refused += 1
    assert refused > 380
    with pytest.raises(ArchiveError, match="limit"):
        decode_block(b"\0\xff\xff\xff\xff\x0f" + data, "x.dnz", 9, None)


def test_parts_that_disagree_stay_within_their_buffers() -> None:
    probability = np.random.default_rng(4)
    for _ in range(300):
        codes = probability.integers(0, 128, (3, 4), np.uint8)
        assert decode_records(probability.bytes(60), 5000, codes) is None
        lines = probability.choice(as_array(b"\t\t\t\t\t\t\n@CL1"), 60)
        out = np.zeros(50 + PADDING, np.uint8)
        keep = np.array([1, 0, 0, 0, 0])
        assert join(lines, as_array(b"a\nb"), codes.ravel(), 2, keep, False, PLAIN_CELLS, out) <= 50
