"""The format pages are exact: a decoder that follows them gets back every call."""

import random
import subprocess
import sys

import pytest

import dnazip
from dnazip.entropy import logistic
from scripts.make_golden import FOLDER, GOLDEN
from tests.second_decoder.coding import log, squash
from tests.second_decoder.files import contig_key, read_genome, read_map
from tests.support import ROOT, naive_calls, random_bases, read_text, write_fasta, write_vcf
from tests.synthetic import random_cohorts

MODELS = ("frequency", "haplotype")


def gt_text(gt):
    if isinstance(gt, bytes):
        return gt
    first, second = (b"." if allele < 0 else b"%d" % allele for allele in gt[1:])
    return {1: first, 2: first + b"/" + second, 3: first + b"|" + second}[gt[0]]


def decode(archive, reference=None, map=None):
    """Return what `naive_calls` would for the archive's sample."""
    records = (r.partition("\n") for r in read_text(reference).split(">")[1:]) if reference else ()
    contigs = {
        contig_key(title.split()[0].encode()): bases.replace("\n", "").upper().encode()
        for title, _, bases in records
    }
    sample, calls = read_genome(archive.read_bytes(), contigs, map and map.read_bytes())
    rows = (
        (contig, pos, name, ref, alt, filters, info * (info != b"."), gt_text(gt), ps or b".")
        for contig, pos, ref, alt, name, filters, info, gt, ps in calls
    )
    return sample.decode(), [(c.decode(), pos, *(f.decode() for f in row)) for c, pos, *row in rows]


def check_fresh(source, folder, sample, model, **needs):
    archive = folder / "fresh.dnz"
    dnazip.convert(source, archive, samples=[sample], model=model, force=True, **needs)
    assert decode(archive, **needs) == (sample, naive_calls(read_text(source))[sample])


@pytest.mark.parametrize(
    "golden", [g for g in GOLDEN if g.options.get("model") in MODELS], ids=lambda g: g.name
)
def test_golden_archives(golden):
    (sample,) = golden.options["samples"]
    calls = naive_calls(read_text(FOLDER / golden.source))[sample]
    if golden.options.get("drop_ids"):
        calls = [(*call[:2], ".", *call[3:]) for call in calls]
    assert decode(golden.path, **golden.needs) == (sample, calls)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.dnzmap")), ids=lambda path: path.name)
def test_golden_maps_have_their_digest(path):
    stated, computed, _ = read_map(path.read_bytes())
    assert stated.hex() == computed.hex() == dnazip.info(path)["digest"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("sample", ["NA06989", "NA12878"])
def test_real_calls_against_a_real_panel(sample, model, tmp_path):
    needs = {"reference": ROOT / "examples/chr20.fa.gz", "map": ROOT / "refmaps/example.dnzmap"}
    check_fresh(ROOT / "examples/samples.vcf.gz", tmp_path, sample, model, **needs)


@pytest.mark.parametrize("seed", range(8))
def test_odd_records(seed, tmp_path):
    bases = random_bases(3000, seed)
    panel, cohort = random_cohorts(seed, bases)
    known, reference = tmp_path / "m.dnzmap", write_fasta(tmp_path / "r.fa", {1: bases, 2: bases})
    dnazip.build_map(write_vcf(tmp_path / "panel.vcf", panel, "PQRSTUVW"), known)
    source = write_vcf(tmp_path / "cohort.vcf", cohort, "ABC")
    check_fresh(source, tmp_path, "A", MODELS[seed % 2], reference=reference, map=known)
    check_fresh(source, tmp_path, "B", MODELS[1 - seed % 2], map=known)


def test_a_block_long_enough_to_halve_counts_and_turn_a_page(tmp_path):
    rng = random.Random(1)
    afs = rng.choices(["AF=0.3", "AF=0.001", "AF=0.000001", "."], [1, 9, 9, 9], k=34_000)
    sites = [f"1 {9 * i + 5} rs{7 * i + 1} A C . . {af}" for i, af in enumerate(afs)]
    known = tmp_path / "m.dnzmap"
    dnazip.build_map(write_vcf(tmp_path / "sites.vcf", sites, ()), known)
    calls = [f"{site} GT {rng.choice(['0/1', '1/0', '1/1'])}" for site in sites[::40]]
    for i in range(9000):
        name = f"x{rng.randrange(10**15)}" if i % 50 == 0 else "."
        calls.append(f"1 {36 * i + 1} {name} G T . {rng.choice(['PASS', '.'])} . GT 0/1")
    calls.append(f"1 8000000 y{10**17 - 1} G T . PASS . GT 0/1")
    check_fresh(write_vcf(tmp_path / "calls.vcf", calls), tmp_path, "S", "frequency", map=known)


def test_a_site_anchored_on_n_under_another_name_for_the_contig(tmp_path):
    known = tmp_path / "m.dnzmap"
    dnazip.build_map(write_vcf(tmp_path / "sites.vcf", ["chr1 7 rs1 N NTT . . AF=0.4"], ()), known)
    source = write_vcf(tmp_path / "calls.vcf", ["NC_000001.10 7 rs1 G GTT . PASS . GT 0/1"])
    check_fresh(source, tmp_path, "S", "frequency", map=known)


def test_logistic_tables_are_those_of_the_page():
    logits = range(-5200, 5201)
    assert [squash(z) for z in logits] == logistic.squash_all(list(logits)).tolist()
    assert [log(n) - 2560 for n in range(1024, 2048)] == logistic._MANTISSA.tolist()
    page = (ROOT / "docs/format/coding.md").read_text()
    assert f"{sum(map(squash, range(-5120, 1))):,}" in page
    assert f"{sum(map(log, range(1024, 2048))):,}" in page


def test_the_decoder_stands_alone():
    code = "import sys, tests.second_decoder.fasta, tests.second_decoder.vcf; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"dnazip", "numba", "numpy"} & set(loaded)
