"""The haplotype model's index against a naive PBWT, odd panels, and call sets that lack sites."""

import os
import subprocess
import sys

import numpy as np
import pytest

import dnazip
from dnazip.jit.decorators import kernel
from dnazip.refmap.panel_index import carried_from, carriers_before, haplotypes_at, index_panel
from tests.codecs.calls.odd_panels import random_panel, window_of
from tests.codecs.calls.test_models import SITES, mosaics, records
from tests.support import ROOT, naive_calls, read_text, write_vcf
from tests.synthetic import restored


@kernel
def look_up(index, row, low, found):
    haplotypes_at(index, row, low, found)
    counts = carriers_before(index, row, low + len(found) // 2, low, low + len(found))
    return counts, index.carried[carried_from(index, low, row)]


@pytest.mark.parametrize("haplotypes", [6, 700, 8200])
def test_the_index_agrees_with_a_naive_pbwt(tmp_path, haplotypes):
    rng = np.random.default_rng(2)
    window = window_of(tmp_path, random_panel(rng, 150, haplotypes))
    index, panel, order = index_panel(window), window.panel, np.arange(haplotypes)
    minor = np.zeros((150, haplotypes), bool)
    minor[np.repeat(np.arange(150), np.diff(panel.starts)), panel.carriers] = True
    assert len(index.common) > 16 and len(index.rare) > 5
    for number, row in enumerate(index.common):
        low = int(rng.integers(haplotypes))
        found, bits = np.zeros(min(40, haplotypes - low), np.uint16), minor[row, order]
        counts, carried = look_up(index, number, low, found)
        assert found.tolist() == order[low : low + 40].tolist()
        assert counts == (bits[: low + len(found) // 2].sum(), bits[low : low + 40].sum())
        later = [k for k in np.flatnonzero(minor[index.rare, low]) if k >= number]
        assert carried == min(later, default=len(index.rare))
        order = order[np.argsort(bits, kind="stable")]


def test_odd_panels_and_damaged_streams_stay_within_bounds(tmp_path):
    command = [sys.executable, "-m", "tests.codecs.calls.odd_panels", tmp_path]
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(command, env=checked, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "all sums match\n"), done.stderr


@pytest.fixture(scope="module")
def exome(tmp_path_factory):
    """A map, and a sample's records with whether each is in a target. Targets have 10 sites."""
    rng, folder = np.random.default_rng(3), tmp_path_factory.mktemp("exome")
    founders = (rng.random((12, SITES)) < rng.beta(0.5, 1.5, SITES)).astype(int)
    panel = write_vcf(
        folder / "p.vcf", records(mosaics(rng, founders, 200)), [f"p{i}" for i in range(100)]
    )
    dnazip.build_map(panel, folder / "p.dnzmap")
    targets = (rng.random(SITES // 10) < 0.5).repeat(10)
    return folder / "p.dnzmap", records(mosaics(rng, founders, 2)), targets


def site_bytes(folder, known, lines, header=(), **options):
    """Return the bytes of the first layer, having checked that the calls restore."""
    source, archive = write_vcf(folder / "s.vcf", lines, header=header), folder / "s.dnz"
    dnazip.convert(source, archive, map=known, force=True, **options)
    calls = write_vcf(folder / "calls.vcf", [line for line in lines if "END=" not in line])
    assert restored(archive, map=known) == naive_calls(read_text(calls))
    return dnazip.info(archive)["sections"]["genotypes at map sites"]


def test_absent_sites_cost_about_their_entropy(tmp_path, exome):
    known, lines, _ = exome
    calls = [line for line in lines if not line.endswith("0|0")]
    kept = np.array(calls)[np.random.default_rng(4).random(len(calls)) < 0.5].tolist()
    assert site_bytes(tmp_path, known, kept) < 1.3 * len(calls) / 8 + site_bytes(
        tmp_path, known, calls
    )


@pytest.mark.parametrize("source", ["bed", "gvcf"])
def test_callable_intervals_explain_absent_sites(tmp_path, exome, source):
    known, lines, targets = exome
    inside = [line for line, kept in zip(lines, targets, strict=True) if kept]
    calls = [line for line in inside if not line.endswith("0|0")]
    without = site_bytes(tmp_path, known, calls)
    if source == "bed":
        bed = tmp_path / "targets.bed"
        bed.write_text("".join(f"1\t{100 * i}\t{100 * i + 1}\n" for i in np.flatnonzero(targets)))
        assert site_bytes(tmp_path, known, calls, callable=bed) < 0.6 * without
    else:
        block = "1 {0} . A <NON_REF> . . END={0} GT:GQ:DP 0/0:99:30"
        gvcf = [block.format(line.split()[1]) if line.endswith("0|0") else line for line in inside]
        assert site_bytes(tmp_path, known, gvcf) < 0.6 * without
