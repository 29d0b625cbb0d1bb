"""Noticing that a sample is itself in the panel of a map, which has no names to tell it by."""

import numpy as np

from dnazip.codecs.calls.links import Links
from dnazip.codecs.calls.model.site_genotypes import (
    FIRST,
    FORM_MASK,
    FORM_SHIFT,
    SECOND,
    to_site_genotypes,
)
from dnazip.formats.calls import HAPLOID, Calls
from dnazip.refmap.window import MapWindow

# A stranger may match over fewer minor alleles than this.
_LEAST_ALLELES = 32
_ALLELES_COMPARED = 256
# Two call sets of one person agree about this well, and those of siblings far less.
_CONCORDANCE = 0.96


class PanelSearch:
    """Compares samples with those of the panel, at the rows of one window where ALT is minor."""

    def __init__(self, sites: MapWindow) -> None:
        self._rows, self._panel = len(sites.pos), sites.panel
        self._carriers = np.diff(self._panel.starts)
        self._compared = (self._panel.flipped == 0) & (self._carriers > 0)
        self._alleles = np.zeros(sites.haplotypes // 2, np.int64)
        for rows in np.array_split(np.flatnonzero(self._compared), self._rows // 4096 + 1):
            self._alleles += self._count(rows)

    def _count(self, rows: np.ndarray) -> np.ndarray:
        """Return how many minor alleles each sample of the panel has at `rows`."""
        starts, carriers = self._panel.starts, self._panel.carriers
        lists = [carriers[:0], *(carriers[starts[row] : starts[row + 1]] for row in rows.tolist())]
        return np.bincount(np.concatenate(lists) >> 1, minlength=len(self._alleles))

    def finds(self, calls: Calls, links: Links) -> bool:
        """Tell whether a sample of the panel has this one's rarest alleles, and as many in all."""
        _, site_gts, rows, _ = to_site_genotypes(calls.row, calls.gt, links, self._rows)
        rows = rows[self._compared[rows]]
        copies = (site_gts[rows] & FIRST > 0).astype(np.int64) + (site_gts[rows] & SECOND > 0)
        copies[site_gts[rows] >> FORM_SHIFT & FORM_MASK == HAPLOID] *= 2
        if np.count_nonzero(copies) < _LEAST_ALLELES:
            return False
        rarest = np.argsort(self._carriers[rows], kind="stable")[:_ALLELES_COMPARED]

        def agree(theirs: np.ndarray, ours: int) -> np.ndarray:
            return np.minimum(theirs, ours) >= _CONCORDANCE * np.maximum(theirs, ours)

        same_rare = agree(self._count(rows[rarest]), copies[rarest].sum())
        return bool((same_rare & agree(self._alleles, copies.sum())).any())
