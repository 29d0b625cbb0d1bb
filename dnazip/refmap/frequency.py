"""How a map stores an allele's frequency: as a *grade*, its logit in steps of 1/64."""

import numpy as np

from dnazip.entropy.logistic import LOGIT_LIMIT, squash_all
from dnazip.entropy.rangecoder import CERTAIN
from dnazip.jit.arrays import I64

UNKNOWN = 0
EVEN = LOGIT_LIMIT // 4  # The grade of a frequency of one half.
GRADES = 2 * EVEN
BILLION = 10**9

# The chance, in CERTAIN, that one haplotype carries an allele of each grade.
CHANCES = squash_all((np.arange(GRADES) - EVEN) * 4)


def grades_of(billionths: I64) -> I64:
    """Grade frequencies. A negative one is unknown."""
    grades = np.searchsorted(CHANCES, billionths * CERTAIN // BILLION)
    return np.where(billionths < 0, UNKNOWN, np.clip(grades, 1, GRADES - 1))
