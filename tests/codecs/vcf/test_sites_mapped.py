"""`compress` with a map: every byte is kept, and every reader finds the map or asks for it."""

import random

import numpy as np
import pytest

import dnazip
from dnazip.codecs.calls.blocks import WindowCodec
from dnazip.codecs.vcf import block, block_decoder, block_encoder
from dnazip.errors import DnazipError, MismatchError, UsageError
from dnazip.jit.arrays import as_array
from dnazip.refmap.finding import open_map
from tests.support import naive_calls

SITES, LENGTH = 400, 40_000
BASES = "".join(random.Random(0).choices("ACGT", k=LENGTH))
ODD = {
    0: ["chr1", "2", "", "#1", "L"],
    1: ["0", "007", "+5", "12345678901", "", "3", "8388608", "9999999999"],
    2: [".", "", "rs01", "a;b", "é", "x y", "rs" + "9" * 30],
    3: ["a", "N", "", "ACGTN", "R", "A" * 300, "A" * 5000],
    4: [".", "", "a", "<DEL>", "A,", ",A", "A,,C", "*", "A,C,G,T,AA,*", "N", "AC" * 200, "A]1:5]"],
    8: ["DP", "GT"],
    9: ["0/0", "./.", ".", "1", "0", "0|.", "1/2", "9|1", "0/1/1", "01/1", "|1", "61/1:3", ""],
}


def vcf(rows, samples):
    names = [f"S{i}" for i in range(samples)]
    columns = ["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO", *["FORMAT"] * bool(names), *names]
    lines = ["##fileformat=VCFv4.2", "\t".join(columns), *map("\t".join, rows), ""]
    return "\n".join(lines).encode()


def known_sites():
    rng, sites = random.Random(1), []
    for chrom, start in (("1", 0), ("1", 1 << 23), ("2", 0)):
        for pos in sorted(rng.sample(range(1, LENGTH), SITES)):
            ref, alt = BASES[pos - 1], rng.choice("ACGT".replace(BASES[pos - 1], ""))
            sites.append([chrom, str(start + pos), f"rs{rng.randrange(10**8)}", ref, alt])
    return sites


