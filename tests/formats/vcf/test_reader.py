"""The forms in which a VCF comes, and the faults that it comes with."""

import gzip
import os
import threading

import pysam
import pysam.bcftools
import pytest

import dnazip
from dnazip.files.source import BGZF_END
from dnazip.formats.vcf import text
from tests.support import naive_calls, vcf_text
from tests.synthetic import round_trip

SAMPLES = ["a b", "x/y", "Ωμέγα"]
HEADER = [
    "##contig=<ID=1>",
    "##contig=<ID=X>",
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
    '##FORMAT=<ID=PS,Number=1,Type=Integer,Description="">',
    '##INFO=<ID=END,Number=1,Type=Integer,Description="">',
]
RECORDS = [
    "1 5 rs1 A C,GT . PASS . GT 0|1 2/1 0|0",
    "X 9 . G <DEL> . . END=20 GT:PS 1:. 0|1/1:9 ./.:.",
    "1 3 . TA T . . . GT 1|1 0/0 0/1",
]
CLEAN = vcf_text(RECORDS, SAMPLES, HEADER)


def bgzip(data, folder):
    with pysam.BGZFile(str(folder / "bgzf"), "wb") as file:
        file.write(data)
    return (folder / "bgzf").read_bytes()


def bcf(data, folder, kind="b"):
    (folder / "text").write_bytes(data)
    arguments = f"-O{kind}", "-o", str(folder / "binary"), str(folder / "text")
    pysam.bcftools.view(*arguments, catch_stdout=False)
    return (folder / "binary").read_bytes()


FORMS = {
    "plain": lambda data, _: data,
    "gzip": lambda data, _: gzip.compress(data),
    "two gzip members": lambda data, _: gzip.compress(data[:99]) + gzip.compress(data[99:]),
    "BGZF": bgzip,
    "BCF": bcf,
    "uncompressed BCF": lambda data, folder: bcf(data, folder, "u"),
    "CRLF": lambda data, _: data.replace(b"\n", b"\r\n"),
    "CR": lambda data, _: data.replace(b"\n", b"\r"),
    "BOM": lambda data, _: b"\xef\xbb\xbf" + data,
    "UTF-16": lambda data, _: data.decode().encode("utf-16"),
    "UTF-16 BE, gzip": lambda data, _: gzip.compress(data.decode().encode("utf-16-be")),
    "Latin-1": lambda data, _: data.replace(b"\n", b"\n##by=Andr\xe9\n", 1),
    "no final newline": lambda data, _: data[:-1],
    "blank lines": lambda data, _: data.replace(b"\n", b"\n\n \t\r\n"),
    "trailing tab": lambda data, _: data.replace(b"\n", b"\t\n"),
    "trailing spaces": lambda data, _: data.replace(b"\n", b"  \n"),
    "lower case": lambda data, _: data.replace(b"A\tC,GT", b"a\tc,gt").replace(b"TA", b"tA"),
    "nothing declared": lambda *_: vcf_text(RECORDS, SAMPLES).encode(),
}


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_calls_of_the_clean_file(tmp_path, form, piped):
    data, path = FORMS[form](CLEAN.encode(), tmp_path), tmp_path / "any.name"
    if piped:
        os.mkfifo(path)
        threading.Thread(target=path.write_bytes, args=[data], daemon=True).start()
    else:
        path.write_bytes(data)
    assert round_trip(path, tmp_path / "out") == naive_calls(CLEAN)


@pytest.mark.parametrize("chosen", [["x/y", "a b"], ["Ωμέγα"]])
def test_some_samples_of_a_bcf(tmp_path, chosen):
    bcf(CLEAN.encode(), tmp_path)
    calls = round_trip(tmp_path / "binary", tmp_path / "out", samples=chosen)
    assert calls == {sample: naive_calls(CLEAN)[sample] for sample in chosen}


