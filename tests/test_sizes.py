"""Sizes on real data stay within 2% of those in BYTES. Each archive is verified first.

When a codec improves, the failure prints the new row. Put it in BYTES, and write the benchmark's
tables again. The rows that start with "examples" need no other data, so they always run.
"""

import itertools

import pytest

import dnazip
from scripts.bench import assembly, caller, heldout, structural
from scripts.bench.archives import converted, mean_size
from scripts.bench.harness import GIAB, PERSON, Bench
from tests.support import ROOT, read_text

BYTES = {
    "examples: map": 86_177,
    "examples: haplotype model": 188,
    "examples: frequency model": 377,
    "examples: paper model": 2_349,
    "examples: no map": 4_127,
    "examples: compress VCF": 56_120,
    "examples: compress FASTA, block": 1_092,
    "examples: compress FASTA, tk": 218_874,
    "examples: 2,000 scaffolds": 6_315,
    "examples: 2,000 scaffolds, no reference": 7_318,
    "PANEL: map": 283_643,
    "COHORT: haplotype model": 223,
    "COHORT: haplotype model, no phase": 219,
    "COHORT: frequency model": 882,
    "COHORT: paper model": 6_429,
    "CHR22: held-out samples": 127,
    "PERSON: 3 Mb, map": 3_940,
    "PERSON: chr20, no map": 181_570,
    "GIAB: 3 Mb, map": 3_141,
    "GIAB: 3 Mb, map, no IDs": 1_630,
    "GIAB: chr20, no map, no IDs": 136_573,
    "structural variants: pbsv": 118_075,
    "structural variants: Severus": 142_656,
    "structural variants: Manta": 2_870,
    "structural variants: pangenome": 6_140,
    "compress VCF: phase 1": 351_916,
    "compress VCF: GIAB, 3 Mb, map": 33_984,
    "compress VCF: gVCF": 67_947,
    "compress VCF: VEP": 1_029_640,
    "compress VCF: pbsv": 123_689,
    "compress VCF: Severus": 170_960,
    "compress FASTA: xm": 15_772,
    "compress FASTA: SARS-CoV-2": 22_816,
    "compress FASTA: comrad": 67_698,
    "compress FASTA: heath": 73_891,
    "compress FASTQ: overlap": 474_511,
    "compress FASTQ: overlap-sorted": 476_210,
    "compress FASTQ: bwt": 522_332,
    "compress FASTQ: bwt-sap": 522_918,
    "compress FASTQ: Dorado": 555_439,
}

EXAMPLES = ROOT / "examples"
REFERENCE = EXAMPLES / "chr20.fa.gz"


def check(sizes):
    changed = [
        f'    "{name}": {round(size):_},  # was {BYTES[name]:_}'
        for name, size in sizes.items()
        if round(size) != pytest.approx(BYTES[name], rel=0.02)
    ]
    if changed:
        pytest.fail("\n".join(["sizes moved by more than 2%:", *changed]), pytrace=False)


@pytest.fixture(scope="module")
def bench(debian, tmp_path_factory):
    return Bench(debian, None, tmp_path_factory.mktemp("sizes"))


@pytest.fixture
def compressed(tmp_path):
    """A function that gives the size of an archive, which `compress` has decoded and checked."""

    def size(source, **options):
        return dnazip.compress(source, tmp_path / "a.dnz", force=True, **options).archive_bytes

    return size


def test_convert_on_the_examples(tmp_path):
    bench = Bench(tmp_path, None, tmp_path)

    def size(**options):
        vcf = EXAMPLES / "samples.vcf.gz"
        return mean_size(converted(bench, vcf, reference=REFERENCE, **options))

    dnazip.build_map(EXAMPLES / "panel.vcf.gz", built := tmp_path / "example.dnzmap")
    sizes = {"examples: map": built.stat().st_size, "examples: no map": size(map=None)}
    for model in ("haplotype", "frequency", "paper"):
        sizes[f"examples: {model} model"] = size(map=built, model=model)
    check(sizes)


def test_compress_on_the_examples(tmp_path, compressed):
    archive, fasta = tmp_path / "one.dnz", tmp_path / "one.fa"
    dnazip.convert(EXAMPLES / "samples.vcf.gz", archive, samples=["NA06989"])
    dnazip.consensus(archive, fasta, reference=REFERENCE)
    check(
        {
            "examples: compress VCF": compressed(EXAMPLES / "panel.vcf.gz"),
            "examples: compress FASTA, block": compressed(fasta, reference=REFERENCE),
            "examples: compress FASTA, tk": compressed(fasta, method="tk"),
        }
    )


def test_a_draft_assembly(tmp_path):
    bench, (vcf, fasta) = Bench(tmp_path, None, tmp_path), assembly.draft(tmp_path, 2000)
    for name, reference in (("", fasta), (", no reference", None)):
        archives = converted(bench, vcf, reference=reference, map=None)
        check({f"examples: 2,000 scaffolds{name}": mean_size(archives)})


