"""No record is lost on its way into or out of BCF, though htslib lets some losses pass."""

import gzip

import pysam
import pytest

import dnazip
from tests.support import write_vcf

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
