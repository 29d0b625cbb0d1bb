"""Noticing that a sample is itself in the panel of a map, which has no names to tell it by.

Samples are compared at the rows of one window where ALT is the minor allele.
"""

import numpy as np

from dnazip.codecs.calls.links import Links, site_allele
from dnazip.formats.calls import HAPLOID, Calls, unpack_gt
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import inlined, kernel
from dnazip.jit.intrinsics import bit_length
from dnazip.refmap.window import MapWindow, Panel

# A stranger may match over fewer minor alleles than this.
_LEAST_ALLELES = 48
_RARE_ALLELES = 256
# Two call sets of one person agree about this well, and those of siblings far less.
_CONCORDANCE = 0.96


@kernel
def _count_carriers(panel: Panel, rows: I32, counts: I64) -> None:
    """Add to `counts` how many minor alleles each sample of the panel has at `rows`."""
    for row in rows:
        for haplotype in panel.carriers[panel.starts[row] : panel.starts[row + 1]]:
            counts[haplotype >> 1] += 1


@inlined
def _add_allele(links: Links, record: int, allele: int, rarity: U8, rows: I32, count: int) -> int:
    """Append an allele's row to the first `count` of `rows`, if it is compared. Count them anew."""
    number = site_allele(links, record, allele)
    if number > 0:
        rows[count] = links.first_row[links.site[record]] + number - 1
        count += rarity[rows[count]] > 0
    return count


@kernel
def _minor_alleles(calls: Calls, links: Links, rarity: U8, rows: I32) -> int:
    """Write the row of each of the sample's minor alleles to `rows`, and return their number."""
    count = 0
    for call in range(len(calls.row)):
        record, (form, first, second) = calls.row[call], unpack_gt(max(calls.gt[call], 0))
        if links.site[record] >= 0:
            count = _add_allele(links, record, first, rarity, rows, count)
            second = first if form == HAPLOID else second
            count = _add_allele(links, record, second, rarity, rows, count)
    return count


@kernel
def _fill_rarity(panel: Panel, rarity: U8) -> None:
    """Write the bit length of each row's number of carriers, or 0 if it is not compared."""
    for row in range(len(rarity)):
        carriers = panel.starts[row + 1] - panel.starts[row]
        rarity[row] = 0 if panel.flipped[row] else bit_length(carriers)


class PanelSearch:
    def __init__(self, sites: MapWindow) -> None:
        self._panel, self._rarity = sites.panel, np.zeros(len(sites.pos), np.uint8)
        _fill_rarity(self._panel, self._rarity)
        self._alleles = self._count(np.flatnonzero(self._rarity).astype(np.int32))

    def _count(self, rows: I32) -> I64:
        counts = np.zeros((self._panel.haplotypes + 1) >> 1, np.int64)
        _count_carriers(self._panel, rows, counts)
        return counts

    def finds(self, calls: Calls, links: Links) -> bool:
        """Tell whether a sample of the panel has this one's rarest alleles, and as many in all."""
        rows = np.empty(2 * len(calls.row), np.int32)
        rows = rows[: _minor_alleles(calls, links, self._rarity, rows)]
        if len(rows) < _LEAST_ALLELES:
            return False
        rarity = self._rarity[rows]
        level = np.cumsum(np.bincount(rarity)).searchsorted(_RARE_ALLELES)
        rare = rows[rarity <= level][: 4 * _RARE_ALLELES]

        def agree(theirs: I64, ours: int) -> np.ndarray:
            return np.minimum(theirs, ours) >= _CONCORDANCE * np.maximum(theirs, ours)

        same_rare = agree(self._count(np.unique(rare)), len(rare))
        return bool((same_rare & agree(self._alleles, len(rows))).any())
