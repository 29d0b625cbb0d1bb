"""What the frequency and haplotype models gain from, on a simulated population of mosaics."""

import numpy as np
import pytest

import dnazip
from tests.support import naive_calls, read_text, write_vcf
from tests.synthetic import restored

SITES = 4000


def mosaics(rng, founders, count):
    choices = rng.integers(len(founders), size=(count, SITES // 500)).repeat(500, axis=1)
    return founders[choices, np.arange(SITES)].T


@pytest.fixture(scope="module")
def population():
    rng = np.random.default_rng(1)
    founders = (rng.random((12, SITES)) < rng.beta(0.5, 1.5, SITES)).astype(int)
    return mosaics(rng, founders, 200), mosaics(rng, founders, 2)


def phased(a, b, _):
    return f"{a}|{b}"


def unphased(a, b, _):
    return f"{min(a, b)}/{max(a, b)}"


def records(matrix, format_gt=phased, site="rs{i} A C"):
    return [
        f"1 {100 * i + 1} {site.format(i=7919 * i + 1)} . PASS . GT "
        + " ".join(
            format_gt(a, b, i + 7 * k) for k, (a, b) in enumerate(row.reshape(-1, 2).tolist())
        )
        for i, row in enumerate(matrix)
    ]


@pytest.fixture
def size(tmp_path, population):
    """Return the bytes of a sample's code, having checked that it restores."""

    def size(sample=None, panel=None, model="auto", **options):
        panel, known = panel or records(population[0]), tmp_path / "map.dnzmap"
        names = [f"p{i}" for i in range(len(panel[0].split()) - 9)]
        dnazip.build_map(write_vcf(tmp_path / "p.vcf", panel, names), known, force=True, **options)
        source = write_vcf(tmp_path / "s.vcf", sample or records(population[1]))
        dnazip.convert(source, tmp_path / "s.dnz", map=known, model=model, force=True)
        assert restored(tmp_path / "s.dnz", map=known) == naive_calls(read_text(source))
        found = dnazip.info(tmp_path / "s.dnz")
        return found["bytes"] - found["sections"]["container"]

    return size


def test_frequency_reaches_the_entropy_of_its_prior(size, population):
    panel, sample = population
    probability = ((panel.sum(axis=1) + 0.25) / 200.5)[:, None]
    entropy = -np.log2(np.where(sample, probability, 1 - probability)).sum() / 8
    assert size(sites_only=True) == size(model="frequency") < 1.03 * entropy
    assert size() < entropy / 10


@pytest.mark.parametrize(
    "format_gt",
    [
        unphased,
        lambda a, b, _: f"{a}/{b}",
        lambda a, b, i: (phased if i // 200 % 2 else unphased)(a, b, i),
        lambda a, b, _: f"{a}",
        lambda a, b, i: "./." if i // 100 % 8 == 3 else f"{a}|{b}",
        lambda a, b, i: f"{a}|." if i // 100 == 3 else f"{a}|{b}",
        lambda a, b, i: "0|0" if i // 300 % 4 == 1 else f"{a}|{b}",
    ],
    ids=["unphased", "unsorted", "partly", "haploid", "missing", "half missing", "uncalled"],
)
def test_every_kind_of_call_gains_from_haplotypes(size, population, format_gt):
    sample = records(population[1], format_gt)
    assert size(sample) < size(sample, model="frequency") / 3


@pytest.mark.parametrize(
    "format_gt",
    [unphased, lambda a, b, i: "./." if i % 53 == 0 else f"{a}|{b}", lambda a, b, _: f"{a}"],
    ids=["unphased", "missing", "haploid"],
)
def test_every_kind_of_panel_helps(size, population, format_gt):
    assert size(panel=records(population[0], format_gt)) < size(model="frequency") / 2


def test_one_allele_of_a_site_or_another_id_still_gains(size, population):
    panel = records(population[0] * 2, site="rs{i} AT GT,CT")
    assert size(records(population[1]), panel) < size() + 25
    assert size(records(population[1], site=". A C")) < size() + 25


def test_a_longer_map_costs_only_the_bits_to_tell_its_sites_apart(size):
    sample = [f"1 {i} . A C . PASS . GT 0/1" for i in range(1, 200_001, 2000)]
    sites = [f"1 {i} . A C . . AF={0.5 if i % 2000 == 1 else 1e-7}" for i in range(1, 200_001)]
    assert size(sample, sites) <= size(sample, sites[::2000]) + 2
