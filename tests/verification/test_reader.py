import gzip
import os
import re
import signal
import subprocess
import sys
import threading

import pysam.bcftools
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnazip.errors import InputError
from dnazip.files.bgzf import deflate
from dnazip.files.source import BGZF_END
from dnazip.verification import chunks
from dnazip.verification.workers import Workers
from tests.support import ROOT, naive_calls, read_text, vcf_text, write_vcf
from tests.verification.reading import calls_read, parse_in_process, records

SAMPLES = ("Zoë b/c", "样本")
RECORDS = [
    "2 0900 rs1 a c,<Del> 1e1 PASS SVTYPE=DEL;AF=0.10;END=0901;END=5 GT:PS 0|2:PATMAT 0/0:.",
    "1 7 . G T . . . GT 1 0|1/1",
    "2 5 . G . . q1 . GT:DP ./. 0:3",
    "2 5 . G A . . . DP 1 2",
    "2 5 . G C . . . GT:PS 01/.:007 .",
]
EXPECTED = {
    "Zoë b/c": [
        ("2", 5, ".", "G", ".", "q1", "", "./.", "."),
        ("2", 5, ".", "G", "C", ".", "", "1/.", "007"),
        ("2", 900, "rs1", "A", "C,<Del>", "PASS", "END=0901;SVTYPE=DEL", "0|2", "PATMAT"),
        ("1", 7, ".", "G", "T", ".", "", "1", "."),
    ],
    "样本": [
        ("1", 7, ".", "G", "T", ".", "", "0|1/1", "."),
        ("2", 5, ".", "G", "C", ".", "", ".", "."),
    ],
}
TEXT = vcf_text(RECORDS, SAMPLES)
DATA = TEXT.encode()


@pytest.fixture
def in_process(monkeypatch):
    parse_in_process(monkeypatch)


def bcf_of(folder, form, count=50):
    header = ["##contig=<ID=1>", '##FORMAT=<ID=GT,Number=1,Type=String,Description="">']
    lines = [f"1 {n + 1} . A C,G . PASS . GT {n % 3}|1 0|1/{n % 3}" for n in range(count)]
    source = write_vcf(folder / "in.vcf", lines, ("A", "B"), header)
    pysam.bcftools.view(f"-O{form}", "-o", str(folder / "out"), str(source), catch_stdout=False)
    return folder / "out", naive_calls(source.read_text())


@pytest.mark.parametrize("size", [1, 1 << 20])
@pytest.mark.parametrize(
    "data",
    [
        DATA,
        DATA[:-1],
        gzip.compress(DATA),
        gzip.compress(DATA[:99]) + gzip.compress(DATA[99:]) + bytes(9),
        deflate(DATA[:99]) + deflate(DATA[99:]) + BGZF_END,
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16be"),
        b"#\0 is not UTF-16\n" + TEXT.encode(),
        DATA.replace(b"\n", b"\r\n"),
        DATA.replace(b"\n", b"\n\n"),
        DATA.replace(b"\n", b"\r"),
        TEXT.encode("utf-32"),
        DATA.replace(b"\n", b"\t\n"),
        DATA.replace(b"#CHROM", b"##by=Andr\xe9\n#CHROM"),
    ],
    ids=range(15),
)
def test_every_form_reads_alike(tmp_path, monkeypatch, in_process, data, size):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", size)
    monkeypatch.setattr(chunks, "_STORED_BYTES", 32)
    (tmp_path / "in").write_bytes(data)
    assert calls_read([tmp_path / "in"], SAMPLES) == EXPECTED


def test_a_pipe_on_several_children(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)
    monkeypatch.setattr(chunks, "_STORED_BYTES", 18)
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[DATA], daemon=True).start()
    assert calls_read([tmp_path / "pipe"], SAMPLES[::-1], threads=2) == EXPECTED


@pytest.mark.parametrize("form", "bu")
def test_bcf(tmp_path, monkeypatch, form):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 200)
    monkeypatch.setattr(chunks, "_STORED_BYTES", 64)
    path, expected = bcf_of(tmp_path, form)
    assert calls_read([path], "AB") == expected


def test_samples_are_matched_by_name_across_files(tmp_path, in_process):
    one = write_vcf(tmp_path / "1", ["Y 5 . A C . . . GT 1 0", "1 5 a A C . . . GT 0 1"], "BA")
    two = write_vcf(tmp_path / "2", ["1 5 b A G . . . GT 1 0|1 1/1"], "AXB")
    other = write_vcf(tmp_path / "3", ["1 1 . A G . . . GT 1"], "X")
    calls = calls_read([one, other, two], "AB")
    assert [(c[0], c[2], c[7]) for c in calls["A"]] == [("1", "a", "1"), ("1", "b", "1")]
    assert [(c[0], c[2], c[7]) for c in calls["B"]] == [("Y", ".", "1"), ("1", "b", "1/1")]


