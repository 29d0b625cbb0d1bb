"""The fourth column of a BED file of callable intervals, for `convert` and for `verify`."""

import pytest

import dnazip
from tests.pipeline.conversion.test_coverage import bed_of
from tests.support import read_text, write_fasta, write_vcf
from tests.verification.reading import parse_in_process


@pytest.fixture
def convert(tmp_path, monkeypatch):
    parse_in_process(monkeypatch)
    source = write_vcf(tmp_path / "in.vcf", ["c 8 . G A . . . GT 1/1"])

    def run(labels, extra="", **options):
        """The rows are c:1-6, c:7-12 and c:13-20."""
        rows = zip(("0\t6", "6\t12", "12\t20"), labels.split(","), strict=True)
        bed, archive = tmp_path / "in.bed", tmp_path / "S.dnz"
        bed.write_text(extra + "".join(f"c\t{row}\t{label}\n" for row, label in rows))
        dnazip.convert(source, archive, callable=bed, force=True, **options)
        run.verified = dnazip.verify(archive, source, callable=bed)
        assert run.verified.difference is None
        return [row[1:] for row in bed_of(archive)]

    return run


@pytest.mark.parametrize(
    "labels",
    [
        "NO_COVERAGE,CALLABLE,LOW_COVERAGE",
        "REF_N,CALLABLE,POOR_MAPPING_QUALITY",
        "EXCESSIVE_COVERAGE\t0\t+,PASS,HIGH_COVERAGE",
        "0:1,10:inf,1:10",
        "0,10,9",
        "9.99,1e+06,0.00",
    ],
)
def test_only_callable_rows_count(convert, tmp_path, labels):
    assert convert(labels) == [(6, 12)] and not convert.verified.warnings
    reference = write_fasta(tmp_path / "ref.fa", {"c": "GACTAAGGCCTTAGCATGCA"})
    dnazip.consensus(tmp_path / "S.dnz", tmp_path / "S.fa", reference=reference, absent="N")
    assert read_text(tmp_path / "S.fa").split()[-1] == "NNNNNNGACCTTNNNNNNNN"


@pytest.mark.parametrize(
    "labels", ["BRCA1,exon 2,", "1,2,3", "1:100,1:700,1:900", "0\t0\t+,0\t0\t+,0\t0\t-", "0,x,5"]
)
def test_names_are_harmless(convert, caplog, labels):
    assert convert(labels) == [(0, 20)] and not caplog.text


def test_min_dp_applies_to_depths(convert, caplog):
    assert convert("0:1,1:5,5:inf", min_dp=5) == [(12, 20)]
    assert "2 of the 3 rows" in caplog.text and "apply only" not in caplog.text
    assert convert("0,1,30", min_dp=0) == [(6, 20)]
    assert "as low as 1" in convert.verified.warnings[0]


def test_a_row_that_fails_wins_over_another(convert):
    rows = convert("CALLABLE,CALLABLE,CALLABLE", '"chrom" "start" "end"\n"chrc" 3 8 NO_COVERAGE\n')
    assert rows == [(0, 3), (8, 20)]


def test_an_unknown_state_gets_a_warning(convert, caplog):
    assert convert("LOW,CALLABLE,LOW") == [(0, 20)] and "no known state" in caplog.text


def test_a_file_with_nothing_callable_is_refused(convert):
    with pytest.raises(dnazip.InputError, match=r"no callable base.*depth under 10"):
        convert("0:1,1:5,5:inf")


@pytest.mark.parametrize("labels", ["NO_COVERAGE CALLABLE", "0 30"])
def test_verify_finds_a_row_that_should_not_have_counted(convert, tmp_path, labels):
    convert("a,b,c")
    (tmp_path / "in.bed").write_text("c 0 6 {}\nc 6 20 {}\n".format(*labels.split()))
    result = dnazip.verify(tmp_path / "S.dnz", callable=tmp_path / "in.bed")
    assert "c:1: it is callable in the archive" in result.difference


def test_chrm_stands_for_mt(tmp_path):
    source, bed = write_vcf(tmp_path / "in.vcf", ["MT 8 . G A . . . GT 1"]), tmp_path / "in.bed"
    bed.write_text("chrM\t0\t9\n")
    dnazip.convert(source, tmp_path / "S.dnz", callable=bed)
    result = dnazip.verify(tmp_path / "S.dnz", source, callable=bed)
    assert result.ok and not result.warnings
