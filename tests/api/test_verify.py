import dataclasses
import gzip
import json
import random
import tempfile
from types import SimpleNamespace

import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from dnazip.api.build_map import build_map
from dnazip.api.compress import compress
from dnazip.api.convert import convert
from dnazip.api.decompress import decompress
from dnazip.api.verify import verify
from dnazip.errors import ArchiveError, InputError, MismatchError, UsageError
from dnazip.verification import archive_set, chunks, expected_calls, sequences
from tests.support import naive_calls, random_bases, vcf_text, write_fasta, write_vcf
from tests.verification.reading import calls_read, parse_in_process, records

BASES = "ACGTACGTACGTACGTACGTACGTACGTAC" + random_bases(5000)
RECORDS = [
    "1 1 rs1 A C . PASS . GT 0|1",
    "1 5 rs2 A ATT,G . . . GT:PS 1|2:5",
    "1 5 rs3 ACG A . . . GT 0/1",
    "1 13 . A <DEL> . PASS END=20 GT 1|0",
    "1 25 . A T . . . GT 0|1/1",
    "2 2 . C T . q10 . GT 1",
    "2 3 . G T . . . GT ./.",
]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verify")
    source = write_vcf(folder / "in.vcf", RECORDS)
    reference = write_fasta(folder / "ref.fa", {"chr1": BASES, "chr2": BASES[:900].lower()})
    build_map([write_vcf(folder / "panel.vcf", RECORDS[:3])], folder / "map")
    build_map([write_vcf(folder / "other.vcf", RECORDS[:2])], folder / "other")
    needs = {"reference": reference, "map": folder / "map"}
    convert([source], folder / "S.dnz", **needs)
    return SimpleNamespace(folder=folder, source=source, archive=folder / "S.dnz", needs=needs)


@pytest.fixture
def line_by_line(monkeypatch):
    parse_in_process(monkeypatch)
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)
    monkeypatch.setattr(chunks, "_STORED_BYTES", 24)


def test_every_check_passes_and_sizes_are_told(made, tmp_path):
    result = verify(made.archive, [made.source], **made.needs)
    decompress(made.archive, tmp_path / "out.vcf", **made.needs)
    lines = (tmp_path / "out.vcf").read_bytes().splitlines(keepends=True)
    body = b"".join(line for line in lines if not line.startswith(b"#"))
    told = json.loads(json.dumps(dataclasses.asdict(result)))
    assert 0 < told.pop("block_bytes") < 5900 * 2 / 4
    assert told == {
        "text_bytes": None,
        "warnings": [],
        "ok": True,
        "difference": None,
        "checks": ["checksums", "calls", "coverage", "reference", "consensus", "block"],
        "archives": 1,
        "calls": 7,
        "vcf_bytes": len(body),
        "gzip_bytes": len(gzip.compress(body, 6)),
        "archive_bytes": made.archive.stat().st_size,
    }
    alone = verify(made.archive, **made.needs)
    assert alone == dataclasses.replace(result, checks=("checksums", "reference"), block_bytes=None)


def test_odd_source_without_a_reference(tmp_path, caplog):
    text = vcf_text(RECORDS[::-1], ["样 本"]).replace("ATT", "att").replace("\n", "\t\r\n\r\n")
    (tmp_path / "in").write_bytes(gzip.compress(text.encode("utf-16")))
    convert([tmp_path / "in"], tmp_path / "a.dnz")
    with caplog.at_level("INFO", "dnazip"):
        result = verify(tmp_path / "a.dnz", tmp_path / "in")
    assert (result.ok, result.checks, result.block_bytes) == (
        True,
        ("checksums", "calls", "coverage"),
        None,
    )
    assert "no reference" in caplog.text


def replaced(old, new):
    return [record.replace(old, new) for record in RECORDS]


