"""Matching records to the sites of a map. This is done once for all the samples in a window."""

from typing import NamedTuple

import numpy as np

from dnazip.formats.alleles import allele_end, shared_tail
from dnazip.formats.calls import ALT, FIELDS, ID, INFO, REF, Records, same_text, span
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.refmap.window import MapWindow

# Of a record that is not a whole site, this many ALT alleles can be matched, each to one of
# the site's first 255.
ALIASES = 7

_MOST_AT_POS = 64
_N = ord("N")


class Links(NamedTuple):
    """For each record, the site that it is or shares an allele with."""

    site: I32  # An index into `map_records`, or -1.
    whole: U8  # 1 if REF and ALT are the site's; 2 if INFO is too.
    alias: I64  # Unless whole: byte k is the site's number for the record's ALT k + 1, or 0.
    map_records: Records
    first_row: I32  # Of each site in `map_records`.


def link(records: Records, sites: MapWindow) -> Links:
    first = np.searchsorted(sites.site_pos, records.pos)
    here = np.zeros(len(sites.site_pos) + 1, np.bool_)
    here[first] = True
    # Only the sites at a record's position are read from the map.
    leader = np.searchsorted(sites.site_pos, sites.site_pos)
    chosen = np.flatnonzero(here[leader])
    map_records, size = sites.records(chosen), len(records.pos)
    links = Links(
        np.full(size, -1, np.int32),
        np.zeros(size, np.uint8),
        np.zeros(size, np.int64),
        map_records,
        sites.first_row[chosen],
    )
    if len(chosen):
        _link(records, np.searchsorted(map_records.pos, records.pos), links)
    return links


@kernel
def compare_ids(records: Records, site: I32, map_records: Records, differs: U8) -> None:
    """Write to `differs` whether each record has a `site`, and an ID other than that site's."""
    for row in range(len(site)):
        differs[row] = site[row] >= 0 and not same_field(records, row, map_records, site[row], ID)


@inlined
def site_allele(links: Links, row: int, allele: int) -> int:
    """Return the site's number for an allele of a linked record; 0 if it has none."""
    if allele <= 0 or links.whole[row]:
        return allele
    return (links.alias[row] >> (8 * (allele - 1))) & 0xFF if allele <= ALIASES else 0


@helper
def same_field(records: Records, row: int, map_records: Records, site: int, field: int) -> bool:
    """Tell whether record `row` and the map's `site` have the same text in `field`."""
    start, end = span(records, row, field)
    other, other_end = span(map_records, site, field)
    return same_text(records.fields.text, start, end, map_records.fields.text, other, other_end)


@helper
def _find_allele(
    records: Records, row: int, at: int, stop: int, map_records: Records, site: int
) -> int:
    """Return the site's number for the allele that has the same core as `at:stop`, or 0."""
    text, theirs = records.fields.text, map_records.fields.text
    ref, ref_end = span(records, row, REF)
    tail = shared_tail(text, ref, ref_end, at, stop)
    site_ref, other = span(map_records, site, REF)
    site_ref_end, end = other, map_records.fields.bounds[site * FIELDS + ALT + 1]
    for number in range(1, 256):
        if other >= end:
            break
        other_end = allele_end(theirs, other, end)
        trim = shared_tail(theirs, site_ref, site_ref_end, other, other_end)
        # A UCSC table does not give the base before an indel: the map has N for it.
        skip = int(theirs[site_ref] == _N and theirs[other] == _N and text[at] == text[ref])
        if same_text(
            text, ref + skip, ref_end - tail, theirs, site_ref + skip, site_ref_end - trim
        ) and same_text(text, at + skip, stop - tail, theirs, other + skip, other_end - trim):
            return number
        other = other_end + 1
    return 0


@kernel
def _link(records: Records, first: I64, links: Links) -> None:
    """Fill `links` for each record. `first` is the first map record at or after its POS."""
    map_records = links.map_records
    for row in range(len(first)):
        best = 0
        for site in range(first[row], min(first[row] + _MOST_AT_POS, len(map_records.pos))):
            if map_records.pos[site] != records.pos[row]:
                break
            same = 0
            for field in (REF, ALT, INFO):
                same |= int(same_field(records, row, map_records, site, field)) << field
            whole = int(same & 3 == 3) + int(same == 3 | (1 << INFO))
            at, end = span(records, row, ALT)
            alias, score = 0, 16 * whole
            for k in range(0 if whole else ALIASES):
                if at < end:
                    stop = allele_end(records.fields.text, at, end)
                    number = _find_allele(records, row, at, stop, map_records, site)
                    alias |= number << (8 * k)
                    score += number > 0
                    at = stop + 1
            if score > best:
                best = score
                links.site[row], links.whole[row], links.alias[row] = site, whole, alias