def test_release_samples(bench):
    def size(vcf, refmap, model):
        options = {"reference": bench.chr20, "map": refmap, "model": model}
        return mean_size(converted(bench, vcf, bench.samples, **options))

    cohort, unphased = bench.cohort, bench.unphased_cohort
    check(
        {
            "PANEL: map": bench.panel_map.stat().st_size,
            "COHORT: haplotype model": size(cohort, bench.panel_map, "haplotype"),
            "COHORT: haplotype model, no phase": size(unphased, bench.panel_map, "haplotype"),
            "COHORT: frequency model": size(cohort, bench.sites_map, "frequency"),
            "COHORT: paper model": size(cohort, bench.sites_map, "paper"),
        }
    )


def test_large_panel_and_other_ancestries(corpus, tmp_path):
    held = heldout.hold_out(Bench(tmp_path, corpus, tmp_path), corpus / heldout.CHR22)
    assert len(held.archives) == 25
    check({"CHR22: held-out samples": mean_size(held.archives)})


def test_callers_genomes(bench, corpus):
    def size(vcf, refmap, drop_ids=False):
        return caller.describe(bench, vcf, refmap, drop_ids)["bytes"]

    person, giab = (caller.in_panel_region(bench, corpus / name) for name in (PERSON, GIAB))
    check(
        {
            "PERSON: 3 Mb, map": size(person, bench.panel_map),
            "PERSON: chr20, no map": size(corpus / PERSON, None),
            "GIAB: 3 Mb, map": size(giab, bench.panel_map),
            "GIAB: 3 Mb, map, no IDs": size(giab, bench.panel_map, drop_ids=True),
            "GIAB: chr20, no map, no IDs": size(corpus / GIAB, None, drop_ids=True),
        }
    )


@pytest.mark.parametrize("name", structural.CALLERS)
def test_structural_variants(name, corpus, tmp_path):
    bench, source = Bench(tmp_path, corpus, tmp_path), corpus / structural.CALLERS[name]
    archives = converted(bench, source, reference=None, map=None)
    check({f"structural variants: {name}": mean_size(archives)})


def test_a_pangenome(corpus, tmp_path):
    bench, source = Bench(tmp_path, corpus, tmp_path), corpus / "real/pangenome_vg_chr8.vcf.gz"
    archives = converted(bench, source, reference=None, map=None)
    check({"structural variants: pangenome": mean_size(archives)})


def test_compress_a_cohort_with_likelihoods(debian, compressed):
    check({"compress VCF: phase 1": compressed(debian / "phase1.vcf")})


def test_compress_a_callers_vcf(corpus, compressed):
    check({"compress VCF: gVCF": compressed(corpus / "real/gatk_NA12878_20_21.g.vcf")})


@pytest.mark.parametrize(
    ("name", "file"),
    [("VEP", "vep_somatic"), ("pbsv", "sv_pbsv_COLO829_chr1"), ("Severus", "sv_severus_HCC1395")],
)
def test_compress_long_fields(corpus, compressed, name, file):
    check({f"compress VCF: {name}": compressed(corpus / f"real/{file}.vcf.gz")})


def test_compress_with_a_map(bench, corpus, compressed):
    giab = caller.in_panel_region(bench, corpus / GIAB)
    size = compressed(giab, reference=bench.chr20, map=bench.panel_map)
    check({"compress VCF: GIAB, 3 Mb, map": size})


def test_compress_a_collection_of_viruses(corpus, compressed):
    check({"compress FASTA: SARS-CoV-2": compressed(corpus / "real" / "sarscov2_418.fa.gz")})


def test_compress_a_gene(debian, compressed):
    check({"compress FASTA: xm": compressed(debian / "humhbb.fa", method="xm")})


def test_compress_the_starts_of_related_strains(debian, tmp_path, compressed):
    strains = sorted((debian / "bacteria" / "S.Aureus").iterdir())
    starts = (read_text(path).splitlines(keepends=True)[:1_500] for path in strains)
    (fasta := tmp_path / "strains.fa").write_text("".join(itertools.chain(*starts)))
    methods = ("comrad", "heath")
    check({f"compress FASTA: {name}": compressed(fasta, method=name) for name in methods})


def test_compress_long_reads_with_modified_bases(corpus, compressed):
    check({"compress FASTQ: Dorado": compressed(corpus / "real/ont_dorado_mods.fq.gz")})


def test_compress_the_first_reads_of_a_run(debian, tmp_path, compressed):
    lines = read_text(debian / "reads_1.fq.gz").splitlines(keepends=True)
    (fastq := tmp_path / "reads.fq").write_text("".join(lines[:40_000]))
    methods = ("overlap", "overlap-sorted", "bwt", "bwt-sap")
    check({f"compress FASTQ: {name}": compressed(fastq, method=name) for name in methods})
