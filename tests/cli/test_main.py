import json
import subprocess
import sys

import pytest

from dnazip.cli import main
from tests.support import naive_calls, random_bases, read_text, write_fasta, write_vcf
from tests.synthetic import random_cohorts

BASES = random_bases(900)


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    panel, cohort = random_cohorts(1, BASES)
    write_vcf(tmp_path / "panel.vcf", panel, "PQRSTUVW")
    write_vcf(tmp_path / "in.vcf", cohort, "ABC")
    write_fasta(tmp_path / "ref.fa", {"1": BASES, "2": BASES})

    def run(command, code=0):
        assert main(command.split()) == code, capfd.readouterr()
        return capfd.readouterr()

    return run


@pytest.mark.parametrize("threads", [1, 2])
def test_the_main_job(run, tmp_path, threads):
    needs = f"-f ref.fa -m panel.dnzmap --threads {threads}"
    run(f"map build panel.vcf -o panel.dnzmap --threads {threads}")
    said = run(f"convert in.vcf -s B -o B.dnz {needs}")
    assert not said.out
    assert "dnazip compress keeps every byte" in said.err
    calls = naive_calls(read_text(tmp_path / "in.vcf"))["B"]
    assert naive_calls(run(f"decompress B.dnz {needs}").out) == {"B": calls}
    assert run(f"consensus B.dnz -H 2 -r 2:1-50 {needs}").out.startswith(">2:1-50\n")
    assert "block-compressed consensus" in run(f"verify B.dnz in.vcf {needs}").out
    assert json.loads(run(f"verify B.dnz --json {needs}").out)["calls"] == len(calls)
    found = json.loads(run("info B.dnz --json").out)
    assert sum(found["sections"].values()) == found["bytes"] == (tmp_path / "B.dnz").stat().st_size
    assert found["map"]["digest"] in run("info panel.dnzmap").out
    run("compress ref.fa")
    assert run("decompress ref.fa.dnz").out == (tmp_path / "ref.fa").read_text()
    assert "fasta" in run("info ref.fa.dnz").out


def test_a_difference_exits_1(run, tmp_path):
    run("convert in.vcf -s A -o A.dnz")
    (tmp_path / "in.vcf").write_text((tmp_path / "in.vcf").read_text().replace("0|1", "1|0"))
    assert "FAILED" in run("verify A.dnz in.vcf", 1).out


def test_sample_lists(run, tmp_path):
    (tmp_path / "list").write_bytes(b"\xef\xbb\xbfC\r\n\r\nA\r\n")
    for option, names in [("-S list", "AC"), ("-S ^list", "B"), ("-s ^A", "BC")]:
        lines = run(f"convert in.vcf -o {names} --quiet {option}").err.splitlines()
        assert all("reference genotypes are kept as unknown" in line for line in lines)
        assert sorted(path.stem for path in (tmp_path / names).glob("*.dnz")) == list(names)


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("convert in.vcf -o one.dnz", 2, "Choose one with -s"),
        ("convert in.vcf -o out --model best", 2, "no model 'best'"),
        ("convert in.vcf -o out --model haplotype", 2, "needs a map with haplotypes"),
        ("convert in.vcf -o out --threads 0", 2, "--threads"),
        ("convert in.vcf in.vcf -o out", 2, "twice"),
        ("convert absent.vcf -o out", 1, "cannot read absent.vcf"),
        ("convert in.vcf -s A -o absent/A.dnz", 1, "cannot write"),
        ("info in.vcf", 1, "not a dnazip archive"),
    ],
)
def test_an_expected_error_is_one_line(run, tmp_path, command, code, message):
    before = set(tmp_path.iterdir())
    out, err = run(command, code)
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert set(tmp_path.iterdir()) == before


def test_bad_usage_exits_2(run):
    assert "Missing option" in run("convert in.vcf", 2).err


def test_help_loads_nothing_heavy():
    code = "import sys, dnazip.cli; dnazip.cli.main(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "typer" in loaded
    assert not {"numpy", "numba", "cyvcf2", "rich"} & set(loaded)


def test_verbose_adds_debug_lines_for_that_run_only(run):
    out, err = run("convert in.vcf -s A -o A.dnz -v")
    assert not out
    for line in ("opened in.vcf", "samples: 1; model: frequency", "Coding: ended after"):
        assert f"dnazip: debug: {line}" in err
    assert "debug" not in run("info A.dnz").err
    assert json.loads(run("info A.dnz --json -v").out)["sample"] == "A"
