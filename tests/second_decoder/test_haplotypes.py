"""docs/format/haplotypes.md is exact for panels of any size and for every kind of call set."""

import itertools
import random

import pytest

import dnazip
from tests.second_decoder.test_second_decoder import decode
from tests.support import naive_calls, read_text, write_vcf

WINDOW = 1 << 23


def mosaic(rng, sources, switch):
    """Return a haplotype that copies stretches of `sources`, with a few mutations."""
    source, alleles = rng.choice(sources), []
    for i in range(len(source)):
        source = rng.choice(sources) if rng.random() < switch else source
        alleles.append(source[i] ^ (rng.random() < 0.003))
    return alleles


def gt_columns(alleles):
    return " ".join("|".join(map(str, alleles[k : k + 2])) for k in range(0, len(alleles), 2))


def make_map(folder, haplotypes, positions):
    """Return a map, its sites as the start of a record, and a sample's two alleles at each."""
    rng = random.Random(haplotypes)
    frequencies = rng.choices([0, 0.1, 0.5, 0.9, 1], [4, 2, 3, 1, 1], k=len(positions))
    founders = [[int(rng.random() < p) for p in frequencies] for _ in range(12)]
    panel = [mosaic(rng, founders, 0.02) for _ in range(haplotypes)]
    sites = [f"1 {pos} . A {rng.choice(['C', 'G', 'AT'])} . PASS . GT" for pos in positions]
    lines = [f"{site} {gt_columns(row)}" for site, *row in zip(sites, *panel, strict=True)]
    names = [f"p{i}" for i in range(0, haplotypes, 2)]
    dnazip.build_map(write_vcf(folder / "panel.vcf", lines, names), folder / "m.dnzmap")
    first, second = (mosaic(rng, panel, 0.03) for _ in range(2))
    for alleles in (first, second):  # Alleles that no likely candidate carries.
        for i in rng.sample(range(len(sites)), len(sites) // 40):
            alleles[i] ^= 1
    return folder / "m.dnzmap", sites, list(zip(first, second, strict=True))


def spaced(count, start=1):
    gaps = random.Random(count).choices([1, 40, 300, 20_000], [5, 9, 5, 1], k=count - 1)
    return list(itertools.accumulate(gaps, initial=start))


def check(folder, known, lines, **options):
    source, archive = write_vcf(folder / "s.vcf", lines), folder / "s.dnz"
    dnazip.convert(source, archive, map=known, model="haplotype", force=True, **options)
    assert archive.read_bytes()[4] == 2
    assert decode(archive, map=known) == ("S", naive_calls(read_text(source))["S"])


def records(sites, pairs, form="phased"):
    rng = random.Random(1)
    for site, (a, b) in zip(sites, pairs, strict=True):
        forms = {"phased": f"{a}|{b}", "haploid": f"{a}", "ordered": f"{a}/{b}"}
        forms["sorted"] = f"{min(a, b)}/{max(a, b)}"
        forms["mixed"] = rng.choice([forms["phased"], forms["haploid"], forms["sorted"]])
        forms["missing"] = rng.choice(["./.", f"{a}|.", f".|{b}", *[forms["phased"]] * 9])
        yield f"{site} {forms[form]}"


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    """A panel whose rare rows have up to three carriers, and whose sites span two windows."""
    positions = spaced(500) + spaced(200, WINDOW)
    return make_map(tmp_path_factory.mktemp("panel"), 520, positions)


@pytest.mark.parametrize("haplotypes", [1, 2, 3, 31, 64, 65, 90])
def test_tiny_panels(haplotypes, tmp_path):
    known, sites, pairs = make_map(tmp_path, haplotypes, [*spaced(200), 5_000_000, 8_000_000])
    check(tmp_path, known, list(records(sites, pairs)))


@pytest.mark.parametrize("common", [0, 31, 32, 33, 64])
def test_rare_rows_around_the_end_of_a_chunk(common, tmp_path):
    rng = random.Random(common)
    counts = [1, *[20, 1] * common, 1, 99]
    sites = [f"1 {pos} . A C . PASS . GT" for pos in spaced(len(counts))]
    rows = (rng.sample([1, 0], 100, counts=[n, 100 - n]) for n in counts)
    lines = [f"{site} {gt_columns(row)}" for site, row in zip(sites, rows, strict=True)]
    known = tmp_path / "m.dnzmap"
    dnazip.build_map(write_vcf(tmp_path / "p.vcf", lines, [f"p{i}" for i in range(50)]), known)
    check(tmp_path, known, [f"{site} {rng.choice(['0|0', '0|1', '1|1'])}" for site in sites])


@pytest.mark.parametrize("form", ["phased", "haploid", "sorted", "ordered", "mixed", "missing"])
def test_forms_of_genotype(form, panel, tmp_path):
    known, sites, pairs = panel
    check(tmp_path, known, list(records(sites, pairs, form)))


@pytest.mark.parametrize("others", [0, 60], ids=["complete", "incomplete"])
@pytest.mark.parametrize("kept", [0.1, 0.6, 0.95])
def test_absent_sites(kept, others, panel, tmp_path):
    (known, sites, pairs), rng = panel, random.Random(2)
    lines = [line for line in records(sites, pairs) if rng.random() < kept]
    lines += [f"1 {7_000_000 + i} . G T . PASS . GT 0|1" for i in range(others)]
    check(tmp_path, known, sorted(lines, key=lambda line: int(line.split()[1])))


@pytest.mark.parametrize("windows", [1, 2])
def test_callable_intervals(windows, panel, tmp_path):
    known, sites, pairs = panel
    positions = [int(site.split()[1]) for site in sites]
    # Each interval starts just after one site and ends on another, to test both edges.
    targets = [(positions[i], positions[i + 19]) for i in range(10, 680, 40)]
    bed = tmp_path / "targets.bed"
    bed.write_text("".join(f"1\t{a}\t{b}\n" for a, b in targets if b < windows * WINDOW))
    lines = [line for i, line in enumerate(records(sites, pairs)) if 10 < i % 40 < 30 or i % 9 == 0]
    check(tmp_path, known, lines, callable=bed)
