"""`merge`, against its sources, a naive merge of gVCFs, and bcftools."""

import random
import resource
import subprocess
import sys
from pathlib import Path

import pyrage
import pysam.bcftools
import pytest

import dnazip
from dnazip.reading.merging import batches
from tests.reading.merging.inputs import WINDOW, body, vcf


def test_a_release_in_two_files_keeps_ploidy_and_gives_no_woman_a_y(tmp_path, merged):
    x = vcf(tmp_path / "x.vcf", "M F", ["1 5 A T 0|0 0|1", "1 9 A T 0|0 0|0", "X 5 A T 0 0|1"])
    dnazip.convert([x, vcf(tmp_path / "y.vcf", "M", ["Y 5 A T 1"])], f"{tmp_path}/all/")
    expected = ["1 5 A T 0|0 0|1", "X 5 A T 0 0|1", "Y 5 A T 1 ."]
    assert merged(samples=["M", "F"]) == expected
    assert merged(samples=["M", "F"], missing_to_ref=True) == expected
    assert merged(samples=["^F"]) == ["Y 5 A T 1"]


def test_one_source_comes_back_with_duplicates_overlaps_and_order(add, merged):
    lines = [
        "1 5 ACGT A 0|0 1|1 0|0|0",
        "1 7 G T 0|0 0|1 0|0|0",
        "1 7 G C 1|0 1|0 0|0|0",
        "1 7 G A 0|1 0|0 0|1|.",
        "1 8 T A 0|1 0|0 0|0|0",
        "1 8 T A 1|1 0|0 0|0|0",
    ]
    add("A B C", lines)
    assert merged() == lines


def test_a_sample_with_a_call_at_every_site_is_known_to_be_of_its_source(add, merged):
    lines = ["1 5 A T 0|1 0|0", f"1 {WINDOW + 5} A T 1|1 0|0"]
    add("A B", lines)
    assert merged() == lines


def test_a_site_of_another_source_stays_unknown(add, merged):
    add("A B", ["X 5 A T 1 0|0", "X 6 A T 0 0|1"])
    add("C", ["chrX 7 A T 0/1"])
    assert merged() == ["X 5 A T 1 0|0 ./.", "X 6 A T 0 0|1 ./.", "X 7 A T . ./. 0/1"]
    assert merged(missing_to_ref=True)[::2] == ["X 5 A T 1 0|0 0/0", "X 7 A T 0 0|0 0/1"]


def test_intervals_of_a_bed_file_take_the_ploidy_of_the_nearest_call(tmp_path, add, merged):
    (tmp_path / "a.bed").write_text("X\t0\t1000\n")
    add("A", ["X 5 A T 0/1", "X 900 A T 1"], callable=tmp_path / "a.bed")
    add("B", ["X 9 A T 0/1", "X 800 A T 0/1", "X 2000 A T 0/1"])
    assert [line.split()[4] for line in merged()] == ["0/1", "0/0", "0", "1", "."]


def test_alleles_are_joined_as_bcftools_joins_them(tmp_path, add, merged):
    people = {
        "A": ["1 5 A T 0/1", "1 10 AC A 0/1", "1 20 A AT 1/1", "1 30 A C,G 1|2", "1 40 A C 0/1/1"],
        "B": ["1 5 A G 1/1", "1 10 ACC A 0|1", "1 20 A G 0/1", "1 30 A G 0/1", "1 40 A T 0/0/1"],
        "C": ["1 5 A T ./1", "1 10 A AT 0/1", "1 20 A C 1/0", "1 30 A T,C 2/1", "1 40 A G 1"],
    }
    sources = [str(add(name, lines, ["1"])) for name, lines in people.items()]
    theirs = body(pysam.bcftools.merge("--no-index", *sources))
    assert merged(whole=True) == theirs