@pytest.mark.parametrize("gt", ["0|300", "9999/1", "0|65536"])
def test_many_alleles(tmp_path, in_process, gt):
    path = write_vcf(tmp_path / "in", [f"1 5 . A {','.join(['C'] * 65536)} . . . GT {gt}"])
    assert calls_read([path], "S")["S"][0][7] == gt


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("new 5 . A C . . . GT 0|x", r"line 3: '0\|x' is not a genotype"),
        ("1 5 . A C . . . GT 0|", r"line 3: '0\|' is not a genotype"),
        ("1 5 . A C . . . GT 0|2", "line 3: .* past the end of ALT"),
        ("1 5 . A . . . . GT 0/0/1", "line 3: .* past the end of ALT"),
        ("1 5 . A C . . . GT 0|1 0|1", "line 3: 11 columns"),
        ("1 5 . A C", "line 3: 5 columns"),
        ("1 5.0 . A C . . . GT 1", "line 3: POS '5.0'"),
    ],
)
def test_bad_records(tmp_path, in_process, record, message):
    with pytest.raises(InputError, match=message):
        calls_read([write_vcf(tmp_path / "in", [record])], "S")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (deflate(DATA), "end marker is missing"),
        (gzip.compress(DATA)[:-1], "stops short"),
        (gzip.compress(DATA)[:-8] + bytes(8), "damaged"),
        (TEXT.encode("utf-16")[:-1], "UTF-16"),
        (DATA.replace(b"\t", b" "), "tabs, not spaces"),
        (vcf_text([], ()).encode(), "no samples"),
        (vcf_text([], SAMPLES * 2).encode(), "two samples named"),
        (b"", "no #CHROM line"),
        (b">1\nACGT\n", "line 1: expected the #CHROM line"),
    ],
    ids=range(9),
)
def test_bad_files(tmp_path, in_process, data, message):
    (tmp_path / "in").write_bytes(data)
    with pytest.raises(InputError, match=message):
        calls_read([tmp_path / "in"], SAMPLES)


def test_bcf_cut_inside_a_record_or_damaged(tmp_path):
    path, _ = bcf_of(tmp_path, "b")
    data = gzip.decompress(path.read_bytes())
    path.write_bytes(data[:-3])
    with pytest.raises(InputError, match="truncated"):
        calls_read([path], "AB")
    contig = 9 + int.from_bytes(data[5:9], "little") + 8
    path.write_bytes(data[:contig] + b"\x63" + data[contig + 1 :])
    with pytest.raises(InputError, match="record 1"):
        calls_read([path], "AB")


def test_a_crash_of_the_child_is_an_error(tmp_path):
    chunk = list(chunks.read_chunks(write_vcf(tmp_path / "in", ["1 5 . A C . . . GT 1"])))[-1]
    workers = Workers(tmp_path, 23)
    assert len(workers.parse(chunk, [0]).pieces) == 1
    workers._children[0].send_signal(signal.SIGKILL)
    with pytest.raises(InputError, match=r"in, at or after line 3: .* died"):
        workers.parse(chunk, [0])
    workers.close()


def test_the_converters_readers_are_not_used():
    code = "import sys, dnazip.verification.parse; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT)
    assert "cyvcf2" in loaded
    assert "dnazip.formats" not in loaded
    opening_and_unpacking = {"StrPath", "content_of", "display_name", "open_raw", "stream_of"}
    for path in (ROOT / "dnazip/verification").glob("*.py"):
        text = path.read_text()
        assert not re.search(r"dnazip\.formats\.vcf(?!\.writer)", text)
        for names in re.findall(r"dnazip\.files\.source import (.*)", text):
            assert set(names.split(", ")) <= opening_and_unpacking


@settings(max_examples=100)
@given(st.lists(records(3), max_size=12), st.sampled_from(["ABC", "CA", "B"]), st.booleans())
def test_equals_the_naive_reader(tmp_path, monkeypatch, in_process, lines, chosen, small):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 100 if small else 1 << 20)
    monkeypatch.setattr(chunks, "_STORED_BYTES", 64)
    path = write_vcf(tmp_path / "in", lines, "ABC")
    expected = naive_calls(path.read_text())
    assert calls_read([path], chosen) == {sample: expected[sample] for sample in chosen}


def test_equals_the_naive_reader_on_the_corpus(corpus, in_process):
    checked = 0
    for path in sorted(corpus.rglob("*.vcf*")):
        if path.stat().st_size < 400_000 and "\tFORMAT\t" in (text := read_text(path)):
            if len(text) > 3_000_000 or path.name == "passed_body_alt.vcf":  # It has 0|1, no ALT.
                continue
            expected = naive_calls(text)
            assert calls_read([path], list(expected)) == expected, path
            checked += 1
    assert checked > 40
