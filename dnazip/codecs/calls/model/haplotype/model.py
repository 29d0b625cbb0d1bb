"""The haplotype model, set up for one window of a map."""

import numpy as np

from dnazip.codecs.calls.model.haplotype.genotype import new_sample
from dnazip.codecs.calls.model.haplotype.rows import code_rows
from dnazip.codecs.calls.model.haplotype.tracks import new_tracks
from dnazip.codecs.calls.model.site_genotypes import ANY_MISSING
from dnazip.entropy.rangecoder import Coder
from dnazip.jit.arrays import I64, I64_2D, U8
from dnazip.refmap.panel_index import index_panel
from dnazip.refmap.window import MapWindow


class HaplotypeModel:
    """Codes the rows that have carriers in the panel. Any number of samples may use it."""

    def __init__(self, sites: MapWindow, odds: I64_2D) -> None:
        self._sites, self._odds, self._index = sites, odds, index_panel(sites)
        self._rare_number = np.full(len(sites.pos), -1, np.int32)
        self._rare_number[self._index.rare] = np.arange(len(self._index.rare))
        self._all_callable = np.zeros(len(sites.pos), np.uint8)

    def code(
        self, coder: Coder, site_gts: U8, called_rows: I64, style: int, intervals: I64 | None
    ) -> None:
        """An encoder reads `site_gts`. A decoder fills it, and passes no `called_rows`."""
        rare = self._rare_number[called_rows]
        rare = rare[(rare >= 0) & (site_gts[called_rows] & ANY_MISSING == 0)]
        rare_calls = np.append(rare, len(site_gts)).astype(np.int64)
        sample = new_sample(self._sites, self._odds, site_gts, style, self._uncallable(intervals))
        code_rows(coder, sample, new_tracks(self._sites.haplotypes), self._index, rare_calls)

    def _uncallable(self, intervals: I64 | None) -> U8:
        """Tell for each row whether its POS is outside the window's callable intervals, if any."""
        if intervals is None:
            return self._all_callable
        pos = self._sites.pos
        edges = np.searchsorted(pos, intervals.ravel(), "right")
        outside = (np.arange(1, len(edges) + 2) & 1).astype(np.uint8)
        return np.repeat(outside, np.diff(edges, prepend=0, append=len(pos)))
