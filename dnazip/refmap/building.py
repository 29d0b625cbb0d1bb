"""Building one window of a map from the records that fall in it.

They need not be sorted. Records at one position keep their input order, and the first ID of a site
is the one kept, so the map's digest depends on that order. It must stay so: archives name a map by
its digest, and people rebuild a lost map from its sources.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.entropy.columns import pack_column, to_vints
from dnazip.entropy.vint import Packer
from dnazip.errors import InputError, option
from dnazip.formats.alleles import allele_end
from dnazip.formats.calls import ALT, ID, INFO, REF, WINDOW_BITS, Records, same_text, span
from dnazip.jit.arrays import I32, I64, U8, offsets_of
from dnazip.jit.decorators import kernel
from dnazip.refmap.frequency import BILLION, frequency_bins_of
from dnazip.refmap.matching import IdIndex, is_missing
from dnazip.refmap.pages import PAGE_SITES, pack_ids, pack_page
from dnazip.refmap.panel import Genotypes, PanelWriter
from dnazip.refmap.store import BuiltWindow, window_digest

_LEVEL = 9
_PANEL_SITES = 1 << 10
_LOOK_BACK = 64
_DOT = ord(".")


class Sources(NamedTuple):
    """Records in input order, and what is known of each of their ALT alleles."""

    records: Records
    alts: I32
    counts: I64  # Carriers among the source's own genotypes, out of `totals`.
    totals: I64
    stated: I64  # The frequency in INFO, in billionths, or -1.
    samples: int  # In the panel; 0 for a map of sites only.
    calls_of: Callable[[I64], tuple[I64, I32, I32]]  # Of these records: first call, sample, GT.
    first_extra: int  # The records from this one on are kept whatever their frequency.


@kernel
def _merge(records: Records, order: I64, site: I64, representative: I64) -> int:
    """Write each record's `site`, the same for equal variants. Return the number of sites.

    `order` sorts the records by POS. Each site's first record with an ID, or else its first, is
    written to `representative`.
    """
    text, sites = records.fields.text, 0
    for row in order:
        site[row] = sites
        for other in range(sites - 1, max(sites - _LOOK_BACK, 0) - 1, -1):
            same = records.pos[representative[other]] == records.pos[row]
            if not same:
                break
            for field in (REF, ALT, INFO):
                start, end = span(records, row, field)
                theirs, theirs_end = span(records, representative[other], field)
                same &= same_text(text, start, end, text, theirs, theirs_end)
            if same:
                site[row] = other
                start, end = span(records, representative[other], ID)
                if end == start + 1 and text[start] == _DOT:
                    representative[other] = row
                break
        if site[row] == sites:
            representative[sites] = row
            sites += 1
    return sites


@kernel
def _flag_indels(records: Records, is_indel: U8) -> None:
    """Write to `is_indel`, for each ALT of `records`, whether it differs from REF in length."""
    row = 0
    for site in range(len(records.pos)):
        ref, ref_end = span(records, site, REF)
        at, end = span(records, site, ALT)
        while at <= end:
            stop = allele_end(records.fields.text, at, end)
            is_indel[row] = stop - at != ref_end - ref
            row, at = row + 1, stop + 1


def _pool(sources: Sources, site: I64, first_row: I64) -> tuple[I64, I64]:
    """Return each row's frequency in billionths: as observed, and smoothed for use as a prior."""
    rows = np.repeat(first_row[site] - offsets_of(sources.alts)[:-1], sources.alts)
    rows += np.arange(len(rows))
    counts, totals = np.zeros((2, first_row[-1]), np.int64)
    stated = np.full(first_row[-1], -1)
    np.add.at(counts, rows, sources.counts)
    np.add.at(totals, rows, sources.totals)
    np.maximum.at(stated, rows, sources.stated)
    return (
        np.where(totals, counts * BILLION // np.maximum(totals, 1), stated),
        np.where(totals, (4 * counts + 1) * BILLION // (4 * totals + 2), stated),
    )


def _panel(sources: Sources, site: I64, kept: I64, alts: I32, where: str) -> list[bytes]:
    by_site = np.argsort(site, kind="stable")
    by_site = by_site[np.isin(site[by_site], kept)]
    first = np.append(np.searchsorted(site[by_site], kept), len(by_site))
    writer = PanelWriter(sources.samples)
    for start in range(0, len(kept), _PANEL_SITES):
        edges = first[start : start + _PANEL_SITES + 1]
        first_call, sample, gt = sources.calls_of(by_site[edges[0] : edges[-1]])
        some = alts[start : start + _PANEL_SITES]
        writer.add(Genotypes(some, first_call[edges - edges[0]], sample, gt))
    minor_counts = np.concatenate(writer.minor_counts)
    if max((minor_counts >> 1).sum(), sum(map(len, writer.runs))) > limits.WINDOW_CARRIERS:
        raise InputError(
            f"{where} has over {limits.WINDOW_CARRIERS:,} minor alleles, or bytes of them.",
            hint=f"Use fewer samples, or {option('sites_only')}.",
        )
    return [to_vints(minor_counts), b"".join(writer.runs)]


def build_window(
    contig: str, window: int, sources: Sources, min_af: float, ids: IdIndex | None
) -> BuiltWindow | None:
    """Return the window's sections, or None if `min_af` leaves no site."""
    where = f"contig {contig} from position {window << WINDOW_BITS:,}"
    order = np.argsort(sources.records.pos, kind="stable")
    site, representative = np.empty((2, len(order)), np.int64)
    representative = representative[: _merge(sources.records, order, site, representative)]
    alts = sources.alts[representative]
    first_row = offsets_of(alts)
    observed, prior = _pool(sources, site, first_row)
    keep = np.maximum.reduceat(observed, first_row[:-1]) >= (round(min_af * BILLION) or -1)
    keep |= representative >= sources.first_extra
    kept = np.flatnonzero(keep)
    if not len(kept):
        return None
    frequency_bins, alts = frequency_bins_of(prior[np.repeat(keep, alts)]), alts[kept]
    if len(frequency_bins) > limits.WINDOW_RECORDS:
        raise InputError(
            f"{where} has over {limits.WINDOW_RECORDS:,} alleles.", hint=f"Try {option('min_af')}."
        )
    del order, observed, prior, first_row
    representative, pages, is_indel, listed = representative[kept], [], bytearray(), 0
    for start in range(0, len(kept), PAGE_SITES):
        page = sources.records.take(representative[start : start + PAGE_SITES])
        page_alts = alts[start : start + PAGE_SITES]
        flags = np.empty(page_alts.sum(), np.uint8)
        _flag_indels(page, flags)
        is_indel += flags.tobytes()
        pages.append(list(pack_page(page)))
        if ids and (found := ids.ids_of(page, page_alts)) and (named := ~is_missing(found)).any():
            pages[-1] += pack_ids(found)
            listed += int(named.sum())
    gaps = np.diff(sources.records.pos[representative], prepend=window << WINDOW_BITS)
    sections = [[to_vints(gaps), to_vints(alts), to_vints(frequency_bins), bytes(is_indel)]]
    if sources.samples:
        sections.append(_panel(sources, site, kept, alts, where))
    sections += pages
    digest = window_digest(column for columns in sections for column in columns)
    packed = [_packed(columns) for columns in sections]
    return BuiltWindow(contig, window, len(kept), 2 * sources.samples, digest, packed, listed)


def _packed(columns: list[bytes]) -> bytes:
    out = Packer()
    for column in columns:
        pack_column(out, column, _LEVEL)
    return bytes(out.data)
