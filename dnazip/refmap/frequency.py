"""How a map stores an allele's frequency: as a *frequency bin*, its logit in steps of 1/64."""

import numpy as np

from dnazip.entropy.logistic import LOGIT_LIMIT, squash_all
from dnazip.entropy.rangecoder import PROBABILITY_ONE
from dnazip.jit.arrays import I64

UNKNOWN = 0
EVEN = LOGIT_LIMIT // 4  # The bin of a frequency of one half.
FREQUENCY_BINS = 2 * EVEN
BILLION = 10**9

# The probability, in PROBABILITY_ONE, that one haplotype carries an allele of each bin.
PROBABILITIES = squash_all((np.arange(FREQUENCY_BINS) - EVEN) * 4)


def frequency_bins_of(billionths: I64) -> I64:
    """Return the bin of each frequency. A negative one is unknown."""
    frequency_bins = np.searchsorted(PROBABILITIES, billionths * PROBABILITY_ONE // BILLION)
    return np.where(billionths < 0, UNKNOWN, np.clip(frequency_bins, 1, FREQUENCY_BINS - 1))
