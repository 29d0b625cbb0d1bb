import random
import shutil

import numpy as np
import pytest

import dnazip
from dnazip.refmap.finding import open_map
from dnazip.refmap.frequency import EVEN
from dnazip.refmap.pages import PAGE_SITES
from tests.support import naive_calls, random_bases, read_text, write_vcf
from tests.synthetic import random_cohorts, restored, round_trip


def build(folder, records, samples=(), name="map", **options):
    source = write_vcf(folder / f"{name}.vcf", records, samples)
    return dnazip.build_map(source, folder / f"{name}.dnzmap", force=True, **options)


def frequencies(path, contig="1"):
    with open_map(path) as known:
        frequency_bins = known.window(contig, 0).frequency_bin.astype(int)
    return [
        None if frequency_bin == 0 else 1 / (1 + 2 ** ((EVEN - frequency_bin) / 64))
        for frequency_bin in frequency_bins
    ]


def test_the_panel_holds_the_cohorts_haplotypes(tmp_path):
    rng = np.random.default_rng(1)
    matrix = (rng.random((1500, 300)) < rng.beta(0.3, 0.6, (1500, 1))) * rng.integers(
        1, 3, (1500, 300)
    )
    cells = [" ".join(f"{a}|{b}" for a, b in row.reshape(-1, 2)) for row in matrix]
    records = [f"1 {i + 1} . A C,G . . . GT {line}" for i, line in enumerate(cells)]
    build(tmp_path, records, [f"s{i:03}" for i in range(150)])
    with open_map(tmp_path / "map.dnzmap") as known:
        known.check()
        panel = known.window("chr1", 0).panel
    for row in range(3000):
        minor = np.isin(np.arange(300), panel.carriers[panel.starts[row] : panel.starts[row + 1]])
        assert ((minor != panel.flipped[row]) == (matrix[row // 2] == 1 + row % 2)).all()


def test_frequencies_come_from_genotypes_before_info(tmp_path):
    records = ["1 5 . A C . . AF=0.9 GT 0|1 ./. 0|0 0", "1 6 . A C . . AF=0.9 DP 1 1 1 1"]
    build(tmp_path, records, "ABCD", sites_only=True)
    assert frequencies(tmp_path / "map.dnzmap") == pytest.approx([1.25 / 6.5, 0.9], rel=0.02)
    assert dnazip.info(tmp_path / "map.dnzmap")["haplotypes"] == 0


def test_min_af(tmp_path):
    infos = ["AF=0.01,0.2", "AF=0.01,0.049", "AF=0.05,0", "."]
    records = [f"1 {i + 1} . A C,G . . {info}" for i, info in enumerate(infos)]
    assert build(tmp_path, records, min_af=0.05).sites == 2
    with pytest.raises(dnazip.InputError, match="would be empty"):
        build(tmp_path, records, name="none", min_af=0.5)
    assert not (tmp_path / "none.dnzmap").exists()


def test_the_digest_follows_the_content_alone(tmp_path):
    records = [f"{c} {p} rs{p} A C . . . GT 0|1 {p % 2}|1" for c in "12" for p in range(1, 50)]
    digest = build(tmp_path, records, "AB").digest
    swapped = [" ".join([*line.split()[:9], *line.split()[:8:-1]]) for line in records]
    assert build(tmp_path, ["chr" + line for line in swapped[::-1]], "BA", "x").digest == digest
    parts = [write_vcf(tmp_path / f"{i}.vcf", records[49 * i :][:49], "AB") for i in (1, 0)]
    assert dnazip.build_map(parts, tmp_path / "parts.dnzmap", threads=2).digest == digest
    changed = [records[0].replace("rs1", "rs2"), records[0].replace("0|1", "1|0")]
    assert all(build(tmp_path, [line, *records[1:]], "AB").digest != digest for line in changed)


def test_sources_that_overlap_are_merged(tmp_path):
    sources = [
        write_vcf(tmp_path / "a.vcf", ["1 5 . A C . . . GT 1|1"], "A"),
        write_vcf(tmp_path / "b.vcf", ["1 5 . A C . . . GT 0|0 0|1"], "BC"),
        write_vcf(tmp_path / "c.vcf", ["NC_000001.10 5 rs5 A C . . .", "1 9 . G T . . ."], ()),
    ]
    result = dnazip.build_map(sources, tmp_path / "map.dnzmap")
    assert (result.sites, result.haplotypes) == (2, 6)
    assert frequencies(tmp_path / "map.dnzmap") == [pytest.approx(0.5, rel=0.02), None]
    with open_map(tmp_path / "map.dnzmap") as known:
        assert known.window("1", 0).records(np.arange(2)).fields.text.tobytes() == b"ACrs5..GT..."


def test_sites_on_both_sides_of_a_page_edge(tmp_path):
    sites = [f"1 {i} rs{i} A C . . ." for i in range(1, 2 * PAGE_SITES + 2)]
    build(tmp_path, sites)
    chosen = [0, PAGE_SITES - 1, PAGE_SITES, 2 * PAGE_SITES]
    source = write_vcf(tmp_path / "in.vcf", [f"{sites[i]} GT 0/1" for i in chosen])
    calls = round_trip(source, tmp_path / "out", map=tmp_path / "map.dnzmap")
    assert calls == naive_calls(read_text(source))
    assert "IDs" not in dnazip.info(tmp_path / "out" / "S.dnz")["sections"]


@pytest.mark.parametrize(
    "name", ["dbsnp135_b37_chr1.vcf", "dbsnp157_NC_FREQ.vcf.gz", "sites_hapmap3.3_b37_chr20.vcf.gz"]
)
def test_real_site_lists_make_calls_cheaper(tmp_path, corpus, name):
    known = tmp_path / "map.dnzmap"
    lines = [line.split("\t") for line in read_text(corpus / "real" / name).splitlines()]
    sites = [line[:5] for line in lines if line[0][0] != "#" and line[4] != "."]
    assert dnazip.build_map(corpus / "real" / name, known).sites <= len(sites)
    rng = random.Random(1)
    records = [" ".join(site) + " . . . GT 0/1" for site in sites if rng.random() < 0.3]
    source = write_vcf(tmp_path / "in.vcf", records)
    assert round_trip(source, tmp_path / "out", map=known) == naive_calls(read_text(source))
    alone = dnazip.convert(source, tmp_path / "alone.dnz").archives[0].bytes
    assert (tmp_path / "out" / "S.dnz").stat().st_size < alone / 3


def test_a_ucsc_table_matches_indels_without_their_anchor(tmp_path, corpus):
    known = tmp_path / "map.dnzmap"
    assert dnazip.build_map(corpus / "real" / "ucsc_snp_3rows.txt", known).sites == 3
    sites = ["1 10177 rs367896724 A AC", "1 10352 rs555500075 T TA", "1 11008 rs575272151 C G"]
    source = write_vcf(tmp_path / "in.vcf", [f"{site} . PASS . GT 0|1" for site in sites])
    assert round_trip(source, tmp_path / "out", map=known) == naive_calls(read_text(source))
    assert dnazip.info(tmp_path / "out" / "S.dnz")["sections"].get("IDs", 0) <= 1


def test_maps_are_found_by_digest(tmp_path, monkeypatch):
    panel, cohort = random_cohorts(1, random_bases(900))
    digest = build(tmp_path, panel, "PQRSTUVW", "panel").digest
    build(tmp_path, panel[1:], "PQRSTUVW", "other")
    archive, known = tmp_path / "A.dnz", tmp_path / "panel.dnzmap"
    dnazip.convert(write_vcf(tmp_path / "in.vcf", cohort, "ABC"), archive, samples="A", map=known)
    expected = restored(archive, map=known)
    with pytest.raises(dnazip.MismatchError, match=f"'panel' .digest {digest}"):
        restored(archive)
    with pytest.raises(dnazip.MismatchError, match="wrong map"):
        restored(archive, map=tmp_path / "other.dnzmap")
    assert restored(archive, map=tmp_path) == expected
    monkeypatch.setenv("DNAZIP_MAP_PATH", f"{tmp_path / 'absent'}:{tmp_path}")
    assert restored(archive) == expected
    monkeypatch.delenv("DNAZIP_MAP_PATH")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "home"))
    (folder := tmp_path / "home" / "dnazip" / "maps").mkdir(parents=True)
    shutil.copy(known, folder / "renamed.dnzmap")
    assert restored(archive) == expected


def test_the_order_of_files_matters_only_where_they_share_a_position(tmp_path):
    snp, indel, apart = (
        write_vcf(tmp_path / f"{number}.vcf", [record], ())
        for number, record in enumerate(["1 5 . A C . . .", "1 5 . A AT . . .", "1 9 . G C . . ."])
    )

    def digest(*sources):
        return dnazip.build_map(sources, tmp_path / "map.dnzmap", force=True).digest

    assert digest(snp, apart) == digest(apart, snp)
    assert digest(snp, indel) != digest(indel, snp)
