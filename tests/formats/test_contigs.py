import gzip
import re

import pytest

from dnazip.formats.contigs import contig_key, find_contig, likely_build


@pytest.mark.parametrize(
    ("key", "names"),
    [
        ("20", ["20", "chr20", "Chr20", "NC_000020.10", "NC_000020.11", "NC_000020"]),
        ("X", ["chrX", "NC_000023.10"]),
        ("Y", ["chrY", "NC_000024.9"]),
        ("MT", ["MT", "chrMT", "NC_012920.1"]),
        ("M", ["chrM"]),
        ("NC_000913.3", ["NC_000913.3"]),
        ("chr", ["chr"]),
    ],
)
def test_spellings_share_a_key(key, names):
    assert {contig_key(name) for name in names} == {key}


def test_the_exact_name_wins():
    assert find_contig("20", iter(["chr20", "20"])) == "20"
    assert find_contig("20", iter(["chr2", "chr20"])) == "chr20"
    assert find_contig("MT", ["chrM"]) is None


@pytest.mark.parametrize(
    ("lengths", "build"),
    [
        ({"chr1": 247249719}, "NCBI36/hg18"),
        ({"NC_000020.10": 63025520, "decoy": 5}, "GRCh37/hg19"),
        ({"chr1": 248387328, "chr2": 242696752, "chrY": 57227415}, "T2T-CHM13"),
        ({"1": 249250621, "2": 242193529}, None),
        ({"2": 249250621, "MT": 16569}, None),
    ],
)
def test_builds_by_length(lengths, build):
    assert likely_build(lengths) == build


@pytest.mark.parametrize(
    ("name", "build"),
    [("giab_HG001_v3.3.2_chr20", "GRCh37/hg19"), ("sv_manta_HG00096_hg38", "GRCh38/hg38")],
)
def test_each_chromosome_of_a_real_header(corpus, name, build):
    with gzip.open(corpus / "real" / f"{name}.vcf.gz", "rt") as file:
        contigs = re.findall(r"##contig=<ID=(\w+),length=(\d+)", file.read(1 << 16))[:24]
    assert [likely_build({contig: int(size)}) for contig, size in contigs] == [build] * 24
