import gzip
import logging
import os

import pysam
import pytest

from dnazip.api.consensus import consensus
from dnazip.api.convert import convert
from dnazip.errors import MismatchError, OutputError, UsageError
from tests.consensus_oracle import bcftools_consensus, indexed_vcf
from tests.support import random_bases, write_fasta

EDGE = 1 << 23  # Where an archive's first block ends.
CONTIGS = {
    "1 a title": random_bases(64) * (EDGE // 64 + 4),
    "plain": random_bases(120, 2).lower(),
    "X": random_bases(100, 3),
}


def record(contig, pos, size, alt, gt, info="."):
    bases = next(bases for title, bases in CONTIGS.items() if title.split()[0] == contig)
    ref = bases[pos - 1 : pos - 1 + size]
    return f"{contig} {pos} . {ref} {alt.format(ref[0])} . . {info} GT {gt}"


RECORDS = [
    record("X", 1, 1, "{}TT", "1"),
    record("X", 100, 1, "N", "1"),
    record("1", 10, 5, "{}", "0|1"),
    record("1", EDGE - 20, 1, "<DEL>", "1|0", f"END={EDGE + 20}"),
    record("1", EDGE + 5, 1, "{}GG", "1|1"),
    record("1", EDGE + 50, 3, "{}", "1/1/0"),
]


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    folder = tmp_path_factory.mktemp("genome")
    fasta = write_fasta(folder / "ref.fa", CONTIGS, 70)
    vcf = indexed_vcf(folder / "in.vcf", RECORDS, ["1", "X"])
    convert([vcf], folder / "S.dnz", reference=fasta)
    return folder / "S.dnz", fasta, vcf


@pytest.mark.parametrize(("haplotype", "counts"), [(1, (4, 1)), (2, (3, 0))])
def test_fasta_and_chain_equal_bcftools(tmp_path, genome, haplotype, counts):
    archive, fasta, vcf = genome
    out, chain = tmp_path / "out.fa", tmp_path / "out.chain"
    result = consensus(archive, out, reference=fasta, haplotype=haplotype, chain=chain)
    expected = bcftools_consensus(tmp_path, vcf, fasta, haplotype)
    assert (out.read_bytes(), chain.read_bytes()) == expected
    assert (result.applied, result.skipped) == counts


def test_regions_equal_faidx_into_bcftools(tmp_path, genome, capfdbinary):
    archive, fasta, vcf = genome
    regions = ["X:90-500", f"1:{EDGE + 10}-{EDGE + 200}", "plain", "1:1-70"]
    pysam.faidx("-o", str(tmp_path / "cut.fa"), str(fasta), *regions, catch_stdout=False)
    expected = bcftools_consensus(tmp_path, vcf, tmp_path / "cut.fa", 1)
    capfdbinary.readouterr()
    chain = tmp_path / "out.chain"
    consensus(archive, reference=fasta, regions=[f"chr{name}" for name in regions], chain=chain)
    assert (capfdbinary.readouterr().out, chain.read_bytes()) == expected


def test_bgzf_is_the_same_on_any_number_of_threads(tmp_path, genome):
    archive, fasta, vcf = genome
    for threads in (1, 3):
        consensus(archive, tmp_path / f"{threads}.fa.gz", reference=fasta, threads=threads)
    data = (tmp_path / "1.fa.gz").read_bytes()
    assert data == (tmp_path / "3.fa.gz").read_bytes()
    assert gzip.decompress(data) == bcftools_consensus(tmp_path, vcf, fasta, 1)[0]
    assert pysam.FastaFile(str(tmp_path / "1.fa.gz")).references == ["1", "plain", "X"]


def test_another_md5_is_a_warning(tmp_path, genome, caplog):
    other = write_fasta(tmp_path / "other.fa", CONTIGS | {"X": CONTIGS["X"].replace("GG", "NN", 1)})
    consensus(genome[0], tmp_path / "out.fa", reference=other)
    warnings = [r.message for r in caplog.records if r.levelno == logging.WARNING]
    warnings = [warning for warning in warnings if "MD5" in warning]
    assert len(warnings) == 1
    assert "'X'" in warnings[0]


def test_failures_leave_no_output(tmp_path, genome):
    archive, fasta, _ = genome
    wrong = write_fasta(tmp_path / "wrong.fa", CONTIGS | {"X": random_bases(100, 9)})
    unrelated = write_fasta(tmp_path / "unrelated.fa", {"phage": "ACGT"})
    out = tmp_path / "out.fa"
    for error, options in [
        (MismatchError, {"reference": wrong}),
        (MismatchError, {"reference": unrelated}),
        (UsageError, {"regions": "7"}),
        (UsageError, {"regions": "X:101-200"}),
        (UsageError, {"haplotype": 0}),
        (UsageError, {"chain": out}),
        (OutputError, {"chain": wrong}),
        (OutputError, {"chain": fasta, "force": True}),
    ]:
        with pytest.raises(error):
            consensus(archive, out, **{"reference": fasta, "chain": tmp_path / "chain", **options})
    assert sorted(os.listdir(tmp_path)) == ["unrelated.fa", "wrong.fa"]


def test_contigs_that_the_reference_lacks_are_named(tmp_path, genome, caplog):
    convert([genome[2]], tmp_path / "S.dnz")
    part = write_fasta(tmp_path / "x.fa", {"chrX": CONTIGS["X"]})
    assert consensus(tmp_path / "S.dnz", tmp_path / "out.fa", reference=part).applied == 2
    assert "lacks '1'" in caplog.text


def check_chr20(folder, debian, source, sample):
    """Compare both haplotypes, then one on chr20 renamed and with every tenth line masked."""
    lines = gzip.decompress((debian / "chr20.fa.gz").read_bytes()).split(b"\n")[1:]
    lines[::10] = [line.lower() for line in lines[::10]]
    masked = b"\n".join(lines)
    (folder / "20.fa").write_bytes(b">20\n" + masked)
    (folder / "chr20.fa").write_bytes(b">chr20\n" + masked)
    vcf = folder / "in.vcf.gz"
    vcf.symlink_to(source)
    pysam.tabix_index(str(vcf), preset="vcf")
    out, chain, plain = folder / "out.fa", folder / "out.chain", debian / "chr20.fa.gz"
    convert([vcf], folder / "S.dnz", samples=[sample], reference=plain)
    for haplotype in (1, 2):
        options = {"haplotype": haplotype, "force": True}
        consensus(folder / "S.dnz", out, reference=plain, chain=chain, **options)
        expected = bcftools_consensus(folder, vcf, plain, haplotype, sample)
        assert [out.read_bytes() == expected[0], chain.read_bytes() == expected[1]] == [True, True]
    consensus(folder / "S.dnz", out, reference=folder / "chr20.fa", **options)
    expected = bcftools_consensus(folder, vcf, folder / "20.fa", 2, sample)[0]
    same = out.read_bytes() == b">chr" + expected[1:]  # Spares pytest a 64 MB comparison.
    assert same


def test_a_cohort_sample_over_all_of_chr20(tmp_path, debian):
    check_chr20(tmp_path, debian, debian / "cohort.vcf.gz", "NA06989")


def test_giab_over_all_of_chr20(tmp_path, debian, corpus):
    check_chr20(tmp_path, debian, corpus / "real" / "giab_HG001_v3.3.2_chr20.vcf.gz", "HG001")


def test_progress_counts_the_bases_of_the_regions(tmp_path, genome, stages):
    archive, fasta, _ = genome
    consensus(archive, tmp_path / "out.fa", reference=fasta, regions=["plain", "X:11-20"])
    assert [(stage.done, stage.total) for stage in stages] == [(130, 130)]
