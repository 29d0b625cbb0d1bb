import random

import pysam.bcftools
import pytest

import dnazip
from dnazip.formats.calls import WINDOW_BITS
from tests.support import naive_calls, random_bases, read_text, write_vcf
from tests.synthetic import random_cohorts, restored

EDGE = 1 << WINDOW_BITS


@pytest.mark.parametrize("seed", [1, 5, 9])
@pytest.mark.parametrize("name", ["out.vcf", "out.vcf.gz", "out.bcf"])
def test_bcftools_reads_and_indexes_each_form(tmp_path, capfd, name, seed):
    source = write_vcf(tmp_path / "in.vcf", random_cohorts(seed, random_bases(900))[1], "ABC")
    dnazip.convert(source, tmp_path / "A.dnz", samples=["A"])
    dnazip.decompress(tmp_path / "A.dnz", tmp_path / name)
    calls = naive_calls(pysam.bcftools.view(str(tmp_path / name)))
    assert calls == {"A": naive_calls(read_text(source))["A"]}
    assert "not defined" not in (pysam.bcftools.view.get_messages() or "") + capfd.readouterr().err
    if name != "out.vcf":
        pysam.bcftools.index(str(tmp_path / name))


def test_regions_are_those_of_bcftools(tmp_path):
    rng = random.Random(1)
    shapes = ["A C . . .", "ACGTACGT A . . .", "A <DEL> . . END={end}", "A <DEL> . . SVLEN=-30"]
    places = sorted(rng.randrange(EDGE - 60, EDGE + 60) for _ in range(40))
    records = [
        f"{contig} {pos} . {rng.choice(shapes).format(end=pos + 25)} GT 0|1"
        for contig in "12"
        for pos in places
    ]
    archive, whole = tmp_path / "S.dnz", tmp_path / "whole.vcf.gz"
    dnazip.convert(write_vcf(tmp_path / "in.vcf", records), archive)
    dnazip.decompress(archive, whole)
    pysam.bcftools.index(str(whole))
    starts = [EDGE + step for step in (-70, -9, -1, 0, 1, 7, 20)]
    cases = ["2", f"1:{EDGE}-", f"2:{EDGE - 9}-{EDGE},2:{EDGE - 3}-{EDGE + 4},1:{EDGE + 9}"]
    for regions in [*cases, *(f"1:{start}-{start + 2}" for start in starts)]:
        expected = naive_calls(pysam.bcftools.view("-r", regions, str(whole)))
        assert restored(archive, regions=regions) == expected, regions
    assert restored(archive, regions="chr2") == restored(archive, regions="2")


def test_the_sample_must_be_the_archives(tmp_path):
    dnazip.convert(write_vcf(tmp_path / "in.vcf", ["1 5 . A C . . . GT 1"]), tmp_path / "S.dnz")
    assert list(restored(tmp_path / "S.dnz", samples=["S"])) == ["S"]
    with pytest.raises(dnazip.InputError, match="which holds 'S'"):
        restored(tmp_path / "S.dnz", samples=["T"])
