"""The read simulator, and the tables and plot that are made from it."""

from xml.etree import ElementTree

import numpy as np

from scripts.bench import reads, reads_sizes
from scripts.bench.harness import ROOT, Bench
from scripts.bench.reads_simulator import bases, write_fastq

GENOME = np.random.default_rng(8).integers(0, 4, 4000, np.uint8)


def test_reads_come_from_both_strands_and_repeat_with_their_seed(tmp_path):
    text = write_fastq(tmp_path / "a.fq", GENOME, 10).read_bytes()
    assert text == write_fastq(tmp_path / "b.fq", GENOME, 10).read_bytes()
    lines = text.splitlines()
    forward = bytes(b"ACGT"[base] for base in GENOME)
    reverse = forward[::-1].translate(bytes.maketrans(b"ACGT", b"TGCA"))
    assert len(lines) == 4 * 400
    assert all(read in forward or read in reverse for read in lines[1::4])
    assert 150 < sum(read in forward for read in lines[1::4]) < 250
    assert all(len(line) == 100 and min(line) >= 35 and max(line) <= 73 for line in lines[3::4])


def test_errors_have_their_rate():
    wrong = next(bases(GENOME, 100, 0.012)) != next(bases(GENOME, 100))
    assert 0.011 < wrong.mean() < 0.013


def test_size_tables_and_their_places(tmp_path, monkeypatch):
    monkeypatch.setattr(reads_sizes, "have", lambda peer: False)
    sizes = reads_sizes.Sizes(Bench(tmp_path, None, tmp_path), GENOME)
    made = dict([*sizes.coverage(), *sizes.stage()])
    cells = made["reads-coverage"].splitlines()[4].split(" | ")
    assert 2 > float(cells[1]) > float(cells[2]) > float(cells[3]) > float(cells[4]) > 0
    assert f"| `bwt`, 60x | {cells[4]} |" in made["reads-stage"]
    assert len(ElementTree.fromstring(made["reads-coverage.svg"]).findall("{*}polyline")) == 5
    page = (ROOT / "docs/benchmarks/reads.md").read_text("utf-8")
    assert all(f"<!-- bench: reads-{part} -->" in page for part in reads.PARTS)
