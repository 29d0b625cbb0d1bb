"""The pages of the VCF archive are exact: a decoder that follows them gets back every byte."""

import gzip

import pytest

from scripts.make_golden import FOLDER, GOLDEN
from tests.second_decoder.vcf import read_vcf
from tests.support import read_text


def decode(archive, reference=None, map=None):
    records = read_text(reference).split(">")[1:] if reference else ()
    sequences = ["".join(record.split("\n")[1:]).upper().encode() for record in records]
    return read_vcf(archive.read_bytes(), sequences, map and map.read_bytes())


@pytest.mark.parametrize(
    "golden",
    [g for g in GOLDEN if g.command == "compress" and ".vcf" in g.source],
    ids=lambda g: g.name,
)
def test_golden_archives(golden):
    source = FOLDER / golden.source
    expected = source.stem.encode(), gzip.decompress(source.read_bytes())
    assert decode(golden.path, **golden.needs) == expected
