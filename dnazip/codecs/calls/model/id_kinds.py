"""Choosing the kind of ID that a block's hits are coded against. Hits with it can be plain."""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.links import Links, compare_ids
from dnazip.codecs.calls.model.details import plain_filters
from dnazip.formats.calls import Records
from dnazip.jit.arrays import I32, U8
from dnazip.refmap.pages import with_ids
from dnazip.refmap.window import IdKind, MapWindow


class ExpectedIds(NamedTuple):
    kind: IdKind
    sites: Records  # `Links.map_records`, with IDs of this kind.
    differs: U8 | None  # By record: whether its ID is not its site's. None if that is never so.
    plain: U8  # As in `SecondLayerInputs`.


class IdChooser:
    """Chooses for each sample whose calls are in `records`. A kind is read when first needed."""

    def __init__(self, records: Records, links: Links, window: MapWindow) -> None:
        self._records, self._links, self._window = records, links, window
        self._kinds: dict[IdKind, ExpectedIds] = {}

    def choose(self, rows: I32, hits: I32) -> ExpectedIds:
        """Return the first kind that the fewest of the records `rows[hits]` differ from."""
        best, fewest = IdKind.LISTED_OR_OWN, len(hits) + 1
        for kind in self._window.id_kinds:
            differs = self._expected(kind).differs
            count = 0 if differs is None else int(np.count_nonzero(differs[rows[hits]]))
            if count < fewest:
                best, fewest = kind, count
            if not count:
                break
        return self._expected(best)

    def _expected(self, kind: IdKind) -> ExpectedIds:
        if kind not in self._kinds:
            links, sites = self._links, self._sites(kind)
            differs, plain = np.zeros_like(links.whole), np.zeros_like(links.whole)
            if len(sites.pos):
                compare_ids(self._records, links.site, sites, differs)
                plain_filters(self._records, np.minimum(links.whole, 2 - differs), plain)
            self._kinds[kind] = ExpectedIds(kind, sites, differs if differs.any() else None, plain)
        return self._kinds[kind]

    def _sites(self, kind: IdKind) -> Records:
        linked = self._links.map_records
        if kind is IdKind.LISTED_OR_OWN:
            return linked
        if kind is IdKind.NONE:
            return Records(linked.pos, with_ids(linked.fields, None))
        return self._window.records(self._window.site_of(self._links.first_row), kind)
