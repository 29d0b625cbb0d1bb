"""Ceilings on the sizes of real genomes. Each archive is verified against its source first."""

import pytest

from scripts.bench import caller, heldout
from scripts.bench.archives import converted, mean_payload, mean_size
from scripts.bench.harness import GIAB, Bench

# Its mean on 25 samples of CHR22. It varies by a few bytes with the choice of samples.
GTSHARK_CHR22 = 191


@pytest.fixture(scope="module")
def bench(debian, tmp_path_factory):
    return Bench(debian, None, tmp_path_factory.mktemp("sizes"))


@pytest.mark.parametrize(("source", "limit"), [("cohort", 255), ("unphased_cohort", 265)])
def test_haplotype_model(bench, source, limit):
    vcf = getattr(bench, source)
    archives = converted(bench, vcf, reference=bench.chr20, map=bench.panel_map, model="haplotype")
    assert (len(bench.samples), len(bench.other_samples)) == (40, 163)
    assert mean_size(archives, bench.samples) <= limit
    # Within 5% of the limit, not of the first mean: these samples cost GTShark more too.
    assert mean_size(archives, bench.other_samples) <= 1.05 * limit


def test_frequency_model_with_a_map_of_sites(bench):
    needs = {"reference": bench.chr20, "map": bench.sites_map}
    archives = converted(bench, bench.cohort, bench.samples, model="frequency", **needs)
    assert mean_size(archives) <= 1_500


def test_map_with_haplotypes(bench):
    assert bench.panel_map.stat().st_size <= 500_000


@pytest.mark.parametrize(("drop_ids", "limit"), [(False, 3_900), (True, 2_400)])
def test_callers_genome_with_a_map(bench, corpus, drop_ids, limit):
    vcf = caller.in_panel_region(bench, corpus / GIAB)
    found = caller.describe(bench, vcf, bench.panel_map, drop_ids)
    assert found["calls"] == 4_265
    assert found["bytes"] <= limit


def test_callers_genome_with_no_map(bench, corpus):
    found = caller.describe(bench, corpus / GIAB, None, drop_ids=True)
    assert found["calls"] == 78_096
    assert found["bytes"] <= 1.85 * found["calls"]


def test_large_panel_and_other_ancestries(corpus, tmp_path):
    held = heldout.hold_out(Bench(tmp_path, corpus, tmp_path), corpus / heldout.CHR22)
    assert len(held.archives) == 25
    assert mean_payload(held.archives) <= 0.6 * GTSHARK_CHR22
