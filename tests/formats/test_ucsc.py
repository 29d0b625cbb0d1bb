import io
import logging

import pytest

from dnazip.errors import InputError
from dnazip.formats import ucsc
from tests.support import vcf_text

HEADER = "#bin chrom chromStart chromEnd name score strand refNCBI refUCSC observed molType"


def row(start, end, strand, ref, observed, alleles="", frequencies=""):
    return (
        f"585 chr1 {start} {end} rs7 0 {strand} {ref} {ref} {observed} genomic single unknown 0 0 "
        f"unknown exact 1  1 LAB, 2 {alleles}  {frequencies} "
    )


def convert(text):
    data = text.replace(" ", "\t").encode()
    assert ucsc.is_ucsc(data)
    chunks = list(ucsc.as_vcf(io.BytesIO(data), "snp.txt"))
    assert all(chunk.endswith(b"\n") for chunk in chunks)
    return b"".join(chunks).decode().replace("\t", " ").split("\n")[:-1]


CASES = [
    (row(9, 10, "+", "C", "C/G", "C,G,", "0.9,0.1,"), "chr1 10 rs7 C G . . AF=0.1"),
    (row(9, 10, "-", "c", "A/G/T", "G,T,", "0.7,0.3,"), "chr1 10 rs7 C T,A . . AF=.,0.3"),
    (row(9, 9, "+", "-", "-/C", "-,C,", "0.6,0.4,"), "chr1 9 rs7 N NC . . AF=0.4"),
    (row(9, 9, "-", "-", "-/AAC"), "chr1 9 rs7 N NGTT . . ."),
    (row(9, 11, "-", "CA", "-/TG", "-,TG,", "0.2,0.8,"), "chr1 9 rs7 NCA N . . AF=0.2"),
    (row(9, 10, "+", "C", "-/C/T/(ALU)/T"), "chr1 9 rs7 NC N,NT . . ."),
    (row(0, 2, "+", "AC", "AC/GT"), "chr1 1 rs7 AC GT . . ."),
    (row(0, 1, "+", "A", "-/A"), ""),
    (row(9, 10, "+", "C", "lengthTooLong"), ""),
    (row(9, 309, "+", "(300bp)", "-/A"), ""),
    (row(9, 12, "+", "C", "C/T"), ""),
]
ROWS, LINES = map(list, zip(*CASES, strict=True))


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("header", [HEADER, HEADER[1:]])
@pytest.mark.parametrize("with_bin", [True, False])
@pytest.mark.parametrize("chunk", [200, 1 << 20])
def test_rows(ending, header, with_bin, chunk, monkeypatch, caplog):
    monkeypatch.setattr(ucsc, "CHUNK_BYTES", chunk)
    text = ending.join([header, "", *ROWS])
    if not with_bin:
        text = text.replace("585 ", "").replace("bin ", "")
    with caplog.at_level(logging.INFO, "dnazip"):
        assert convert(text) == ["", "", *LINES]
    assert "left out 4 rows" in caplog.text


def test_comments_may_come_first():
    assert convert(f"#filter: class = single\n{HEADER}\n{ROWS[0]}") == ["", "", LINES[0]]


def test_old_tables_have_no_frequencies():
    assert convert(" ".join(ROWS[0].split(" ")[:18]) + "\r\n") == ["chr1 10 rs7 C G . . ."]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (ROWS[0][:50], "too few"),
        ("585", "too few"),
        (row("x", 10, "+", "C", "C/T"), "chromStart"),
        (row(11, 10, "+", "C", "C/T"), "chromStart"),
        (row(9, 10**30, "+", "C", "C/T"), "chromStart"),
        (row(9, 10, "?", "C", "C/T"), "strand"),
        (row(9, 10, "+", "C", "C" * (1 << 21)), "bytes long"),
    ],
    ids=range(7),
)
def test_malformed_rows(bad, cause):
    with pytest.raises(InputError, match=f"snp.txt, line 3: .*{cause}"):
        convert("\n".join([*ROWS[:2], bad, ""]))


@pytest.mark.parametrize(
    "text", ["", vcf_text(["1 5 7 A C 0 - . GT 1"]), "chr1\t1\t2\tx\t0\t+\n", ">1\nACGT\n"]
)
def test_other_text_is_not_taken_for_a_table(text):
    assert not ucsc.is_ucsc(text.encode())


def test_real_rows(corpus):
    assert convert((corpus / "real/ucsc_snp_3rows.txt").read_text()) == [
        "chr1 10177 rs367896724 N NC . . AF=0.425319",
        "chr1 10352 rs555500075 N NA . . AF=0.437500",
        "chr1 11008 rs575272151 C G . . AF=0.088059",
    ]
