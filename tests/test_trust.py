"""What a user is left with when things go wrong, and that a stranger's text stays text."""

import csv
import errno
import functools
import os
import resource
import signal
import subprocess
import sys
import time

import pytest

import dnazip
from dnazip.cli import main
from dnazip.codecs.calls.model import block
from dnazip.codecs.fasta import pack
from tests.support import naive_calls, random_bases, read_text, vcf_text, write_fasta, write_vcf
from tests.synthetic import restored

DNAZIP = [sys.executable, "-m", "dnazip"]
BASES = random_bases(400_000)
RECORDS = [f"1 {i} rs{i * i} {BASES[i - 1]} <*> . . . GT 0|1" for i in range(1, 400_000, 20)]

WRITERS = {
    "convert": "convert in.vcf -o out.dnz",
    "compress": "compress ref.fa -o out.dnz",
    "map": "map build in.vcf -o out.dnz",
    "vcf": "decompress S.dnz -o out.vcf",
    "bgzf": "decompress S.dnz -o out.vcf.gz",
    "bcf": "decompress S.dnz -o out.bcf",
    "consensus": "consensus S.dnz -f ref.fa -o out.fa",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_fasta(tmp_path / "ref.fa", {"1": BASES})
    dnazip.convert(write_vcf(tmp_path / "in.vcf", RECORDS), "S.dnz")
    return tmp_path


def snapshot(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("short_by", [1, 10_000])
@pytest.mark.parametrize("writer", WRITERS)
def test_a_full_disk_leaves_the_old_file(folder, capfd, writer, short_by):
    arguments = [*WRITERS[writer].split(), "--force", "--quiet"]
    assert main(arguments) == 0
    output = next(folder.glob("out.*"))
    capacity = output.stat().st_size - short_by
    output.write_text("old")
    before, limits = snapshot(folder), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (capacity, limits[1]))
    try:
        code = main(arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert code == 1
    assert "cannot write" in capfd.readouterr().err
    assert snapshot(folder) == before


def test_a_disk_that_fills_only_when_flushed(folder, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = snapshot(folder)
    monkeypatch.setattr(os, "fsync", full)
    for output in ["out.dnz", "many"]:
        with pytest.raises(dnazip.OutputError, match="No space left"):
            dnazip.convert("in.vcf", output)
    assert snapshot(folder) == before | {"many": False}
    (kept,) = os.listdir("many")  # The finished units, for the next run.
    assert kept.startswith(".dnazip-")


@pytest.mark.parametrize("command", ["decompress S.dnz", "consensus S.dnz -f ref.fa --chain c"])
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_ends_the_run_quietly(folder, monkeypatch, command, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    before = snapshot(folder)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*DNAZIP, *command.split(), "-q"], **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
    assert snapshot(folder) == before


@pytest.mark.parametrize("threads", ["1", "2"])
@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize(("command", "source"), [("convert", "in.vcf"), ("compress", "ref.fa")])
def test_a_signal_leaves_the_old_file(folder, command, source, blow, threads):
    (folder / "out.dnz").write_text("old")
    before = snapshot(folder)
    arguments = [*DNAZIP, command, "-", "-o", "out.dnz", "--force", "-q", "--threads", threads]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    # Under a shell's background job, SIGINT is ignored, and children inherit that.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(arguments, preexec_fn=heed, **pipes) as process:
        process.stdin.write(before[source])  # The input stays open, so the run cannot end.
        process.stdin.flush()
        while set(os.listdir(folder)) == before.keys() and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(blow)
        assert process.wait(30) == (130 if blow == signal.SIGINT else -blow)
        assert process.stderr.read() == b""
    after = snapshot(folder)
    if blow == signal.SIGKILL:
        after = {name: data for name, data in after.items() if not name.startswith(".")}
    assert after == before


def test_eight_runs_at_once_on_one_unindexed_reference(folder):
    samples = [f"s{i}" for i in range(8)]
    cells = [" ".join(f"{i >> k & 1}|1" for k in range(8)) for i in range(300)]
    records = [f"{site[:-4]} {line}" for site, line in zip(RECORDS, cells, strict=False)]
    source = write_vcf(folder / "eight.vcf", records, samples)
    subprocess.run(["gzip", "ref.fa"], check=True)
    command = [*DNAZIP, "convert", source, "-f", "ref.fa.gz", "-o", "out", "-q", "-s"]
    processes = [subprocess.Popen([*command, sample]) for sample in samples]
    assert [process.wait() for process in processes] == [0] * 8
    expected = naive_calls(read_text(source))
    assert len((folder / "out" / "manifest.tsv").read_text().splitlines()) == 9
    for sample in samples:
        assert restored(folder / "out" / f"{sample}.dnz", reference="ref.fa.gz") == {
            sample: expected[sample]
        }


@pytest.mark.parametrize("output", ["out.dnz", "many", "-"])
def test_convert_does_not_name_what_it_cannot_decode(folder, monkeypatch, capfd, output):
    real, before = block.ModelEncoder.encode, snapshot(folder)
    monkeypatch.setattr(block.ModelEncoder, "encode", lambda *given: (real(*given)[0][:-9], b"", 2))
    with pytest.raises(dnazip.ArchiveError, match="nothing was written"):
        dnazip.convert("in.vcf", output)
    assert (snapshot(folder), capfd.readouterr().out) == (before, "")
    assert main(["convert", "in.vcf", "-o", "unchecked.dnz", "--no-verify"]) == 0


@pytest.mark.parametrize("output", ["out.dnz", "-"])
def test_compress_does_not_name_what_it_cannot_decode(folder, monkeypatch, capfd, output):
    real, before = pack.PackMethod.encode, snapshot(folder)
    monkeypatch.setattr(
        pack.PackMethod, "encode", lambda self, bases, chunk: real(self, bases[::-1].copy(), chunk)
    )
    with pytest.raises(dnazip.ArchiveError, match="failed its check"):
        dnazip.compress("ref.fa", output, method="pack")
    assert (snapshot(folder), capfd.readouterr().out) == (before, "")
    assert main(["compress", "ref.fa", "--method", "pack", "--no-verify"]) == 0


HOSTILE = [
    *["../up", "/abs", "..", ".", "a/b", "a%2Fb", "a\\b", "-rf", "manifest.tsv"],
    *["Same", "same", "\u00e9", "e\u0301", "x" * 300 + "1", "x" * 300 + "2"],
    *["=cmd()", "@SUM(1)", "a,+1", '"=1', " =1", "\x1b[31mred", "\u202egnp", "[bold]x[/bold]"],
    *["##contig=<ID=x>", "a\u2028b", "\x85"],
]


def test_sample_names_stay_text(tmp_path, capfd):
    source, out = tmp_path / "in.vcf", tmp_path / "deep" / "out"
    cells = " ".join(["0|1"] * len(HOSTILE))
    source.write_text(vcf_text([f"\x9b2J 5 . A C . . . GT {cells}"], HOSTILE), encoding="utf-8")
    result = dnazip.convert(source, out)
    files = {path for path in tmp_path.rglob("*") if path.is_file()} - {source}
    assert {path.parent for path in files} == {out}
    assert len({path.name.casefold() for path in files}) == len(HOSTILE) + 1
    with open(out / "manifest.tsv", encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file, "excel-tab"))
    assert len(rows) == len(HOSTILE) + 1
    for cell in (part for row in rows for whole in row for part in whole.split(",")):
        assert cell.isprintable()
        assert not cell.lstrip(' "').startswith(("=", "+", "-", "@"))
    for archive, name in zip(result.archives, HOSTILE, strict=True):
        assert main(["decompress", archive.path]) == 0
        assert list(naive_calls(capfd.readouterr().out)) == [name]
        assert main(["info", archive.path]) == 0
        assert main(["decompress", archive.path, "-s", "other"]) == 1
        out_text, error = capfd.readouterr()
        assert (out_text + error).replace("\n", "").isprintable()
        assert name in out_text or not name.isprintable()


def test_a_terminal_is_not_sent_the_escapes_in_a_name(tmp_path, capfd, monkeypatch):
    source = write_vcf(tmp_path / "in.vcf", RECORDS[:1], ["\x1b[2J"])
    dnazip.convert(source, tmp_path / "a.dnz")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    dnazip.decompress(tmp_path / "a.dnz")
    assert "FORMAT\t\\x1b[2J\n" in capfd.readouterr().out
