"""What is shipped beside the package: the examples, the map recipes and the scripts."""

import gzip
import os
import shutil
import subprocess
import sys

import pysam
import pytest

import dnazip
from scripts import cut_examples, fetch_data
from scripts.bench import pages
from scripts.bench.harness import BenchError
from tests.consensus_oracle import bcftools_consensus
from tests.support import ROOT, naive_calls, read_text, vcf_text

EXAMPLES = ROOT / "examples"
PANEL, SAMPLES = EXAMPLES / "panel.vcf.gz", EXAMPLES / "samples.vcf.gz"
KNOWN = {"reference": EXAMPLES / "chr20.fa.gz", "map": ROOT / "refmaps" / "example.dnzmap"}
DBSNP = "GCF_000001405.25.gz"


def samples_of(vcf):
    line = next(line for line in read_text(vcf).splitlines() if line.startswith("#CHROM"))
    return set(line.split("\t")[9:])


def test_the_examples_are_small_and_their_samples_are_held_out():
    assert sum(path.stat().st_size for path in EXAMPLES.iterdir()) < 1_500_000
    assert len(samples_of(SAMPLES) - samples_of(PANEL)) == len(samples_of(SAMPLES)) == 3


def test_the_examples_are_what_the_script_cuts(tmp_path, debian):
    cut_examples.cut(debian, tmp_path)
    for name in ("chr20.fa.gz", "panel.vcf.gz", "samples.vcf.gz"):
        same = read_text(tmp_path / name) == read_text(EXAMPLES / name)
        assert same, f"{name} is out of date: run `make examples`"


def test_rebuilding_the_example_map_gives_the_same_digest(tmp_path):
    built = dnazip.build_map(PANEL, tmp_path / "example.dnzmap")
    assert built.digest == dnazip.info(KNOWN["map"])["digest"], "run `make example-map`"


@pytest.mark.parametrize("sample", ["NA06989", "NA12878"])
def test_the_main_job_on_the_examples(tmp_path, sample):
    archive = tmp_path / "s.dnz"
    dnazip.convert(SAMPLES, archive, samples=[sample], **KNOWN)
    assert dnazip.verify(archive, SAMPLES, **KNOWN).ok
    dnazip.decompress(archive, tmp_path / "s.vcf", **KNOWN)
    restored = naive_calls(read_text(tmp_path / "s.vcf"))[sample]
    assert restored == naive_calls(read_text(SAMPLES))[sample]

    dnazip.consensus(archive, tmp_path / "s.fa", **KNOWN)
    vcf = pysam.tabix_index(shutil.copy(SAMPLES, tmp_path), preset="vcf")
    expected, _ = bcftools_consensus(tmp_path, vcf, KNOWN["reference"], 1, sample)
    assert (tmp_path / "s.fa").read_bytes().splitlines() == expected.splitlines()


def recipe(name, mirror, *arguments, **variables):
    """Run a recipe. MIRROR is always set, so nothing is asked of the network."""
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    env = {**os.environ, "PATH": path, "MIRROR": str(mirror), **variables}
    command = [ROOT / "refmaps" / name, *arguments]
    return subprocess.run(command, env=env, capture_output=True, text=True)


@pytest.fixture
def mirror(tmp_path):
    """A few records under each file name of the two releases."""
    folder = tmp_path / "the mirror"
    folder.mkdir()

    def add(name, records, samples):
        (folder / name).write_bytes(gzip.compress(vcf_text(records, samples).encode()))

    sites = ["5 rs1 A C . . FREQ=1000Genomes:0.8,0.2", "9 rs2 G T . . FREQ=TOPMED:0.999,0.001"]
    add(DBSNP, [f"NC_000020.10 {site}" for site in sites], ())
    phased = "shapeit2_mvncall_integrated"
    files = {str(number): (f"{phased}_v5b", "0|1 1|0", "AB") for number in range(1, 23)}
    files["X"] = (f"{phased}_v1c", "1 0|1", "AB")
    files["Y"] = ("integrated_v2b", "1", "A")
    files["MT"] = ("callmom-v0_4", "1 0 1", "BCA")
    for contig, (release, calls, samples) in files.items():
        name = f"ALL.chr{contig}.phase3_{release}.20130502.genotypes.vcf.gz"
        add(name, [f"{contig} 7 . A G . . . GT {calls}"], samples)
    return folder


