import numpy as np
import pysam.bcftools
import pytest

from dnazip.formats.batch import Batch
from dnazip.formats.calls import HAPLOID, NO_PS, PHASED, UNPHASED, Calls, Records, Strings, pack_gt
from dnazip.formats.vcf.extent import reach, record_ends
from dnazip.formats.vcf.writer import format_batch
from tests.support import write_vcf


def records_of(*lines):
    rows = [line.encode().split() for line in lines]
    pos = np.array([int(row[0]) for row in rows], np.int64)
    return Records(pos, Strings.of(field for row in rows for field in row[1:]))


def calls_of(records, words, *calls):
    return Calls(records, Strings.of(words), *np.array(calls, np.int32).reshape(-1, 3).T.copy())


def test_lines():
    records = records_of("0 A C,G rs1 PASS .", "1099511627775 N <DEL> . q10 END=9;SVTYPE=DEL")
    calls = calls_of(
        records,
        [b"0/1|2", b"PATMAT"],
        (0, pack_gt(PHASED, 0, 2), NO_PS),
        (0, pack_gt(UNPHASED, -1, 10), 1),
        (0, ~0, 1),
        (1, pack_gt(HAPLOID, -1, -1), NO_PS),
        (1, pack_gt(PHASED, 16382, 16382), NO_PS),
    )
    assert bytes(format_batch(Batch.of_calls("é", calls))).decode().replace("\t", " ") == (
        "é 0 rs1 A C,G . PASS . GT 0|2\n"
        "é 0 rs1 A C,G . PASS . GT:PS ./10:PATMAT\n"
        "é 0 rs1 A C,G . PASS . GT:PS 0/1|2:PATMAT\n"
        "é 1099511627775 . N <DEL> . q10 END=9;SVTYPE=DEL GT .\n"
        "é 1099511627775 . N <DEL> . q10 END=9;SVTYPE=DEL GT 16382|16382\n"
    )
    assert reach(calls).tolist() == [0, 0, 0, 1099511627775, 1099511627775]


def test_no_calls():
    calls = calls_of(records_of(), [])
    assert bytes(format_batch(Batch.of_calls("1", calls))) == b""
    assert not len(reach(calls))


@pytest.mark.parametrize(
    ("info", "end"),
    [
        (".", 102),
        ("END=100", 102),
        ("END=99", 102),
        ("END=+150;SVTYPE=DEL", 150),
        ("END=.", 102),
        ("END=", 102),
        ("END=-150", 102),
        ("END=150x", 150),
        ("END=" + "9" * 30, (1 << 40) - 1),
        ("SVTYPE=END=150", 102),
    ],
)
def test_record_ends(info, end):
    assert record_ends(records_of("5 A C . . END=7", f"100 ACG A . . {info}")).tolist() == [7, end]


def test_record_ends_agree_with_bcftools(tmp_path):
    rows = [(10, "ACG", "."), (20, "A", "END=90"), (30, "AC", "END=5"), (40, "ACG", "END=.")]
    rows += [(100, "ACG", "END=100"), (100, "ACG", "END=150")]
    header = ["##contig=<ID=1>", '##INFO=<ID=END,Number=1,Type=Integer,Description="">']
    lines = [f"1 {pos} . {ref} T . . {info}" for pos, ref, info in rows]
    path = write_vcf(tmp_path / "a.vcf", lines, (), header)
    expected = [int(end) for end in pysam.bcftools.query("-f", "%END\n", str(path)).split()]
    records = records_of(*(f"{pos} {ref} T . . {info}" for pos, ref, info in rows))
    assert record_ends(records).tolist() == expected