@pytest.mark.parametrize(
    ("lines", "sentence"),
    [
        (replaced("GT 1|0", "GT 1|1"), "at 1:13: GT is 1|0 in the archive and 1|1 in the source."),
        (replaced("GT 1|0", "GT 0|1"), "at 1:13: GT is 1|0 in the archive and 0|1 in the source."),
        (replaced("GT 0/1", "GT 0|1"), "at 1:5: GT is 0/1 in the archive and 0|1 in the source."),
        (replaced("0|1/1", "0/1|1"), "at 1:25: GT is 0|1/1 in the archive and 0/1|1 in the"),
        (replaced("1|2:5", "1|2:05"), "PS is 5 in the archive and 05 in the source."),
        (replaced("END=20", "END=020"), "INFO is END=20 in the archive and END=020 in the"),
        (replaced("C . PASS", "C . ."), "at 1:1: FILTER is PASS in the archive and . in the"),
        (replaced("rs3", "rs4"), "ID is rs3 in the archive and rs4 in the source."),
        (RECORDS[1:], "has a call at 1:1 that the source lacks: A>C, GT 0|1."),
        (RECORDS[:5], "has a call at 2:2 that the source lacks"),
        ([*RECORDS, "1 2 . C G . . . GT 1"], "lacks a call that the source has at 1:2: C>G, GT 1."),
        ([*RECORDS, RECORDS[0]], "lacks a call that the source has at 1:1"),
        (["1 9 . A G . . . GT 1", *RECORDS], "lacks a call that the source has at 1:9"),
        ([*RECORDS, "3 2 . C G . . . GT 1"], "lacks a call that the source has at 3:2"),
        ([RECORDS[2], *RECORDS[:2], *RECORDS[3:]], "has the calls at 1:5 in another order"),
        (RECORDS[5:] + RECORDS[:5], "has contig 1 before 2"),
    ],
)
def test_a_difference_is_named(made, tmp_path, line_by_line, lines, sentence):
    source = write_vcf(tmp_path / "in.vcf", lines)
    for archive in (made.archive, made.folder):
        result = verify(archive, [source], threads=1, **made.needs)
        assert not result.ok
        assert result.checks[-1] == "calls"
        assert result.difference.startswith(f"{made.archive} (sample S) ")
        assert sentence in result.difference


def test_a_source_of_someone_else(made, tmp_path):
    result = verify(made.archive, [write_vcf(tmp_path / "in", RECORDS, ["T"])], **made.needs)
    assert "sample S, which is in none of the sources" in result.difference


def test_dropped_ids_are_ignored(made, tmp_path):
    convert([made.source], tmp_path / "a.dnz", drop_ids=True)
    assert verify(tmp_path / "a.dnz", [made.source]).ok


def test_a_flipped_bit_in_any_byte(made, tmp_path):
    data = made.archive.read_bytes()
    for at in range(len(data)):
        (tmp_path / "a").write_bytes(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])
        with pytest.raises(ArchiveError):
            verify(tmp_path / "a", threads=1, **made.needs)
    (tmp_path / "a").write_bytes(data[:7] + bytes([data[7] ^ 1]) + data[8:])
    with pytest.raises(ArchiveError):
        verify(tmp_path / "a", [made.source], **made.needs)


def test_the_wrong_map(made):
    with pytest.raises(MismatchError, match="wrong map"):
        verify(made.archive, [made.source], **{**made.needs, "map": made.folder / "other"})


def test_a_reference_with_other_alleles(made, tmp_path):
    wrong = write_fasta(tmp_path / "r.fa", {"1": "T" * len(BASES), "2": "T" * 900})
    with pytest.raises(MismatchError):
        verify(made.archive, [made.source], **{**made.needs, "reference": wrong})


def test_a_reference_that_differs_between_the_calls(made, tmp_path):
    near = write_fasta(tmp_path / "r.fa", {"1": BASES, "2": BASES[:899] + "N"})
    for archive, sources in [(made.archive, [made.source]), (made.archive, []), (made.folder, [])]:
        result = verify(archive, sources, **{**made.needs, "reference": near})
        assert (result.ok, result.checks[-1]) == (False, "reference")
        assert "restore, but the consensus would differ: contig 2" in result.difference


def test_a_consensus_that_differs(made, monkeypatch):
    honest = sequences.calls_of
    monkeypatch.setattr(sequences, "calls_of", lambda t: honest(t.replace(b"A\tC\t", b"A\tG\t")))
    result = verify(made.archive, [made.source], **made.needs)
    assert (result.ok, result.checks[-1]) == (False, "consensus")
    assert "haplotype 2 of 1, from base 1 " in result.difference


def test_a_block_compressor_that_loses_something(made, monkeypatch):
    honest = sequences.FastaArchive.text
    lossy = lambda *args, **options: (bytes(text).upper() for text in honest(*args, **options))  # noqa: E731
    monkeypatch.setattr(sequences.FastaArchive, "text", lossy)
    result = verify(made.archive, [made.source], **made.needs)
    assert (result.ok, result.checks[-1]) == (False, "block")
    assert "does not survive the block compressor" in result.difference