def test_the_dbsnp_recipe_continues_a_download_and_skips_what_is_done(tmp_path, mirror):
    work, whole = tmp_path / "my maps", (mirror / DBSNP).read_bytes()
    work.mkdir()
    (work / f"{DBSNP}.part").write_bytes(whole[:40])
    (mirror / DBSNP).write_bytes(bytes(40) + whole[40:])  # Starting over would fetch the zeros.
    done = recipe("dbsnp.sh", mirror.as_uri(), work)
    assert done.returncode == 0, done.stderr
    built = work / "dbsnp157-hg19.dnzmap"
    assert dnazip.info(built)["sites"] == 2

    (mirror / DBSNP).unlink()
    assert "there already" in recipe("dbsnp.sh", mirror.as_uri(), work).stderr
    built.unlink()
    assert recipe("dbsnp.sh", mirror.as_uri(), work, "--min-af", "0.01").returncode == 0
    assert dnazip.info(built)["sites"] == 1


def test_the_phase3_recipe_reads_all_25_files_of_a_folder_in_place(tmp_path, mirror):
    done = recipe("phase3.sh", mirror, tmp_path / "maps")
    assert done.returncode == 0, done.stderr
    (built,) = (tmp_path / "maps").iterdir()
    found = dnazip.info(built)
    assert (found["sites"], len(found["contigs"]), found["haplotypes"]) == (25, 25, 6)
    by_hand = dnazip.build_map(sorted(mirror.glob("ALL.*")), tmp_path / "phase3-hg19.dnzmap")
    assert (found["label"], found["digest"]) == (by_hand.label, by_hand.digest)


@pytest.mark.parametrize(
    ("form", "chromosomes", "message"),
    [
        ("{}", "20", "there is no ALL.chr20."),
        ("file://{}", "20", "could not download"),
        ("{}", "20 26", "no chromosome 26"),
    ],
)
def test_a_recipe_that_fails_says_why_and_leaves_no_map(tmp_path, form, chromosomes, message):
    done = recipe("phase3.sh", form.format(tmp_path), tmp_path / "maps", CHROMOSOMES=chromosomes)
    assert done.returncode == 1 and message in done.stderr
    assert not [*tmp_path.glob("maps/*.dnzmap"), *tmp_path.glob("maps/*.gz")]


def test_fetching_without_apt_says_so_unless_the_data_is_there(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(fetch_data.FetchError, match="no apt-get"):
        fetch_data.fetch("emboss-test", tmp_path)
    (tmp_path / "humhbb.fa").write_text("mine")
    fetch_data.fetch("emboss-test", tmp_path)
    assert (tmp_path / "humhbb.fa").read_text() == "mine"


def test_another_chr20_is_refused(tmp_path):
    _, unpack = fetch_data.PACKAGES["vt-examples"]["chr20.fa.gz"]
    with pytest.raises(fetch_data.FetchError, match="MD5"):
        unpack(KNOWN["reference"], tmp_path / "chr20.fa.gz")
    assert not any(tmp_path.iterdir())


def test_writing_a_table_changes_only_its_marked_place(tmp_path):
    page = tmp_path / "benchmarks.md"
    text = "<!-- bench: open -->\nprose\n<!-- bench: a -->\n{}<!-- /bench -->\nmore\n"
    page.write_text(text.format("old\n"))
    pages.replace(tmp_path, "a", pages.table(["x", "y"], [("\\1", 1234.4)]))
    expected = text.format("\n| x | y |\n| --- | ---: |\n| \\1 | 1,234 |\n\n")
    assert page.read_text() == expected
    for name in ("open", "absent"):
        with pytest.raises(BenchError, match="has a place for"):
            pages.replace(tmp_path, name, "new\n")
    assert page.read_text() == expected
