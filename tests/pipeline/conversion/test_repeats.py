"""Calls that two files of one run both give a sample."""

import pytest

import dnazip
from tests.support import write_vcf
from tests.verification.reading import parse_in_process

VCF = ["c 8 . G A . . . GT 1/1 0/0", "c 9 . CA C . . . GT 0/1 ./.", "d 9000000 . T C . . . GT 1 0"]
GVCF = [
    "c 1 . G <NON_REF> . . END=7 GT 0/0 0/0",
    "c 8 . G A,<NON_REF> . . . GT 1/1 0/0",
    "c 9 . CAA C,CA,<NON_REF> . . . GT 0|2 0/1",
]
OTHERS = ["c 8 . G T . . . GT 0/1 0/1", "c 8 . G T . . . GT 0/1 0/1", "c 9 . C CA . . . GT 1 1"]


@pytest.mark.parametrize(
    ("second", "samples", "repeats"),
    [(VCF, "AB", 4), (GVCF, "AB", 2), (OTHERS, "AB", 0), (VCF, "CD", 0), (VCF, "CB", 1)],
)
def test_repeats_are_counted(tmp_path, monkeypatch, caplog, second, samples, repeats):
    parse_in_process(monkeypatch)
    files = write_vcf(tmp_path / "a.vcf", VCF, "AB"), write_vcf(tmp_path / "b.vcf", second, samples)
    done = dnazip.convert(files, tmp_path / "out", threads=2)
    verified = dnazip.verify(tmp_path / "out", files)
    assert verified.ok and list(verified.warnings) == done.omitted
    assert len(done.omitted) == (repeats > 0)
    assert (f"{files[0]} and {files[1]} share {repeats}." in caplog.text) == (repeats > 0)
