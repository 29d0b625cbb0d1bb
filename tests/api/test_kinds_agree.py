"""A compressed VCF gives the answers of a genome archive of the same file."""

import io

import pytest

import dnazip
from dnazip import Call
from dnazip.codecs.vcf import archive as vcf_archive
from dnazip.codecs.vcf import block
from tests.support import write_vcf

RECORDS = [
    "b 50 . a c,<del>,a]c:1] . . . GT 0/1",
    "b 7 . G T . . . DP 9",
    "a 9 first G T . . . GT:PS 0|1:",
    "b 20 . G T . . . DP:GT 9",
    "a 9 second g gat . . . GT:PS:PS 1|0:9:3",
    "b 20 tie G C . . . GT:PS 1/1",
    "a 0 . N A . . . GT 1",
    "b 3 . G T . . . GT 0/0",
    "b 4 . G T . . . GT |1|0 ",
]
CALLS = [
    Call("b", 4, None, "G", ("T",), (1, 0), True, (), None),
    Call("b", 20, None, "G", ("T",), (None,), False, (), None),
    Call("b", 20, "tie", "G", ("C",), (1, 1), False, (), None),
    Call("b", 50, None, "A", ("C", "<del>", "a]c:1]"), (0, 1), False, (), None),
    Call("a", 0, None, "N", ("A",), (1,), False, (), None),
    Call("a", 9, "first", "G", ("T",), (0, 1), True, (), None),
    Call("a", 9, "second", "G", ("GAT",), (1, 0), True, (), "9"),
]


@pytest.fixture(params=["genome", "vcf", "vcf in blocks"])
def make(request, tmp_path, monkeypatch):
    if request.param == "vcf in blocks":
        monkeypatch.setattr(vcf_archive, "SMALL_BYTES", 0)
        monkeypatch.setattr(block, "BLOCK_LINES", 2)

    def made(records, sample="S"):
        vcf = write_vcf(tmp_path / "in.vcf", records, [sample])
        vcf.write_text(vcf.read_text().replace("\t\n", " \n"))
        (dnazip.convert if request.param == "genome" else dnazip.compress)(vcf, tmp_path / "a.dnz")
        return tmp_path / "a.dnz"

    return made


def test_calls(make):
    with dnazip.open(make(RECORDS)) as archive:
        assert list(archive.calls()) == CALLS
        assert list(archive.calls(["a", "b:5-"])) == CALLS[4:] + CALLS[1:4]


@pytest.mark.parametrize("regions", [None, "b,a"])
def test_genotypes(make, regions):
    records = [r for r in RECORDS if "GT" in r and "0/0" not in r]
    with dnazip.open(make(records)) as archive:
        table = archive.genotypes(regions)
    columns = table.chrom, table.pos, table.id, table.ref, table.alts
    assert list(zip(*columns, strict=True)) == [call[:5] for call in CALLS]
    assert table.gt[:, 0].tolist() == [[1, 0], [-1, -2], [1, 1], [0, 1], [1, -2], [0, 1], [1, 0]]


def test_a_sample_that_is_named_twice(make):
    archive, once, twice = make(RECORDS), io.BytesIO(), io.BytesIO()
    dnazip.decompress(archive, once, samples=["S"])
    dnazip.decompress(archive, twice, samples=["S", "S"])
    assert once.getvalue() == twice.getvalue()
    with dnazip.open(archive) as opened, pytest.raises(dnazip.UsageError, match="twice"):
        opened.genotypes(samples=["S", "S"])


def test_a_sample_whose_name_starts_with_a_caret(make):
    with dnazip.open(make(RECORDS, "^S")) as archive:
        assert list(archive.calls()) == list(archive.calls(sample="^S")) == CALLS


def test_empty_cells_which_convert_refuses_are_missing_values(tmp_path):
    vcf = write_vcf(tmp_path / "in.vcf", ["1 5  A  .  . GT:PS :"])
    with dnazip.open(dnazip.compress(vcf).output) as archive:
        assert list(archive.calls()) == [Call("1", 5, None, "A", (), (None,), False, (), None)]
        table = archive.genotypes()
    assert (table.id[0], table.alts[0], table.gt.tolist()) == (None, (), [[[-1, -2]]])
