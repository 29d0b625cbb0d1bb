"""`map build` with IDs and extra sites from a file such as dbSNP, and the IDs of a block."""

import random
import subprocess
import sys

import numpy as np
import pytest

import dnazip
from dnazip.formats.calls import ALT, ID, REF
from dnazip.pipeline.scan import scanning
from dnazip.refmap.finding import open_map
from dnazip.refmap.pages import unpack_ids
from dnazip.refmap.window import IdKind
from scripts.bench import map_ids
from tests.second_decoder.files import read_genome
from tests.support import naive_calls, read_text, write_vcf
from tests.synthetic import restored


def build(folder, panel, dbsnp, roles=("ids",), **options):
    source = write_vcf(folder / "panel.vcf", [f"{site} . . . GT 0|1" for site in panel], ["P"])
    listed = write_vcf(folder / "dbsnp.vcf", dbsnp, ())
    files = dict.fromkeys(roles, listed)
    dnazip.build_map(source, folder / "map.dnzmap", force=True, **files, **options)
    return folder / "map.dnzmap"


def sites(path, kind=IdKind.LISTED_OR_OWN):
    found = []
    with open_map(path) as known:
        known.check()
        for contig, number in known.entries:
            window = known.window(contig, number)
            records = window.records(np.arange(len(window.site_pos)), kind)
            for row, pos in enumerate(records.pos):
                texts = (records.get(row, field).decode() for field in (ID, REF, ALT))
                found.append(" ".join([contig, str(pos), *texts]))
    return found


def test_a_site_takes_the_id_of_its_allele_however_that_is_written(tmp_path):
    cases = [  # The panel's site, dbSNP's, and whether they have an allele in common.
        ("10 A C", "10 A C", True),
        ("20 A G", "20 A C,G,T", True),
        ("30 CA C", "30 CAAA C,CAA,CAAAA", True),
        ("40 CTT CTTT", "40 C CT", True),
        ("51 C T", "50 GCA GTA", True),
        ("60 A C,G", "60 A G", True),
        ("70 A C", "70 A G", False),
        ("80 CA C", "80 CAAA CA", False),
        ("90 A C", "91 A C", False),
    ]
    panel = ["chr1 " + site.replace(" ", f" own{n} ", 1) for n, (site, _, _) in enumerate(cases)]
    dbsnp = [
        f"NC_000001.11 {site.replace(' ', f' rs{n + 1} ', 1)} . . ."
        for n, (_, site, _) in enumerate(cases)
    ]
    path = build(tmp_path, panel, ["NC_000001.11 10 . A C . . .", *dbsnp, "1 10 rs99 A C . . ."])
    own = [f"own{n}" for n in range(9)]
    listed = [f"rs{n + 1}" if same else "." for n, (*_, same) in enumerate(cases)]
    found = [[site.split()[2] for site in sites(path, kind)] for kind in IdKind]
    assert found == [listed[:6] + own[6:], ["."] * 9, own, listed]


DBSNP = [
    "NC_000001.11 10 rs1 A C . . FREQ=GnomAD:0.5,0.5;COMMON",
    "NC_000001.11 20 rs2 CAAA C,CAA,CAAAA . . FREQ=GnomAD:0.4,0.001,0.3,0.299",
    "NC_000001.11 30 rs3 A C,G . . FREQ=GnomAD:0.995,0.001,0.004;COMMON",
    "NC_000001.11 40 rs4 A C . . FREQ=GnomAD:0.995,0.005",
    "NC_000001.11 50 rs5 A C . . COMMON=0",
    "NC_000001.11 60 rs6 A C . . AF=0.0001",
    "NC_000002.12 10 rs7 A C,T . . COMMON",
]
PANEL = ["chr1 10 a A C", "chr1 20 b CA C", "chr1 60 c A C"]
EXTRA = ["1 20 rs2 C CA", "1 30 rs3 A G", "2 10 rs7 A C,T"]


def test_extra_sites_are_the_common_alleles_that_the_panel_lacks(tmp_path):
    own = {site[3:] for site in PANEL}
    path = build(tmp_path, PANEL, DBSNP, ["extra_sites"])
    assert sorted(sites(path)) == sorted({*own, *EXTRA})
    assert dnazip.info(path)["format"] == 1
    with open_map(path) as known:
        assert np.diff(known.window("1", 0).panel.starts).tolist() == [1, 1, 0, 0, 1]
    path = build(tmp_path, PANEL, DBSNP, ["extra_sites"], extra_min_af=0.005, min_af=0.4)
    assert set(sites(path)) == {*own, *EXTRA, "1 40 rs4 A C"}