def random_gvcf(rng, bases, origin):
    """Each position has one deletion, which is left-aligned: meaning/ has all the rest."""
    lines, calls, called, pos = [], {}, set(), 0
    while pos < len(bases) - 12:
        at, size = origin + pos, rng.randint(1, 8)
        if rng.random() < 0.25:
            size = rng.choice([1, 2 + pos % 3])
            size = size if bases[pos] != bases[pos + size - 1] else 1
            ref, gt = bases[pos : pos + size], rng.choice(["0/1", "1/1", "1|0", "./1"])
            alt = ref[0] if size > 1 else rng.choice([b for b in "ACGT" if b != ref])
            lines.append(f"1 {at} . {ref} {alt},<NON_REF> . . . GT:DP {gt}:30")
            calls[at] = ref, alt, gt
        elif rng.random() < 0.9:
            depth = rng.choice([3, 30, 30, 30])
            lines.append(
                f"1 {at} . {bases[pos]} <NON_REF> . . END={at + size - 1} GT:DP 0/0:{depth}"
            )
            called |= set(range(at, at + size)) if depth >= 10 else set()
        pos += size
    return lines, calls, called


def naive_merge(people):
    for pos in sorted({pos for _, calls, _ in people for pos in calls}):
        for is_indel in dict.fromkeys(len(c[pos][0]) > 1 for _, c, _ in people if pos in c):
            here = [calls.get(pos) for _, calls, _ in people]
            here = [c if c and (len(c[0]) > 1) == is_indel else None for c in here]
            ref, own = next(filter(None, here))[0], [call and call[1] for call in here]
            alts = list(dict.fromkeys(filter(None, own)))
            cells = [
                call[2].replace("1", str(alts.index(alt) + 1))
                if call
                else "0/0"
                if called >= set(range(pos, pos + len(ref)))
                else "./."
                for call, alt, (_, _, called) in zip(here, own, people, strict=True)
            ]
            yield f"1 {pos} {ref} {','.join(alts)},<NON_REF> {' '.join(cells)}"


@pytest.mark.parametrize("seed", range(8))
def test_gvcfs_merge_as_the_definition_says(add, merged, monkeypatch, seed):
    monkeypatch.setattr(batches, "_BATCH_RECORDS", 1 + 3 * seed)
    rng = random.Random(seed)
    bases = "".join(rng.choices("ACGT", k=300))
    people = [random_gvcf(rng, bases, WINDOW - 150) for _ in range(5)]
    for name, (lines, _, _) in zip("ABCDE", people, strict=True):
        add(name, lines)
    expected = list(naive_merge(people))
    assert merged() == expected
    spans = [(line, int(line.split()[1]), len(line.split()[2])) for line in expected]
    inside = [line for line, pos, size in spans if pos + size > WINDOW + 1 and pos <= WINDOW + 60]
    assert merged(regions=f"chr1:{WINDOW + 1}-{WINDOW + 60}") == inside


def test_a_file_of_regions(tmp_path, add, merged):
    lines = [f"1 {pos} A T 0|1 0|0" for pos in range(1, 9)]
    add("A B", lines)
    (tmp_path / "r.bed").write_text("chr1\t1\t3\nchr1\t6\t7\n")
    assert merged(regions_file=tmp_path / "r.bed") == [lines[1], lines[2], lines[6]]


@pytest.mark.parametrize("ending", ["bcf", "vcf.gz"])
@pytest.mark.parametrize("extra", [[], ["1 99 . A T . . . GT:PS 0|1:7 0/1:."]])
def test_bcftools_reads_each_form(tmp_path, add, merged, ending, extra):
    many = ",".join("A" + "C" * n for n in range(1, 80))
    lines = [
        "1 5 rs1 A T . PASS . GT 0|1 0|0",
        "1 6 . A <DEL> . q10 END=70000;SVLEN=-69994;SVTYPE=DEL GT ./. 1",
        f"1 7 . A {many} . . . GT 12/79 0|1",
        "1 8 . A . . . . GT . 0|0",
        *extra,
        "2 7 . A T . . . GT 0/1|1 0/1",
    ]
    source = add("A B", lines)
    dnazip.merge(tmp_path / "all", tmp_path / f"out.{ending}")
    seen = body(pysam.bcftools.view(str(tmp_path / f"out.{ending}")))
    assert seen == merged(whole=True) == body(source.read_text())


