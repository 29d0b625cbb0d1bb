"""Noticing a BCF of VCF 4.4 or later that an htslib before 1.22 wrote.

From VCF 4.4 on, a genotype's first allele has a phase bit of its own. An older htslib never sets
it, so its `0|1` reads as `/0|1`. Nothing else tells that from a file which means `/0|1`.
"""

import logging
from dataclasses import dataclass

import numpy as np

from dnazip.formats.calls import MISSING, PHASED, UNPHASED, Strings, unpack_gt
from dnazip.jit.arrays import I32

_log = logging.getLogger("dnazip")
_SLASH, _BAR = b"/|"


@dataclass
class FirstPhases:
    """How many genotypes start with `/`, and whether any has a phased first allele."""

    marked_unphased: int = 0
    any_phased: bool = False

    def add(self, gt: I32, words: Strings) -> None:
        """Count the calls of a batch. A GT that starts with a mark is one of `words`."""
        if self.any_phased:
            return
        marks = words.text[words.bounds[~gt[gt < 0]]]
        self.marked_unphased += int(np.count_nonzero(marks == _SLASH))
        self.any_phased = _BAR in marks or any(map(_is_phased, np.unique(gt[gt >= 0]).tolist()))

    def warn(self, name: str) -> None:
        if self.marked_unphased and not self.any_phased:
            _log.warning(
                f"{name} is a BCF of VCF 4.4 or later in which no first allele is phased, so "
                f"{self.marked_unphased:,} of its genotypes start with /, as in /0|1, and take "
                "more room. htslib before 1.22 leaves that bit unset. If such a release wrote the "
                "file, turn it into VCF with that release's bcftools view, and give that instead"
            )


def _is_phased(gt: int) -> bool:
    """A haploid allele counts as phased, unless it is missing."""
    form, first, _ = unpack_gt(gt)
    return form == PHASED or (form != UNPHASED and first != MISSING)
