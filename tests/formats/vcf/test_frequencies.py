from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnazip.formats.vcf.frequencies import info_frequencies, split_common
from dnazip.jit.arrays import as_array, offsets_of
from tests.support import read_text

M = 10**6


def read(infos, alts):
    bounds = offsets_of(np.array([len(info) for info in infos]))
    text = as_array("".join(infos).encode())
    found = info_frequencies(text, bounds[:-1], bounds[1:], offsets_of(np.array(alts)))
    return split_common(found)[0].tolist()


CASES = [
    (".", [-1]),
    ("", [-1, -1]),
    ("AF=0.5", []),
    ("EUR_AF=0.9;AF=0.25,1e-3;MAF=0.1", [250 * M, M]),
    ("AF=.5,1,0,1.5E-8,0.01e+2,1e-99", [500 * M, 1000 * M, 0, 15, 1000 * M, 0]),
    ("AF=.,1.1,-0.1,nan,1e,1e-,e1,0.1.2,,1e99,0.1", [-1] * 10 + [100 * M]),
    ("AF=0.5", [-1, -1]),
    ("AF=0.9;AC=1,2;AN=8", [125 * M, 250 * M]),
    ("AF=0.9;AC=1", [900 * M]),
    ("AF=0.9;AC=0;AN=0", [900 * M]),
    ("AC=9;AN=8", [-1]),
    ("AC=1;AN=2;CAF=0.7,.,0.3;COMMON=1", [-1, 300 * M]),
    ("CAF=[0.9,0.1]", [100 * M]),
    ("GMAF=0.193784277879342;COMMON", [193784277]),
    ("RS=1;COMMON", [25 * M, 25 * M]),
    ("COMMON=1;RS=1", [50 * M]),
    ("COMMON=0", [-1]),
    ("CAF=0,1;FREQ=SGDP_PRJ:0.5,0.5|GnomAD_exomes:0.9,0.1|TOPMED:0.7,0.3", [200 * M]),
    ("FREQ=SGDP_PRJ:0.5,0.5|KOREAN:0.9,0.1|ExAC:1,.", [300 * M]),
    ("FREQ=SGDP_PRJ:0.5,.,0.5|1000Genomes:0.9,0.1,.;COMMON", [100 * M, -1]),
    ("FREQ=TOPMED|:|TOPMED:0.5;AF=0.1", [100 * M]),
]


@pytest.mark.parametrize(("info", "expected"), CASES)
def test_one_record(info, expected):
    assert read([info], [len(expected)]) == expected


def test_records_do_not_affect_each_other():
    infos, expected = zip(*CASES, strict=True)
    assert read(infos, [len(e) for e in expected]) == [value for e in expected for value in e]


@given(st.floats(0, 1), st.sampled_from(["{!r}", "{:.4g}", "{:.25f}", "{:E}"]))
def test_decimals_are_exact(value, style):
    text = style.format(value)
    assert read([f"AF={text}"], [1]) == [int(Fraction(text) * 10**9)]


@given(st.lists(st.sampled_from([*"=;,:|.019e-[", "FREQ=", "CAF=", "AC=", "AN=", "AF", "ExAC"])))
def test_malformed_text_is_no_error(pieces):
    assert all(-1 <= value <= 10**9 for value in read(["".join(pieces)] * 2, [1, 2]))


def test_dbsnp(corpus):
    lines = read_text(corpus / "real/dbsnp157_NC_FREQ.vcf.gz").splitlines()
    rows = [line.split("\t") for line in lines if "FREQ=" in line and line[0] != "#"]
    large = ("1000Genomes", "GnomAD", "TOPMED", "ExAC", "dbGaP_PopFreq")
    expected = []
    for row in rows:
        studies = row[7].split("FREQ=")[1].split(";")[0].split("|")
        studies = [s for s in studies if set(s.split(",")[1:]) != {"."}]
        studies = [s for s in studies if s.startswith(large)] or studies
        for allele in range(1, row[4].count(",") + 2):
            texts = [study.split(",")[allele] for study in studies]
            values = [int(Fraction(text) * 10**9) for text in texts if text != "."]
            expected.append(sum(values) // len(values) if values else -1)
    assert read([row[7] for row in rows], [row[4].count(",") + 1 for row in rows]) == expected
