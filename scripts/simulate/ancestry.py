"""Haplotypes from the coalescent with recombination.

Three populations split and mix as in an out-of-Africa history, then grow. The sizes and rates are
round figures, chosen so that 2,504 samples resemble phase 3 of the 1000 Genomes Project: a site
every 33 bases or so, most of them rare, and calls at about 5% of them in any one sample.
"""

import math
from collections.abc import Iterator

import msprime
import numpy as np

POPULATIONS = {"AFR": 0.26, "EUR": 0.44, "EAS": 0.30}  # Shares of the samples.

_MUTATIONS = 2.45e-8  # Per base and generation, as is the next.
_CROSSOVERS = 1.4e-8
_SPLIT, _EXODUS, _EXPANSION = 900, 2_000, 6_000  # Generations ago.
_AFRICAN_GROWTH = 300


def _demography() -> msprime.Demography:
    history = msprime.Demography()
    for name, then, now, generations in [
        ("AFR", 14_500, 250_000, _AFRICAN_GROWTH),
        ("EUR", 1_000, 110_000, _SPLIT),
        ("EAS", 600, 110_000, _SPLIT),
    ]:
        growth = math.log(now / then) / generations
        history.add_population(name=name, initial_size=now, growth_rate=growth)
    for pair in (["AFR", "EUR"], ["EUR", "EAS"]):
        history.set_symmetric_migration_rate(pair, 3e-5)
    change = history.add_population_parameters_change
    change(_AFRICAN_GROWTH, population="AFR", initial_size=14_500, growth_rate=0)
    history.add_mass_migration(_SPLIT, source="EAS", dest="EUR", proportion=1)
    history.add_migration_rate_change(_SPLIT, rate=0)
    change(_SPLIT, population="EUR", initial_size=1_900, growth_rate=0)
    history.add_symmetric_migration_rate_change(_SPLIT, ["AFR", "EUR"], 1.5e-4)
    history.add_mass_migration(_EXODUS, source="EUR", dest="AFR", proportion=1)
    history.add_migration_rate_change(_EXODUS, rate=0)
    change(_EXPANSION, population="AFR", initial_size=10_200)
    return history


def populations(samples: int) -> np.ndarray:
    """Return each sample's population, as an index into POPULATIONS. They lie in runs."""
    edges = np.cumsum(list(POPULATIONS.values()))
    return np.searchsorted(edges, (np.arange(samples) + 0.5) / max(samples, 1))


def variants(
    homes: np.ndarray, length: int, random: np.random.Generator
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each site's offset and its alleles, two for each sample of population `homes[i]`.

    Allele 0 is that of one more haplotype, which plays the reference. So ALT can be the major
    allele, as in real data. Allele numbers may have gaps.
    """
    sets = [msprime.SampleSet(1, population=int(home)) for home in homes]
    sets.append(msprime.SampleSet(1, population="EUR", ploidy=1))
    first, second = random.integers(1, 2**31, 2)
    trees = msprime.sim_ancestry(
        sets,
        demography=_demography(),
        sequence_length=length,
        recombination_rate=_CROSSOVERS,
        random_seed=first,
        record_provenance=False,
    )
    trees = msprime.sim_mutations(trees, rate=_MUTATIONS, random_seed=second)
    for offset, variant in zip(trees.sites_position, trees.variants(copy=False), strict=True):
        alleles = variant.genotypes.astype(np.uint8)
        yield int(offset), alleles[:-1] ^ alleles[-1]
