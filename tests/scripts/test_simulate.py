import dataclasses
import gzip

import numpy as np
import pysam.bcftools
import pytest

pytest.importorskip("msprime")

from scripts.simulate.ancestry import populations
from scripts.simulate.files import simulate
from scripts.simulate.sites import segment
from tests.support import random_bases


def _records(text):
    return [line.split("\t") for line in text.splitlines() if not line.startswith("#")]


def _read(path):
    return _records(gzip.decompress(path.read_bytes()).decode())


@pytest.mark.parametrize(
    "vcf, fasta",
    [
        ("release", "reference"),
        ("held-out", "reference"),
        ("genome", "genome"),
        ("release-long", "genome"),
    ],
)
def test_bcftools_finds_ref_right_and_nothing_to_realign(simulation, vcf, fasta):
    path = simulation / f"{vcf}.vcf.gz"
    ours = [record[:5] for record in _read(path)]
    normal = pysam.bcftools.norm("-c", "e", "-f", str(simulation / f"{fasta}.fa"), str(path))
    assert [record[:5] for record in _records(normal)] == ours
    assert len(ours) == simulation.records[path.name]
    assert any(len(ref) > 1 for *_, ref, _ in ours)
    assert not any("N" in ref for *_, ref, _ in ours)


def test_info_counts_the_genotypes(simulation):
    for record in _read(simulation / "release.vcf.gz"):
        alleles = "|".join(record[9:]).split("|")
        counts = [alleles.count(str(n + 1)) for n in range(len(record[4].split(",")))]
        assert min(counts) > 0
        assert sum(counts) + alleles.count("0") == 600
        assert record[7].startswith(f"AC={','.join(map(str, counts))};")


def test_held_out_samples_have_the_releases_sites_and_their_own(simulation):
    sites = [record[:5] for record in _read(simulation / "release.vcf.gz")]
    held = _read(simulation / "held-out.vcf.gz")
    known = [record for record in held if record[2] != "."]
    assert [record[:5] for record in known] == sites
    assert len(known) < len(held)
    assert _read(simulation / "sample.vcf.gz") == [record[:10] for record in known]


def test_long_inputs_are_ten_short_ones(simulation):
    window = [r[1:] for r in _read(simulation / "release.vcf.gz") if int(r[1]) <= 1 << 14]
    assert [record[1:] for record in _read(simulation / "release-short.vcf.gz")] == window
    assert [record[1:] for record in _read(simulation / "release-long.vcf.gz")] == window * 10
    genome = _read(simulation / "genome.vcf.gz")
    assert len({record[0] for record in genome}) == 10
    assert "0|0" not in {record[9] for record in genome}
    assert _read(simulation / "genome-short.vcf.gz") == [r for r in genome if r[0] == "tile01"]


def test_the_spectrum_is_like_phase_3s():
    bases, random = random_bases(1 << 17), np.random.default_rng(1)
    carried = segment(bases, 0, len(bases), populations(2_504), 2_504, random).alleles > 0
    assert 25 < len(bases) / len(carried) < 40
    assert (carried.mean(axis=1) < 0.005).mean() > 0.7
    assert 0.025 < (carried[:, ::2] | carried[:, 1::2]).mean() < 0.075


def test_files_follow_the_seed_and_are_reused(simulation, chromosome, tmp_path):
    scale, name = simulation.scale, "release.vcf.gz"
    assert _read(simulate(chromosome, tmp_path, scale) / name) == _read(simulation / name)
    assert simulate(tmp_path / "not read", tmp_path, scale).records == simulation.records
    other = simulate(chromosome, tmp_path, dataclasses.replace(scale, seed=1))
    assert _read(other / name) != _read(simulation / name)
