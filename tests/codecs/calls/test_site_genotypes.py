import numpy as np
import pytest

from dnazip.codecs.calls.model.site_genotypes import FORM_SHIFT, from_site_genotypes
from dnazip.formats.calls import PHASED, pack_gt
from dnazip.jit.arrays import offsets_of
from dnazip.refmap.window import MapWindow


@pytest.mark.parametrize("sites", [0, 1, 30, 64, 1000])
@pytest.mark.parametrize("share_called", [0.03, 0.5, 1])
def test_the_rows_of_a_site_join_into_its_genotype(sites, share_called):
    random = np.random.default_rng(sites)
    alts = random.choice([1, 1, 1, 2, 7], sites)
    window = MapWindow()
    window.first_row = offsets_of(alts).astype(np.int32)
    site_gts, expected = np.zeros(alts.sum(), np.uint8), {}
    for site in np.flatnonzero(random.random(sites) < share_called):
        alleles = random.integers(0, alts[site] + 1, 2).tolist()
        for side, allele in enumerate(alleles, 1):
            if allele:
                site_gts[window.first_row[site] + allele - 1] |= side | PHASED << FORM_SHIFT
                expected[site] = pack_gt(PHASED, *alleles)
    assert list(zip(*from_site_genotypes(site_gts, window), strict=True)) == [*expected.items()]
