"""Lossy trimming of read ends by quality: the rule of BWA, which Cox et al. (2012) apply at 15."""

from typing import NamedTuple

import numpy as np

from dnazip.formats.calls import Strings
from dnazip.formats.fastq import Reads, shortened
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import kernel

SHORTEST = 35
HIGHEST_QUALITY = 93


class Trimming(NamedTuple):
    threshold: int
    offset: int  # The byte that stands for quality 0.

    def apply(self, reads: Reads) -> Reads:
        lengths = np.diff(reads.qualities.bounds)
        _trim(reads.qualities, self.threshold + self.offset, lengths)
        bases, qualities = shortened(reads.bases, lengths), shortened(reads.qualities, lengths)
        return reads._replace(bases=bases, qualities=qualities)


def quality_offset(qualities: U8) -> int:
    """Tell Phred+64 from Phred+33: it has nothing below `;`, and its best lie from `L` to `j`."""
    old = len(qualities) and qualities.min() >= ord(";") and ord("L") <= qualities.max() <= ord("j")
    return 64 if old else 33


@kernel
def _trim(qualities: Strings, level: int, lengths: I64) -> None:
    """Lower `lengths` to what BWA's rule keeps of each read. `level` is the threshold as a byte."""
    for read in range(len(lengths)):
        total, best, at = 0, 0, lengths[read] - 1
        while at >= SHORTEST and total >= 0:
            total += level - int(qualities.text[qualities.bounds[read] + at])
            if total > best:
                best = total
                lengths[read] = at
            at -= 1