def test_nothing_is_left_behind_by_a_bad_source(made, tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    source = write_vcf(tmp_path / "in", [*RECORDS, "new 1 . A C . . . GT 0|"])
    with pytest.raises(InputError, match="line 10"):
        verify(made.archive, [source], **made.needs)
    assert not list((tmp_path / "temporary").iterdir())


@pytest.mark.parametrize("open_at_once", [2, 100])
def test_a_release(tmp_path, monkeypatch, caplog, line_by_line, open_at_once):
    rng = random.Random(1)

    def lines(contig, count):
        cells = lambda: " ".join(rng.choices(["0|0", "0|1", "1|1"], k=count))  # noqa: E731
        return [f"{contig} {n << 21} . A C . . . GT {cells()}" for n in range(1, 24)]

    first = lines("1", 5)
    sources = [
        write_vcf(tmp_path / "1", first, "ABCDE"),
        write_vcf(tmp_path / "Y", lines("Y", 2), "DB"),
    ]
    build_map(sources[:1], tmp_path / "map")
    convert(sources, tmp_path / "out", map=tmp_path / "map")
    convert(sources, tmp_path / "out" / "again.dnz", samples=["B"], drop_ids=True)
    monkeypatch.setattr(archive_set, "_open_at_once", lambda count: open_at_once)
    waiting, honest = [], expected_calls.ExpectedCalls.drop
    monkeypatch.setattr(
        expected_calls.ExpectedCalls,
        "drop",
        lambda self, key: (waiting.append(len(self.counts)), honest(self, key)),
    )
    with caplog.at_level("INFO", "dnazip"):
        result = verify(tmp_path / "out", sources, map=tmp_path / "map")
    calls = [(s, c) for path in sources for s, c in naive_calls(path.read_text()).items()]
    assert (result.ok, result.archives, result.checks) == (
        True,
        6,
        ("checksums", "calls", "coverage", "manifest"),
    )
    assert result.calls == sum(len(found) * (1 + (sample == "B")) for sample, found in calls)
    assert "consensus" in caplog.text
    assert max(waiting) <= 2 < len(waiting)  # One chunk may end a window and start the next.
    assert verify(tmp_path / "out", map=tmp_path / "map").vcf_bytes == result.vcf_bytes

    first[10] = first[10][:-3] + "1/."
    write_vcf(sources[0], first, "ABCDE")
    difference = verify(tmp_path / "out", sources, map=tmp_path / "map").difference
    assert "E.dnz (sample E)" in difference
    assert f"1:{11 << 21}" in difference


def test_an_empty_folder(tmp_path):
    with pytest.raises(InputError, match="no archives"):
        verify(tmp_path)


def test_a_map(made, tmp_path):
    assert verify(made.needs["map"]).checks == ("checksums",)
    with pytest.raises(UsageError):
        verify(made.needs["map"], [made.source])
    data = bytearray(made.needs["map"].read_bytes())
    data[8] ^= 1
    (tmp_path / "map").write_bytes(data)
    with pytest.raises(ArchiveError):
        verify(tmp_path / "map")


def test_a_fasta_archive(made, tmp_path):
    reference = made.needs["reference"]
    text = f">x\n{BASES}\n".encode()
    (tmp_path / "x.fa").write_bytes(gzip.compress(text))
    compress([tmp_path / "x.fa"], tmp_path / "x.dnz", reference=reference)
    assert verify(tmp_path / "x.dnz", reference=reference).checks == ("checksums",)
    result = verify(tmp_path / "x.dnz", [tmp_path / "x.fa"], reference=reference)
    assert (result.ok, result.checks) == (True, ("checksums", "bytes"))
    for other, byte in [(text[:9] + b"n" + text[10:], 10), (text[:-1], 5034), (text + b"A", 5035)]:
        (tmp_path / "x.fa").write_bytes(other)
        result = verify(tmp_path / "x.dnz", [tmp_path / "x.fa"], reference=reference)
        assert f"at byte {byte:,} " in result.difference
    with pytest.raises(UsageError, match="holds 1 file"):
        verify(tmp_path / "x.dnz", [tmp_path / "x.fa"] * 2, reference=reference)


@settings(max_examples=60)
@given(st.lists(records(2), max_size=12))
def test_the_two_readers_agree(tmp_path, monkeypatch, lines):
    parse_in_process(monkeypatch)
    source = write_vcf(tmp_path / "in", [*lines, "1 7 . A C . . . GT 0/1 0/1"], "AB")
    try:
        convert([source], tmp_path / "B.dnz", samples=["B"], force=True)
    except InputError as error:
        assert "runs backwards" in str(error)
        reject()
    decompress(tmp_path / "B.dnz", tmp_path / "B.vcf", force=True)
    assert calls_read([source], "B") == naive_calls((tmp_path / "B.vcf").read_text())
    assert verify(tmp_path / "B.dnz", [source], threads=1).difference is None


def test_whatever_converts_from_the_corpus_verifies(corpus, tmp_path, monkeypatch):
    parse_in_process(monkeypatch)
    verified = 0
    for number, path in enumerate(sorted(corpus.glob("spec/*/*.vcf"))):
        try:
            convert([path], tmp_path / str(number))
        except InputError:
            continue
        assert verify(tmp_path / str(number), [path]).difference is None, path
        verified += 1
    assert verified > 30
