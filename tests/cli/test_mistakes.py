"""Ordinary mistakes with `compress` and its archives, and what the user is told."""

import json
import os
import shutil
from pathlib import Path

import pysam
import pytest

from dnazip.cli import main
from tests.support import random_bases, vcf_text, write_fasta

HEADER = ["##contig=<ID=1>", '##FORMAT=<ID=GT,Number=1,Type=String,Description="">']
RECORDS = [f"1 {pos} . A C . PASS . GT 0|1 1|1 0|0" for pos in (5, 50, 500)]
VCF = vcf_text(RECORDS, "ABC", HEADER)


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    Path("in.vcf").write_text(VCF)
    write_fasta("a.fa", {"a": random_bases(3000)})
    write_fasta("b.fa", {"b": random_bases(3000, 2)})

    def run(command, code=0):
        assert main(command.split()) == code, capfd.readouterr()
        return capfd.readouterr()

    return run


def fastq(path, names):
    Path(path).write_text("".join(f"@{name}\nGATTACA\n+\nIIIIIII\n" for name in names))


def test_an_input_cannot_be_its_own_reference(run):
    os.symlink("b.fa", "link.fa")
    assert "b.fa is also the reference" in run("compress a.fa b.fa -f link.fa -o x.dnz", 2).err
    assert not Path("x.dnz").exists()


def test_the_summary_names_the_archive_and_what_it_needs(run):
    shutil.copy("a.fa", "ref.fa")
    said = run("compress a.fa -f ref.fa").err
    assert f"a.fa.dnz: 3,053 bytes of text in {os.path.getsize('a.fa.dnz')}\n" in said
    assert "keep ref.fa" in said
    assert "ref.fa was not used" in run("compress b.fa -f ref.fa").err
    assert not run("compress in.vcf -q").err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_vcf_that_ends_within_a_line_is_kept_under_a_warning(run, encoding):
    Path("whole.vcf").write_text(VCF, encoding)
    Path("cut.vcf").write_text(VCF[:-3], encoding)
    assert "truncated" not in run("compress whole.vcf").err
    assert "Is it truncated?" in run("compress cut.vcf").err
    run("verify cut.vcf.dnz cut.vcf")


def test_crlf_and_blank_lines_do_not_keep_a_vcf_from_bcf(run):
    Path("in.vcf").write_text(VCF + "\n", newline="\r\n")
    run("compress in.vcf")
    run("decompress in.vcf.dnz -o out.bcf")
    with pysam.VariantFile("out.bcf") as bcf:
        assert list(bcf.header.samples) == ["A", "B", "C"]
        assert [str(record).split() for record in bcf] == [record.split() for record in RECORDS]


@pytest.mark.parametrize(
    ("fields", "key"),
    [("low . GT", "FILTER/low"), (". DP=3 GT", "INFO/DP"), (". . GT:PS", "FORMAT/PS")],
)
def test_bcf_names_the_key_that_the_header_lacks(run, fields, key):
    Path("in.vcf").write_text(vcf_text([f"1 5 . A C . {fields} 0|1"], "A", HEADER))
    run("compress in.vcf")
    assert f"line for {key}, which is used at 1:5" in run("decompress in.vcf.dnz -o o.bcf", 1).err
    assert not Path("o.bcf").exists()


def test_one_vcf_archive_is_verified_against_another(run):
    Path("other.vcf").write_text(VCF.replace("\t500\t", "\t501\t"))
    for command in ("compress in.vcf", "compress in.vcf -o copy.dnz", "compress other.vcf"):
        run(command)
    assert f"text{len(VCF):>18,} bytes 100.00%" in run("verify in.vcf.dnz copy.dnz").out
    at = VCF.index("\t500\t") + 4
    assert f"at byte {at} " in run("verify in.vcf.dnz other.vcf.dnz", 1).out


def test_a_folder_may_hold_archives_of_any_kind(run):
    os.mkdir("all")
    run("compress in.vcf -o all/vcf.dnz")
    run("compress a.fa -o all/fasta.dnz")
    found = json.loads(run("verify all --json").out)
    assert (found["archives"], found["calls"], found["text_bytes"]) == (2, None, len(VCF) + 3053)
    run("convert in.vcf -o all")
    found = json.loads(run("verify all --json").out)
    assert (found["archives"], found["calls"], found["checks"][-1]) == (5, 6, "manifest")
    assert found["archive_bytes"] == sum(map(os.path.getsize, Path("all").glob("*.dnz")))
    damaged = bytearray(Path("all/fasta.dnz").read_bytes())
    damaged[100] ^= 1
    Path("all/fasta.dnz").write_bytes(damaged)
    assert "fasta.dnz is damaged" in run("verify all", 1).err


def test_files_that_are_joined_get_a_warning(run):
    run("compress a.fa b.fa -o x.dnz")
    assert "2 files, which are joined" in run("decompress x.dnz -o both.fa").err
    assert not run("decompress x.dnz -o apart/").err + run("decompress x.dnz --file b.fa").err
    assert "--file is given 2 times" in run("decompress x.dnz --file a.fa --file b.fa", 2).err


def test_repeated_samples_and_regions_add_up(run):
    run("convert in.vcf -s A -s C -o out")
    assert sorted(os.listdir("out")) == ["A.dnz", "C.dnz", "manifest.tsv"]
    run("compress in.vcf")
    lines = run("decompress in.vcf.dnz -s C -s A -r 1:5 -r 1:500").out.splitlines()[-2:]
    assert lines == [f"1\t{pos}\t.\tA\tC\t.\tPASS\t.\tGT\t0|0\t0|1" for pos in (5, 500)]


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("compress in.vcf -o new/", 1, "new/ is a folder"),
        ("decompress x.dnz -r places.bed", 2, "not a file of them"),
        ("convert x.age -o y.dnz", 1, "x.age is encrypted"),
    ],
)
def test_a_refusal_names_the_cause(run, command, code, message):
    run("compress in.vcf -o x.dnz")
    Path("x.age").write_text("age-encryption.org/v1\n-> scrypt\n")
    assert message in run(command, code).err


@pytest.mark.parametrize("form", ["r{}/{}", "SRR1.{}.{} x", "r{}_{}", "r{} {}:N"])
def test_mates_are_told_by_their_names(run, form):
    fastq("both.fq", [form.format(read, mate) for read in (3, 4) for mate in (1, 2)])
    assert "interleaved" in run("compress both.fq --method bwt-sap").err
    for mate, reads in ((1, "1234"), (2, "1234"), ("shuffled", "4312")):
        fastq(f"{mate}.fq", [form.format(read, 1 if mate == 1 else 2) for read in reads])
    assert "warning" not in run("compress 1.fq --method bwt-sap").err
    assert "warning" not in run("compress 1.fq 2.fq --method bwt-sap -o x.dnz").err
    assert "by their places" in run("compress 1.fq shuffled.fq --method bwt-sap -o y.dnz").err


def test_what_is_said_of_reads(run):
    fastq("r.fq", "ab")
    assert "--memory cannot be kept" in run("compress r.fq --lossy-trim 9 --memory 50M").err
    assert "is lossy" in run("decompress r.fq.dnz").err
    assert run("count r.fq.dnz TT ACA TT").out == "TT\t2\nACA\t2\nTT\t2\n"
    assert "r.fq: 42 bytes, 2 reads\n" in run("info r.fq.dnz").out
