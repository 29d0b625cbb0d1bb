"""No record is lost on its way into or out of BCF, though htslib lets some losses pass."""

import gzip

import pysam
import pysam.bcftools
import pytest

import dnazip
from tests.support import vcf_text, write_vcf

GT = '##FORMAT=<ID=GT,Number=1,Type=String,Description="">'
FIRST = "1 5 . A C . . . GT 0|1"


def to_bcf(folder, make, records, header=()):
    make(write_vcf(folder / "in.vcf", records, ["S"], [*header, GT]), folder / "x.dnz")
    dnazip.decompress(folder / "x.dnz", folder / "out.bcf")
    with pysam.VariantFile(folder / "out.bcf") as bcf:
        lengths = {name: contig.length for name, contig in bcf.header.contigs.items()}
        return [" ".join(str(record).split()) for record in bcf], lengths


@pytest.mark.parametrize("make", [dnazip.compress, dnazip.convert])
@pytest.mark.parametrize(
    "line",
    [
        '##contig=<ID=3,Description="once 1,ID=2,or so">',
        '##contig=<Description="once \\"1\\",ID=1,length=7,or so",ID=3,length=8>',
        "##contig=<ID=2,length=unknown>",
        "##contig=<ID=2,length=-1>",
        "##contig=<length=5>",
        "##contig=2",
    ],
)
def test_an_odd_contig_line_costs_no_record_and_no_length(tmp_path, make, line):
    records = [FIRST, "2 2147483647 . A C . . . GT 0|1"]
    found, lengths = to_bcf(tmp_path, make, records, ["##contig=<ID=1,length=99>", line])
    assert found == records
    assert (lengths["1"], lengths["2"]) == (99, None)


@pytest.mark.parametrize(
    ("make", "record", "cause"),
    [
        (dnazip.convert, "1 2147483648 . A C . . . GT 0|1", "no position past .* 1:2147483648"),
        (dnazip.compress, "1 2147483648 . A C . . . GT 0|1", "no position past .* 1:2147483648"),
        (dnazip.compress, "1 9 . A C . . .", "cannot hold the call at 1:9"),
        (dnazip.convert, 'a"b 9 . A C . . . GT 0|1', "cannot declare the contig 'a\"b'"),
    ],
)
def test_a_record_that_bcf_cannot_hold_is_an_error(tmp_path, make, record, cause):
    with pytest.raises(dnazip.OutputError, match=cause):
        to_bcf(tmp_path, make, [FIRST, record])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.vcf", "x.dnz"]


@pytest.mark.parametrize("make", [dnazip.compress, dnazip.convert])
def test_a_bcf_cut_within_a_record_is_refused(tmp_path, make):
    to_bcf(tmp_path, dnazip.convert, [FIRST, FIRST])
    whole = gzip.decompress((tmp_path / "out.bcf").read_bytes())
    record_bytes = (len(whole) - 9 - int.from_bytes(whole[5:9], "little")) // 2
    for missing in range(1, record_bytes):
        (tmp_path / "cut.bcf").write_bytes(whole[:-missing])
        with pytest.raises(dnazip.InputError, match="record 2: the BCF is damaged or cut short"):
            make(tmp_path / "cut.bcf", tmp_path / "cut.dnz")
    assert not (tmp_path / "cut.dnz").exists()


PHASED = "/0|1 |0/1 |1 /1 1 0|1 0/1 |0|1 /0/1 . |. /. .|. ./. |./. 0|1/1 /0|1|1 |0|1/1 0|70 /70|0"


def phased_vcf(folder, version="4.4"):
    alt = ",".join("C" * n for n in range(1, 71))
    records = [
        f"1 {n} . A {alt} . . . GT:DP 0/1:3 {gt}:4" for n, gt in enumerate(PHASED.split(), 1)
    ]
    records.append("1 99 . A C . . . DP 3 4")
    header = ["##contig=<ID=1>", GT, '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">']
    (folder / "in.vcf").write_text(vcf_text(records, "RS", header).replace("4.2", version, 1))
    return folder / "in.vcf"


def printed(path):
    return pysam.bcftools.view("-H", str(path))