def test_one_file_for_both_is_read_once_and_only_what_is_needed_is_kept(tmp_path, monkeypatch):
    kept, write = [], scanning.write_records

    def counting(out, records, *rest):
        kept.extend(records.get(row, ID).decode() for row in range(len(records.pos)))
        write(out, records, *rest)

    monkeypatch.setattr(scanning, "write_records", counting)
    path = build(tmp_path, PANEL, DBSNP, ["ids", "extra_sites"])
    assert kept == ["a", "b", "c", "rs1", "rs2", "rs3", "rs6", "rs7"]
    assert set(sites(path)) == {"1 10 rs1 A C", "1 20 rs2 CA C", "1 60 rs6 A C", *EXTRA}
    flags = ["--ids", "-", "--extra-sites", "-", "--contigs", "chr1,2", "-o", "piped.dnzmap"]
    command = [sys.executable, "-m", "dnazip", "map", "build", "panel.vcf", *flags]
    subprocess.run(command, input=(tmp_path / "dbsnp.vcf").read_bytes(), cwd=tmp_path, check=True)
    assert dnazip.info(tmp_path / "piped.dnzmap")["digest"] == dnazip.info(path)["digest"]


def test_contigs_are_kept_under_any_name(tmp_path, caplog):
    panel = [*PANEL, "chr2 5 d A C"]
    path = build(tmp_path, panel, DBSNP, ["ids", "extra_sites"], contigs=["NC_000002.11", "chrX"])
    assert sites(path) == ["2 5 d A C", "2 10 rs7 A C,T"]
    assert "no site on X" in caplog.text
    with pytest.raises(dnazip.InputError, match="is on 7, so the map would be empty"):
        build(tmp_path, panel, DBSNP, contigs="7")


@pytest.mark.parametrize("options", [{"contigs": []}, {"contigs": [""]}, {"extra_min_af": 2}])
def test_bad_options_are_refused(tmp_path, options):
    with pytest.raises(dnazip.UsageError):
        build(tmp_path, PANEL, DBSNP, **options)


def test_the_file_of_ids_is_never_the_output(tmp_path):
    build(tmp_path, PANEL, DBSNP)
    listed = tmp_path / "dbsnp.vcf"
    with pytest.raises(dnazip.DnazipError):
        dnazip.build_map(tmp_path / "panel.vcf", listed, ids=listed, force=True)
    assert "rs7" in listed.read_text()


def test_ids_that_match_nothing_are_warned_of(tmp_path, caplog):
    path = build(tmp_path, PANEL, ["1 11 rs1 A C . . ."])
    assert "no site has an ID in" in caplog.text
    with_ids = path.read_bytes()
    assert build(tmp_path, PANEL, [], roles=()).read_bytes() == with_ids


@pytest.mark.parametrize("lines", [b"", b"a\t", b"a\tb", b"a\tb\x01\t"])
def test_malformed_listed_ids_are_refused(lines):
    assert unpack_ids(lines, bytes(8), np.array([1])) is None


@pytest.mark.parametrize("model", ["frequency", "haplotype"])
def test_every_kind_of_id_costs_a_byte_at_most(tmp_path, model):
    rng = random.Random(1)
    own = {pos: f"1:{pos}:A:C" for pos in range(10, 4000, 10)}
    listed = {pos: f"rs{rng.randrange(1, 10**9)}" for pos in own if rng.random() < 0.8}
    panel = [f"1 {pos} {name} A C" for pos, name in own.items()]
    path = build(tmp_path, panel, [f"1 {pos} {name} A C,G . . ." for pos, name in listed.items()])
    genotypes = {pos: rng.choice(["0|0", "0|1", "1|1"]) for pos in own}
    sizes = []
    for names in (own | listed, {}, own, listed, listed | dict.fromkeys(range(0, 900, 10), "x")):
        calls = [
            f"1 {pos} {names.get(pos, '.')} A C . . . GT {gt}" for pos, gt in genotypes.items()
        ]
        source, archive = write_vcf(tmp_path / "s.vcf", calls), tmp_path / "s.dnz"
        dnazip.convert(source, archive, map=path, model=model, force=True)
        expected = naive_calls(read_text(source))
        assert restored(archive, map=path) == expected
        _, second = read_genome(archive.read_bytes(), {}, path.read_bytes())
        assert [call[4].decode() for call in second] == [call[2] for call in expected["S"]]
        sizes.append(archive.stat().st_size)
    assert sizes[1:4] == [sizes[0] + 1] * 3


def test_cohort_is_as_small_with_ids_from_dbsnp_as_with_the_panels(debian, tmp_path):
    panel, cohort = debian / "panel.vcf.gz", debian / "cohort.vcf.gz"
    dbsnp = map_ids.as_dbsnp(panel, tmp_path / "dbsnp.vcf")
    maps = [tmp_path / name / "kg.dnzmap" for name in ("own", "listed")]
    for path in maps:
        path.parent.mkdir()
    dnazip.build_map(panel, maps[0])
    dnazip.build_map(map_ids.without_ids(panel, tmp_path / "panel.vcf"), maps[1], ids=dbsnp)

    def size(source, refmap):
        archive = tmp_path / "one.dnz"
        dnazip.convert(source, archive, samples=["NA06989"], map=refmap, force=True)
        assert dnazip.verify(archive, source, map=refmap).ok
        return archive.stat().st_size

    limit = 1.1 * size(cohort, maps[0])
    assert size(cohort, maps[1]) <= limit
    assert size(map_ids.without_ids(cohort, tmp_path / "cohort.vcf"), maps[1]) <= limit