def records(seed, samples, genotypes=("0|1", "1|0", "1|1", "0/1")):
    rng = random.Random(seed)
    return [
        [*site, "50", "PASS", "AF=0.5", *["GT:DP"] * bool(samples)]
        + [f"{rng.choice(genotypes)}:{rng.randrange(9)}" for _ in range(samples)]
        for site in known_sites()
        if rng.random() < 0.8
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("mapped"), random.Random(2)
    cells = ["0|0", "0|1", "1|0", "1|1"]
    rows = [[*site, ".", ".", "AF=0.5", "GT", *rng.choices(cells, k=8)] for site in known_sites()]
    (folder / "panel.vcf").write_bytes(vcf(rows, 8))
    (folder / "ref.fa").write_text(f">2\n{BASES}\n")
    dnazip.build_map(folder / "panel.vcf", folder / "panel.dnzmap")
    dnazip.build_map(folder / "panel.vcf", folder / "sites.dnzmap", sites_only=True)
    (folder / "one.vcf").write_bytes(vcf(records(3, 1), 1))
    dnazip.compress(folder / "one.vcf", folder / "one.dnz", map=folder / "panel.dnzmap")
    return folder


def round_trip(text, tmp_path, **needs):
    (tmp_path / "in.vcf").write_bytes(text)
    dnazip.compress(tmp_path / "in.vcf", tmp_path / "a.dnz", force=True, **needs)
    dnazip.decompress(tmp_path / "a.dnz", tmp_path / "out.vcf", force=True, **needs)
    assert (tmp_path / "out.vcf").read_bytes() == text
    return dnazip.info(tmp_path / "a.dnz")


@pytest.mark.parametrize("name", ["panel", "sites"])
@pytest.mark.parametrize("samples", [0, 1, 3, 16])
def test_known_records_cost_little(folder, tmp_path, samples, name):
    rows = records(4, samples)
    alone = round_trip(vcf(rows, samples), tmp_path)
    found = round_trip(vcf(rows, samples), tmp_path, map=folder / f"{name}.dnzmap")
    assert found["map"]["digest"] == dnazip.info(folder / f"{name}.dnzmap")["digest"]
    # A random ID below 10^8 takes over 3 bytes without the map.
    assert found["bytes"] < alone["bytes"] - 3 * len(rows)
    assert ("sites and GT, by the map" in found["sections"]) == (samples == 1)
    assert sum(found["sections"].values()) == found["bytes"]


@pytest.mark.parametrize("seed", range(24))
def test_odd_lines_are_kept(folder, tmp_path, monkeypatch, seed):
    rng, samples = random.Random(seed), (1, 1, 2)[seed % 3]
    rows = records(seed, samples, ("0/0", "0/0", "0/1") if seed == 4 else ("0|1", "1/1"))
    for row in rng.sample(rows, 80):
        column = rng.choice(list(ODD)[2 * (seed % 2) :])
        row[column] = rng.choice(ODD[column])
        row[-1] += "\r" * (rng.random() < 0.2)
    for _ in range(10):
        at = rng.randrange(1, len(rows))
        rows.insert(at, rng.choice([rows[at], rows[at - 2], [""], ["# note"], rows[at][:5]]))
    monkeypatch.setattr(block, "BLOCK_LINES", 300 if seed % 5 else 1 << 16)
    reference = folder / "ref.fa" if seed % 4 < 2 else None
    text = vcf(rows, samples)[: -1 if seed % 7 == 0 else None]
    assert round_trip(text, tmp_path, map=folder / "panel.dnzmap", reference=reference)["map"]


def test_what_the_calls_codec_does_not_give_back_is_coded_without_it(folder, tmp_path, monkeypatch):
    decode = WindowCodec.decode

    def fails_in_second_window(codec, *arguments, **keywords):
        return None if codec.context.window else decode(codec, *arguments, **keywords)

    monkeypatch.setattr(WindowCodec, "decode", fails_in_second_window)
    found = round_trip(vcf(records(5, 1), 1), tmp_path, map=folder / "panel.dnzmap")
    assert found["map"]
    assert found["sections"]["ID"] > SITES


def test_a_map_that_is_of_no_use_is_not_needed(folder, tmp_path, caplog):
    caplog.set_level("INFO", "dnazip")
    text = vcf([["7", *row[1:]] for row in records(6, 1)], 1)
    assert round_trip(text, tmp_path, map=folder / "panel.dnzmap")["map"] is None
    assert "panel.dnzmap was not used" in caplog.text
    assert dnazip.verify(tmp_path / "a.dnz", tmp_path / "in.vcf").ok


def read_from_python(archive, out, **needs):
    with dnazip.open(archive, **needs) as opened:
        assert opened.stream().read() == archive.with_suffix(".vcf").read_bytes()
        rows = records(3, 1)
        table = opened.genotypes()
        assert table.pos.tolist() == [int(row[1]) for row in rows]
        assert table.gt[:, 0].tolist() == [[int(row[9][0]), int(row[9][2])] for row in rows]
        assert [call.id for call in opened.calls("2")] == [r[2] for r in rows if r[0] == "2"]


def read_a_region(archive, out, **needs):
    dnazip.decompress(archive, out, regions="2", samples=["S0"], force=True, **needs)
    lines = [line.split("\t") for line in out.read_text().splitlines() if line[0] != "#"]
    assert lines == [row for row in records(3, 1) if row[0] == "2"]


def verify_it(archive, out, **needs):
    assert dnazip.verify(archive, archive.with_suffix(".vcf"), **needs).ok


def convert_it(archive, out, **needs):
    genome = out.with_suffix(".dnz")
    dnazip.convert(archive, genome, force=True, **needs)
    assert dnazip.verify(genome, archive, **needs).ok
    dnazip.decompress(genome, out, force=True, **needs)
    assert naive_calls(out.read_text()) == naive_calls(archive.with_suffix(".vcf").read_text())


@pytest.mark.parametrize("read", [read_from_python, read_a_region, verify_it, convert_it])
def test_readers_find_the_map_or_name_it(folder, tmp_path, monkeypatch, read):
    archive, out = folder / "one.dnz", tmp_path / "out.vcf"
    for wrong in (None, folder / "sites.dnzmap"):
        with pytest.raises(MismatchError, match=dnazip.info(archive)["map"]["digest"]):
            read(archive, out, map=wrong)
    read(archive, out, map=folder / "panel.dnzmap")
    monkeypatch.setenv("DNAZIP_MAP_PATH", str(folder))
    read(archive, out)


def test_convert_takes_another_map_for_its_output(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("DNAZIP_MAP_PATH", str(folder))
    convert_it(folder / "one.dnz", tmp_path / "out.vcf", map=folder / "sites.dnzmap")


def test_a_message_names_the_map(folder, tmp_path):
    dnazip.mail(folder / "one.dnz", tmp_path / "draft.eml", to="a@example.org")
    text = (tmp_path / "draft.eml").read_text()
    assert "-m MAP" in text
    assert dnazip.info(folder / "panel.dnzmap")["digest"] in text


@pytest.mark.parametrize("text", [">a\nACGT\n", "@a\nACGT\n+\nIIII\n"])
def test_a_map_is_only_for_a_vcf(folder, tmp_path, text):
    (tmp_path / "in").write_text(text)
    with pytest.raises(UsageError, match="is for a VCF"):
        dnazip.compress(tmp_path / "in", map=folder / "panel.dnzmap")
    assert not (tmp_path / "in.dnz").exists()


def test_the_output_never_replaces_the_map(folder):
    path = folder / "sites.dnzmap"
    with pytest.raises(DnazipError, match="input"):
        dnazip.compress(folder / "one.vcf", path, map=path, force=True)


def test_a_damaged_block_is_refused_or_decodes_the_same(folder):
    rows = records(7, 1)[::8]
    rows[3][4], rows[9][9] = "<DEL>", "0/0"
    text = vcf(rows, 1).split(b"\n", 2)[2]
    with open_map(folder / "panel.dnzmap") as refmap:
        encoded = block_encoder.encode_block(as_array(text), 1, None, refmap=refmap)
        assert encoded.needs_map
        for at in range(len(encoded.data)):
            data = np.frombuffer(encoded.data, np.uint8).copy()
            data[at] ^= 1 << at % 8
            try:
                found = block_decoder.decode_block(data.tobytes(), "x.dnz", 1, None, refmap=refmap)
            except DnazipError:
                continue
            assert found == text
