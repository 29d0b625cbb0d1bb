"""Every command that writes to a pipe whose reader has gone ends with 141, and says nothing."""

import os
import subprocess
import sys

import pytest

import dnazip
from tests.support import write_fasta, write_vcf

DNAZIP = [sys.executable, "-m", "dnazip"]
HEADER = ['##FORMAT=<ID=GT,Number=1,Type=String,Description="">']


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pipes")
    records = [f"1 {pos} rs{pos**3} A C . . . GT 0|1" for pos in range(1, 60_000)]
    for name, count in (("large", None), ("small", 3)):
        vcf = write_vcf(folder / f"{name}.vcf", records[:count], header=HEADER)
        dnazip.convert(vcf, folder / f"{name}.dnz")
        dnazip.compress(vcf, folder / f"{name}.vcf.dnz")
    write_fasta(folder / "ref.fa", {"1": "AAAA"})
    (folder / "r.fq").write_text("@r\nACGT\n+\nIIII\n")
    dnazip.compress(folder / "r.fq", folder / "r.dnz")
    return folder


def run(folder, command, stdout):
    done = subprocess.run(
        [*DNAZIP, *command.split()], cwd=folder, stdout=stdout, stderr=subprocess.PIPE, check=False
    )
    return done.returncode, done.stderr.decode()


@pytest.mark.parametrize(
    "command",
    [
        "decompress large.dnz -O b",
        "decompress large.vcf.dnz -O b",
        "decompress small.dnz -O b",
        "decompress small.dnz -O b -o /dev/fd/1",
        "decompress small.dnz -O z",
        "decompress r.dnz",
        "merge small.dnz",
        "consensus small.dnz -f ref.fa",
        "convert small.vcf -o -",
        "compress small.vcf -o -",
        "map build small.vcf -o -",
        "info small.dnz",
        "info small.dnz --json",
        "verify small.dnz small.vcf --json -q",
        "count r.dnz AC",
        "--help",
        "--version",
    ],
)
def test_a_pipe_without_a_reader(folder, command):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        assert run(folder, command, pipe) == (141, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_bcf_to_a_full_disk(folder):
    with open("/dev/full", "wb") as full:
        code, said = run(folder, "decompress small.dnz -O b", full)
    assert code == 1
    assert "cannot write standard output: No space left" in said


def test_bcf_through_a_pipe_is_that_of_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr("dnazip.pipeline.restoration.output.PIECE_BYTES", 100)
    records = [f"c{n // 100} {n + 1} rs{n**3} A C . . . GT 0|1" for n in range(30_000)]
    dnazip.convert(write_vcf(tmp_path / "in.vcf", records), tmp_path / "a.dnz")
    dnazip.decompress(tmp_path / "a.dnz", tmp_path / "named.bcf")
    with open(tmp_path / "streamed.bcf", "wb") as out:
        dnazip.decompress(tmp_path / "a.dnz", out, output_type="b")
    assert (tmp_path / "streamed.bcf").read_bytes() == (tmp_path / "named.bcf").read_bytes()