def test_one_sample_twice_and_two_builds_are_refused(tmp_path, add):
    add("A", ["1 5 A T 0/1"], ["1,length=100"])
    add("B", ["chr1 5 A T 0/1"], ["chr1,length=200"])
    add("C", ["1 5 G T 0/1"])
    a, b, c = sorted((tmp_path / "all").iterdir())
    for pair, cause in (([a, a], "both hold the sample 'A'"), ([a, b], "200"), ([a, c], "REF at")):
        with pytest.raises(dnazip.DnazipError, match=cause):
            dnazip.merge(pair, tmp_path / "out.vcf")
    assert not (tmp_path / "out.vcf").exists()


def test_encrypted_archives_and_other_models_mix(tmp_path, add, merged):
    dnazip.build_map(vcf(tmp_path / "m.vcf", "P", ["1 5 A T 0|1"]), tmp_path / "m.dnzmap")
    add("A", ["1 5 A T 0/1"], map=tmp_path / "m.dnzmap")
    add("B", ["1 5 A T 1/1"], model="paper")
    add("C", ["1 5 A G 1/1"])
    key = pyrage.x25519.Identity.generate()
    (tmp_path / "key").write_text(f"{key}\n")
    for path in sorted((tmp_path / "all").iterdir())[1:]:
        Path(f"{path}.age").write_bytes(pyrage.encrypt(path.read_bytes(), [key.to_public()]))
        path.unlink()
    assert merged(map=tmp_path, identity=tmp_path / "key") == ["1 5 A T,G 0/1 1/1 2/2"]


def test_more_archives_than_open_files(tmp_path, add):
    genotypes = ["0|1", "0|0"] * 40
    add(" ".join(f"S{n:02}" for n in range(80)), [f"1 5 A T {' '.join(genotypes)}"])
    done = subprocess.run(
        [sys.executable, "-m", "dnazip", "merge", tmp_path / "all"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40)),
        capture_output=True,
        text=True,
        check=True,
    )
    assert body(done.stdout)[0][9:] == genotypes


def test_format_1_mixes_with_format_2_and_is_declared_for_bcf(tmp_path, add):
    old = Path(__file__).parents[2] / "golden" / "v1" / "frequency-alone.dnz"
    add("NEW", ["other 5 A T 0/1"])
    dnazip.merge([old, tmp_path / "all"], tmp_path / "out.bcf")
    dnazip.decompress(old, tmp_path / "old.bcf")
    *rows, last = body(pysam.bcftools.view(str(tmp_path / "out.bcf")))
    assert [row[:10] for row in rows] == body(pysam.bcftools.view(str(tmp_path / "old.bcf")))
    assert {allele for row in rows for allele in row[10]} <= set("./:")
    assert last[9:] == ["./.", "0/1"]


def test_bcf_keeps_leading_phase_and_phase_sets_that_are_text(tmp_path):
    lines = [
        "1 5 . A T . . . GT:PS /0|1:PATMAT 0|1:7",
        "1 6 . A T . . . GT 0|1 1",
        "1 7 . A T . . . GT . 0/1",
        f"1 8 . {'ACGT' * 9} A . . . GT |0/1 0/1",
    ]
    source = vcf(tmp_path / "in.vcf", "A B", lines)
    text = source.read_text().replace("v4.2", "v4.4")
    source.write_text(text.replace("PS,Number=1,Type=Integer", "PS,Number=1,Type=String"))
    dnazip.convert(source, f"{tmp_path}/all/")
    dnazip.merge(tmp_path / "all", tmp_path / "out.bcf")
    assert body(pysam.bcftools.view(str(tmp_path / "out.bcf"))) == body(text)