def refusal(folder, data, **options):
    (folder / "in.vcf").write_bytes(data)
    before = set(folder.iterdir())
    with pytest.raises(dnazip.InputError) as caught:
        dnazip.convert(folder / "in.vcf", folder / "out", **options)
    assert set(folder.iterdir()) == before
    assert "in.vcf" in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1\t7\t.\tA\tC\t.\t.\t.\tGT\t0|1\t0|1", "11 columns where the header has 12"),
        ("1\t7\t.\tA\tC\t.\t.\t.\tGT\t0|1\t0|1\t0|0\t0|0", "13 columns where the header has 12"),
        ("1\t7\t.\tA", "4 columns"),
        ("1 7 . A C . . . GT 0|1 0|1 0|1", "spaces"),
        ("1\t7\t.\tA\tC\t.\t.\t.\tGT\t0|0\t0|2\t0|0", "'x/y' has '0|2', whose GT has an allele"),
        ("1\t7\t.\tA\t.\t.\t.\t.\tGT\t0|0\t0|0\t1", "past ALT"),
        ("new\t7\t.\tA\tC\t.\t.\t.\tGT\tx/1\t0|0\t0|0", "malformed"),
        ("1\t7\t.\tA\tC\t.\t.\t.\tGT\t0|0\t\t0|0", "malformed"),
        ("1\t7\t.\tA\tC\t.\t.\t.\tGT\t0|0\t0|0\t0|", "truncated"),
        ("1\t7e3\t.\tA\tC\t.\t.\t.\tGT\t0\t0\t0", "POS is '7e3'"),
        ("1\t-7\t.\tA\tC\t.\t.\t.\tGT\t0\t0\t0", "POS is '-7'"),
        ("1\t7\t.\t\tC\t.\t.\t.\tGT\t0\t0\t0", "REF is empty"),
        ("1\t7\ta\0b\tA\tC\t.\t.\t.\tGT\t0\t0\t0", "control character"),
        ("##fileformat=VCFv4.2", "bcftools concat"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, message):
    error = refusal(tmp_path, f"{CLEAN}{line}\n".encode())
    assert "line 11: " in error
    assert message in error


def test_line_numbers_hold_across_the_parts_of_a_bgzf_file(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "PART_BYTES", dict.fromkeys(text.PART_BYTES, 20_000))
    records = [f"1 {i} rs{i * i * 7919} A C . . . GT 0|1" for i in range(1, 30_000)]
    (tmp_path / "good").write_bytes(bgzip(vcf_text(records).encode(), tmp_path))
    assert len(text.open_vcf(tmp_path / "good", None).parts()) > 5
    assert round_trip(tmp_path / "good", tmp_path / "fine") == naive_calls(vcf_text(records))
    records[25_000] = records[29_000] = "1 x . A C . . . GT 0|1"
    assert "line 25003: POS" in refusal(tmp_path, bgzip(vcf_text(records).encode(), tmp_path))


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        (lambda data, folder: bgzip(data, folder)[: -len(BGZF_END)], "end marker"),
        (lambda data, folder: bcf(data, folder)[: -len(BGZF_END)], "end marker"),
        (lambda data, folder: gzip.decompress(bcf(data, folder))[:-9], "record 3"),
        (lambda data, folder: gzip.decompress(bcf(data, folder))[:40], "truncated"),
        (lambda data, _: gzip.compress(data)[:-20], "truncated"),
        (lambda data, _: gzip.compress(data)[:-8] + bytes(8), "damaged"),
        (lambda data, _: data[:-6], "Is the file truncated"),
        (lambda data, _: data[: data.index(b"./.")] + b"0|1", "looks truncated"),
        (lambda data, _: data[:60], "before its #CHROM line"),
        (lambda data, _: b"", "is empty"),
        (lambda data, _: data.replace(b"\t", b" "), "spaces"),
        (lambda data, _: data.replace(b"x/y", b"a b"), "'a b' is named 2 times"),
        (lambda data, _: vcf_text(["1 5 . A C . . ."], ()).encode(), "no samples"),
        (lambda data, _: b">chr1\nACGT\n", "Is it a VCF"),
        (lambda data, _: b"\xfd7zXZ\0" + data, "xz"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, cut, message):
    assert message in refusal(tmp_path, cut(CLEAN.encode(), tmp_path))


def test_an_unknown_sample_gets_a_suggestion(tmp_path):
    assert "no sample 'x/z'" in (error := refusal(tmp_path, CLEAN.encode(), samples=["x/z"]))
    assert "Did you mean 'x/y'" in error
