"""`merge` against a truth that was drawn first, and written in the styles of many callers."""

import pytest

from tests.reading.merging.meaning.cohorts import check_cohort


@pytest.mark.parametrize("seed", range(150))
def test_every_stated_genotype_is_true(seed, tmp_path):
    check_cohort(seed, tmp_path)
