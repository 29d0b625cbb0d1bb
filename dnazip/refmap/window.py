"""One window of a map, decoded as far as its user needs.

A site has one *row* for each of its ALT alleles. The models code rows, so that to them every
site is biallelic.
"""

import collections
import enum
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnazip import limits
from dnazip.container.sections import Container
from dnazip.entropy.columns import from_vints, unpack_column
from dnazip.entropy.pbwt import get_rows
from dnazip.formats.calls import FIELDS, WINDOW_BITS, Records, Strings
from dnazip.jit.arrays import I32, I64, U8, U16, as_array, offsets_of
from dnazip.refmap.frequency import FREQUENCY_BINS
from dnazip.refmap.pages import PAGE_SITES, unpack_ids, unpack_page, with_ids

# Section tags.
OUTLINE, PANEL, PAGE = range(3)

# One sample reads only the pages that it needs. For a batch, they are all read once and kept.
_FEW_REQUESTS = 2
_MOST_KEPT_SITES = 1 << 22


class IdKind(enum.IntEnum):
    """Which ID a site is read with. A site has its source's *own*, and may have a *listed* one."""

    LISTED_OR_OWN = 0
    NONE = 1
    OWN = 2
    LISTED = 3


class WindowEntry(NamedTuple):
    """What the map's summary says of a window. Its sections start at `section`."""

    window: int
    sites: int
    haplotypes: int
    section: int

    @property
    def tags(self) -> list[int]:
        first = [OUTLINE, PANEL] if self.haplotypes else [OUTLINE]
        return first + [PAGE] * -(-self.sites // PAGE_SITES)


class Panel(NamedTuple):
    """For each row, the haplotypes that carry its minor allele, which is REF if `flipped`."""

    haplotypes: int
    flipped: U8
    starts: I64
    carriers: U16
    runs: U8  # The same, as the map stores it.


class MapWindow:
    """The sites of a window. With no arguments, a window that has none."""

    def __init__(
        self,
        container: Container | None = None,
        entry: WindowEntry | None = None,
        drop_ids: bool = False,
    ) -> None:
        self._container, self._drop_ids = container, drop_ids
        self._entry = entry or WindowEntry(0, 0, 0, 0)
        self.haplotypes = self._entry.haplotypes
        self._may_list_ids = container is not None and container.version > 1
        self._requests: collections.Counter[IdKind] = collections.Counter()
        self._kept: dict[IdKind, Records] = {}
        self.site_pos = self.pos = np.zeros(0, np.int64)
        self.first_row: I32 = np.zeros(1, np.int32)
        self.frequency_bin: U16 = np.zeros(0, np.uint16)
        self.is_indel: U8 = np.zeros(0, np.uint8)
        if container and entry:
            self._read_outline(container, entry)

    def _columns(self, index: int) -> list[bytes]:
        assert self._container
        source = self._container.unpack(self._entry.section + index)
        sites, rows = self._entry.sites, limits.WINDOW_RECORDS
        largest = {  # The bytes that each column may have.
            OUTLINE: (4 * sites, 4 * sites, 2 * rows, rows),
            PANEL: (3 * len(self.pos), limits.WINDOW_CARRIERS),
            PAGE: (limits.WINDOW_TEXT_BYTES + 4 * PAGE_SITES, 4 * PAGE_SITES),
        }
        tag = self._entry.tags[index]
        columns = [unpack_column(source, size) for size in largest[tag]]
        if tag == PAGE and self._may_list_ids and source.left:
            columns += [unpack_column(source, size) for size in largest[tag]]
        source.finish()
        return columns

    def content(self) -> Iterator[bytes]:
        """Yield every column, uncompressed: what the digest covers."""
        for index in range(len(self._entry.tags)):
            yield from self._columns(index)

    def _read_outline(self, container: Container, entry: WindowEntry) -> None:
        *numbers, kinds = self._columns(0)
        malformed = container.damaged("the outline of a window is malformed")
        if max(map(len, numbers)) > 4 * len(kinds):
            raise malformed
        gaps, alts, frequency_bins = (from_vints(column, container.summary()) for column in numbers)
        if not (
            len(gaps) == len(alts) == entry.sites
            and gaps.max() < 1 << WINDOW_BITS
            and gaps.sum() < 1 << WINDOW_BITS
            and 0 < alts.min() <= alts.max() <= len(kinds)
            and alts.sum() == len(frequency_bins) == len(kinds)
            and frequency_bins.max() < FREQUENCY_BINS
        ):
            raise malformed
        self.site_pos = np.cumsum(gaps) + (entry.window << WINDOW_BITS)
        self.pos = np.repeat(self.site_pos, alts)
        self.first_row = offsets_of(alts).astype(np.int32)
        self.frequency_bin = frequency_bins.astype(np.uint16)
        self.is_indel = as_array(kinds).clip(0, 1)

    def site_of(self, rows: NDArray[np.integer]) -> I64:
        return np.searchsorted(self.first_row, np.asarray(rows, np.int32), "right") - 1

    @property
    def id_kinds(self) -> list[IdKind]:
        """The kinds of ID that can differ in this window."""
        return list(IdKind)[: 1 if self._drop_ids else 4 if self._may_list_ids else 2]

    def records(self, sites: NDArray[np.integer], kind: IdKind = IdKind.LISTED_OR_OWN) -> Records:
        """Return the records of `sites`, which ascend. Their FILTER is missing."""
        self._requests[kind] += 1
        fits = (len(self._kept) + 1) * len(self.site_pos) <= _MOST_KEPT_SITES
        if kind not in self._kept and self._requests[kind] > _FEW_REQUESTS and fits:
            self._kept[kind] = self._read_records(np.arange(len(self.site_pos)), kind)
        if kind in self._kept:
            return self._kept[kind].take(sites)
        return self._read_records(np.asarray(sites, np.int64), kind)

    def _read_page(self, page: int, sites: I64, kind: IdKind) -> Strings | None:
        """Return the fields of `sites`, which are all on this page, or None if it is malformed."""
        lines, planes, *listed = self._columns(1 + bool(self.haplotypes) + page)
        chosen, alts = sites - page * PAGE_SITES, self.first_row[sites + 1] - self.first_row[sites]
        size = 4 * min(PAGE_SITES, self._entry.sites - page * PAGE_SITES)
        if len(planes) != size or (listed and len(listed[1]) != size):
            return None
        drop_own = self._drop_ids or kind in (IdKind.NONE, IdKind.LISTED)
        fields = unpack_page(lines, planes, chosen, alts, drop_own)
        if fields is None or not listed or self._drop_ids or kind in (IdKind.NONE, IdKind.OWN):
            return fields
        ids = unpack_ids(listed[0], listed[1], chosen)
        return None if ids is None else with_ids(fields, ids, or_own=True)

    def _read_records(self, sites: I64, kind: IdKind) -> Records:
        edges = np.searchsorted(sites, np.arange(0, self._entry.sites + PAGE_SITES, PAGE_SITES))
        # Filled page by page: joining the pages at the end would take three times the memory.
        bounds, text = np.zeros(len(sites) * FIELDS + 1, np.int64), bytearray()
        for page in np.flatnonzero(np.diff(edges)).tolist():
            assert self._container
            fields = self._read_page(page, sites[edges[page] : edges[page + 1]], kind)
            if fields is None or len(text) + len(fields.text) > limits.WINDOW_TEXT_BYTES:
                raise self._container.damaged("a page of sites is malformed")
            bounds[edges[page] * FIELDS : edges[page + 1] * FIELDS + 1] = fields.bounds + len(text)
            text += fields.text.data
        return Records(self.site_pos[sites], Strings(bounds, as_array(text)))

    @functools.cached_property
    def panel(self) -> Panel:
        """The haplotypes, of a window that has them."""
        assert self._container
        column, runs = self._columns(1)
        malformed = self._container.damaged("the haplotypes of a window are malformed")
        minor_counts = from_vints(column, self._container.summary())
        if len(minor_counts) != len(self.pos) or minor_counts.max() > self.haplotypes + 1:
            raise malformed
        starts = offsets_of(minor_counts >> 1)
        if starts[-1] > limits.WINDOW_CARRIERS:
            raise malformed
        carriers = np.empty(starts[-1], np.uint16)
        order = np.arange(self.haplotypes, dtype=np.uint16)
        if not get_rows(as_array(runs), starts, order, carriers):
            raise malformed
        return Panel(
            self.haplotypes, (minor_counts & 1).astype(np.uint8), starts, carriers, as_array(runs)
        )