def test_leading_phase_is_read_from_bcf_as_bcftools_prints_it(tmp_path):
    source, made = tmp_path / "in.bcf", tmp_path / "x.dnz"
    pysam.bcftools.view("-Ob", "-o", str(source), str(phased_vcf(tmp_path)), catch_stdout=False)
    expected = [line.split("\t") for line in printed(source).splitlines()]
    assert expected[0][10] == "/0|1:4"

    def restored():
        assert dnazip.verify(made, source).difference is None
        dnazip.decompress(made, tmp_path / "out.vcf", force=True)
        lines = (tmp_path / "out.vcf").read_text().splitlines()
        return [line.split("\t") for line in lines if not line.startswith("#")]

    dnazip.compress(source, made)
    assert restored() == expected
    dnazip.convert(source, made, samples=["S"], force=True)
    assert [line[9] + ":4" for line in restored()] == [line[10] for line in expected[:-1]]


def test_leading_phase_is_written_to_bcf(tmp_path):
    dnazip.decompress(dnazip.compress(phased_vcf(tmp_path)).output, tmp_path / "out.bcf")
    assert printed(tmp_path / "out.bcf") == printed(tmp_path / "in.vcf")


def test_leading_phase_under_an_older_version_is_refused(tmp_path):
    with pytest.raises(dnazip.OutputError, match=r"1:1 starts with a phase mark.*VCFv4\.4"):
        dnazip.decompress(dnazip.compress(phased_vcf(tmp_path, "4.3")).output, tmp_path / "o.bcf")


def test_text_that_is_not_utf8(tmp_path):
    records = [FIRST, "1 9 é A C . . . GT 0|1"]
    text = vcf_text(records, header=["##note=é", "##contig=<ID=1>", GT]).encode("latin-1")
    vcf, bcf, made = tmp_path / "in.vcf", tmp_path / "in.bcf", tmp_path / "x.dnz"
    vcf.write_bytes(text)
    pysam.bcftools.view("-Ob", "-o", str(bcf), str(vcf), catch_stdout=False)
    dnazip.compress(bcf, made)
    assert dnazip.verify(made, bcf)
    dnazip.decompress(made, tmp_path / "out.vcf")
    assert (tmp_path / "out.vcf").read_bytes().count(b"\xe9") == 2
    dnazip.decompress(made, tmp_path / "out.bcf", regions="1:5")
    assert printed(tmp_path / "out.bcf").split() == FIRST.split()
    with pytest.raises(dnazip.OutputError, match="1:9 has text that is not UTF-8"):
        dnazip.decompress(made, tmp_path / "all.bcf")


@pytest.mark.parametrize("make", [dnazip.convert, dnazip.compress])
def test_a_first_phase_that_an_old_htslib_left_unset_gets_a_warning(tmp_path, caplog, make):
    records = [f"1 {pos} . A C . . . GT {gt}" for pos, gt in enumerate(["0|1", "/0|1", "0/1"], 1)]
    source, bcf = tmp_path / "in.vcf", tmp_path / "in.bcf"
    source.write_text(vcf_text(records, header=["##contig=<ID=1>", GT]).replace("4.2", "4.4"))
    pysam.bcftools.view("-Ob", "-o", str(bcf), str(source), catch_stdout=False)
    make(bcf, tmp_path / "new.dnz")
    assert "1.22" not in caplog.text
    # Two int8 alleles, of which the first loses its phase bit.
    bcf.write_bytes(gzip.decompress(bcf.read_bytes()).replace(b"\x21\3\5", b"\x21\2\5"))
    make(bcf, tmp_path / "old.dnz")
    assert "2 of its genotypes start with /" in caplog.text and "before 1.22" in caplog.text


def test_bcf_2_1_is_named_with_a_way_to_convert_it(tmp_path):
    to_bcf(tmp_path, dnazip.convert, [FIRST])
    whole, old = gzip.decompress((tmp_path / "out.bcf").read_bytes()), tmp_path / "old.bcf"
    dnazip.convert(tmp_path / "out.bcf", tmp_path / "made.dnz")
    old.write_bytes(b"BCF\2\1" + whole[5:])
    for run in (
        dnazip.convert,
        dnazip.compress,
        lambda *_: dnazip.verify(tmp_path / "made.dnz", old),
    ):
        with pytest.raises(dnazip.InputError, match=r"(?s)is BCF 2\.1.*VcfFormatConverter"):
            run(old, tmp_path / "old.dnz")
