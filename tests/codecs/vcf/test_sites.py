"""Format 2 codes a cohort's site columns apart, so that they decode and are checked alone."""

import contextlib
import random

import numpy as np
import pytest

import dnazip
from dnazip.codecs.vcf import block_encoder
from dnazip.codecs.vcf.block_decoder import BlockParts, decode_block
from dnazip.codecs.vcf.block_encoder import encode_block
from dnazip.codecs.vcf.sites_model import decode_sites, encode_sites
from dnazip.errors import ArchiveError, MismatchError
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import as_array

SAMPLES = 17
ODD = [
    ["2", "", "chr1", "1 "],
    ["0", "007", "", "+5", "1", "9999999999", "10000000000", "9" * 30, "1.5"],
    [".", "", "..", "rs", "rs0", "rs01", "rs4294967295", "rs4294967296", "rs1;rs2", "rs33554432"],
    ["", "N", "a", "AT"],
    ["", ".", "A", "C,G", "<DEL>"],
]


def cohort(seed, odd=0.0, records=200, samples=SAMPLES, info="DP="):
    """Return the text of a block, and its site lines."""
    rng, text, sites = random.Random(seed), [], []
    for i in range(records):
        name = f"rs{rng.choice([rng.randrange(1, 10**9), 5000 + rng.randrange(50)])}"
        site = ["1", str(3 * i + 1), name, *rng.sample("ACGT", 2)]
        site = [rng.choice(ODD[n]) if rng.random() < odd else v for n, v in enumerate(site)]
        calls, crlf = rng.choices(["0|0", "0|0", "0|1"], k=samples), rng.random() < odd
        text.append("\t".join([*site, ".", ".", f"{info}{i}", "GT", *calls]) + "\r" * crlf)
        sites.append("@A"[crlf] + "\t".join(site))
        if rng.random() < odd:
            text.append(rng.choice(["", "x1\t999999\t."]))
            sites.append("L")
    return tuple("".join(f"{line}\n" for line in lines).encode() for lines in (text, sites))


def parts_of(data, reference=None, version=2):
    return BlockParts(data, "x.dnz", SAMPLES, reference, version)


@pytest.fixture(autouse=True)
def always_modelled(monkeypatch):
    monkeypatch.setattr(block_encoder, "_may_beat", lambda text, size: False)


@pytest.mark.parametrize("odd", [0, 0.05, 0.5])
def test_any_site_columns_come_back(odd):
    for seed in range(15):
        text, sites = cohort(seed, odd)
        coded = encode_block(as_array(text), SAMPLES, None)
        assert sum(coded.costs.values()) == len(coded.data)
        assert parts_of(coded.data).sites().tobytes() == sites
        assert decode_block(coded.data, "x.dnz", SAMPLES, None) == text


def test_sites_are_checked_against_the_reference(tmp_path, monkeypatch):
    monkeypatch.setattr(block_encoder, "_naming_bytes", lambda contig: 0)  # Or it would not pay.
    for name, bases in (("right", "ACGT"), ("wrong", "CCGT")):
        (tmp_path / f"{name}.fa").write_text(f">1\n{bases * 200}\n")
    text, sites = cohort(1, 0.05)
    with Reference(tmp_path / "right.fa") as right, Reference(tmp_path / "wrong.fa") as wrong:
        data = encode_block(as_array(text), SAMPLES, right).data
        assert parts_of(data, right).sites().tobytes() == sites
        assert decode_block(data, "x.dnz", SAMPLES, right) == text
        with pytest.raises(MismatchError):
            parts_of(data, wrong).sites()


def test_damage_is_refused_or_changes_nothing_that_is_read():
    (text, sites), rng = cohort(2, 0.05, 60), random.Random(2)
    data, refused = encode_block(as_array(text), SAMPLES, None).data, 0
    codes = parts_of(data).codes
    for _ in range(200):
        forged = bytearray(data)
        forged[rng.randrange(len(data))] ^= rng.randrange(1, 256)
        with contextlib.suppress(ArchiveError):
            parts = parts_of(bytes(forged))
            if parts.sites_apart:
                assert parts.sites().tobytes() == sites
                assert np.array_equal(parts.codes, codes)
        try:
            assert decode_block(bytes(forged), "x.dnz", SAMPLES, None) == text
        except ArchiveError:
            refused += 1
    assert refused > 190


def test_noise_is_not_taken_for_site_lines():
    rng, codes = np.random.default_rng(3), np.zeros((3, 2 * SAMPLES), np.uint8)
    sites = as_array(cohort(3, 0.05)[1])
    start = encode_sites(sites, codes)[0]
    for size in range(100):
        assert decode_sites(start[:size] + rng.bytes(40), len(sites), codes) is None


def test_format_1_has_no_sites_apart():
    with pytest.raises(ArchiveError):
        parts_of(encode_block(as_array(cohort(4)[0]), SAMPLES, None).data, version=1)


def test_a_gvcf_keeps_pos_with_end():
    text, _ = cohort(5, info="END=")
    assert not parts_of(encode_block(as_array(text), SAMPLES, None).data).sites_apart


@pytest.mark.parametrize("samples", [15, 16])
def test_an_archive_with_blocks_has_version_2(tmp_path, samples):
    names = ["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *map(str, range(samples))]
    header = "##fileformat=VCFv4.2\n" + "\t".join(names) + "\n"
    (tmp_path / "a.vcf").write_bytes(header.encode() + cohort(6, 0, 2000, samples)[0])
    dnazip.compress(tmp_path / "a.vcf", tmp_path / "a.dnz")
    assert dnazip.info(tmp_path / "a.dnz")["format"] == 2
