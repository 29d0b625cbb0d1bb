"""Site genotypes: a byte for each row of the map, saying what the sample has. Zero is no call."""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.links import Links, site_allele
from dnazip.codecs.calls.model.streams import SITES
from dnazip.entropy.adaptive import Layout, flag_inline
from dnazip.entropy.rangecoder import Coder
from dnazip.formats.calls import (
    HAPLOID,
    MAX_PACKED_ALLELE,
    MISSING,
    PHASED,
    UNPHASED,
    pack_gt,
    unpack_gt,
)
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import inlined, kernel
from dnazip.jit.intrinsics import count_ones, load_word, prefetch
from dnazip.refmap.window import MapWindow

# The bits of a site genotype. Missing alleles are noted on the first row of their site.
FIRST, SECOND, BOTH = 1, 2, 3
FORM_SHIFT = 2
FIRST_MISSING, SECOND_MISSING, ANY_MISSING = 16, 32, 48

# A block's *style*: the form that all its calls have (0 if they differ), and two flags.
FORM_MASK = 3
ORDERED = 4  # Unphased calls are not sorted, so their order may still hold the phase.
INCOMPLETE = 8  # The calls are a caller's, which leaves out sites and whole stretches.
STYLE_BITS = 4

_AHEAD = 16  # How many calls ahead to ask for memory.
_EACH_BYTE = 0x0101010101010101
_GATHER = 0x0102040810204080  # As a factor, it moves the lowest bit of each byte into the top byte.

LAYOUT = Layout()
_HAPLOID = LAYOUT.counters(2)
_PHASED = LAYOUT.counters(8)
_DESCENDING = LAYOUT.counters(1)


class Hits(NamedTuple):
    """The calls that the first layer codes, one for each site, by site."""

    call: I32  # Known to the encoder only.
    site: I32  # An index into the records that were read from the map.
    gt: I32  # In the site's allele numbers.


def to_site_genotypes(row: I32, gt: I32, links: Links, rows: int) -> tuple[Hits, U8, I64, int]:
    """Return a sample's hits, its site genotypes, the rows that have one, and its style."""
    hits = Hits(*np.empty((3, len(row)), np.int32))
    site_gts, called_rows = np.zeros(rows, np.uint8), np.empty(3 * len(row), np.int64)
    count, used, style = _fill_site_genotypes(row, gt, links, hits, site_gts, called_rows)
    return Hits(*(column[:count] for column in hits)), site_gts, called_rows[:used], style


@kernel
def _fill_site_genotypes(
    row: I32, gt: I32, links: Links, hits: Hits, site_gts: U8, called_rows: I64
) -> tuple[int, int, int]:
    """Fill `hits`, `site_gts` and `called_rows` from the calls' records and genotypes.

    `called_rows` gets each row of the map that was written. Return the number of hits, the number
    of such rows, and the style.
    """
    count, used, last, forms, ascending, descending = 0, 0, -1, 0, 0, 0
    for call in range(len(row)):
        ahead = row[min(call + _AHEAD, len(row) - 1)]
        prefetch(links.site, ahead)
        prefetch(links.whole, ahead)
        site = links.site[row[call]]
        if site <= last or gt[call] < 0:
            continue
        form, first, second = unpack_gt(gt[call])
        first, second = site_allele(links, row[call], first), site_allele(links, row[call], second)
        missing = FIRST_MISSING if first == MISSING else 0
        missing |= SECOND_MISSING if second == MISSING and form != HAPLOID else 0
        if not missing and max(first, second) <= 0:
            continue
        if not missing and max(first, second) == 1:  # Nearly always; the loop would do the same.
            at = called_rows[used] = links.first_row[site]
            site_gts[at] = (FIRST * first) | (SECOND * max(second, 0)) | (form << FORM_SHIFT)
            used += 1
        for step in range(3 if missing or max(first, second) > 1 else 0):
            allele = (
                max(first, second) if step == 2 else min(first, second) if step else missing > 0
            )
            at = links.first_row[site] + allele - 1
            if allele > 0 and not site_gts[at]:
                carried = (FIRST if first == allele else 0) | (SECOND if second == allele else 0)
                site_gts[at] = carried | (form << FORM_SHIFT) | missing
                called_rows[used] = at
                used += 1
                missing = 0
        hits.call[count], hits.site[count] = call, site
        hits.gt[count] = pack_gt(form, first, second)
        count, last, forms = count + 1, site, forms | (1 << form)
        ascending += (form == UNPHASED) & (first == 0)
        descending += (form == UNPHASED) & (second == 0)
    style = forms // 4 + 1 if forms == 2 or forms == 4 or forms == 8 else 0
    style |= ORDERED if 8 * descending > ascending else 0
    return count, used, style | (INCOMPLETE if count < len(row) - len(row) // 16 else 0)


def from_site_genotypes(site_gts: U8, sites: MapWindow) -> tuple[I64, I32]:
    """Return the sites that have a call, and the genotype at each."""
    rows = np.empty(len(site_gts), np.int32)
    rows = rows[: _find_called(site_gts, rows)]
    site, gt = np.empty(len(rows), np.int64), np.empty(len(rows), np.int32)
    count = _join_rows(site_gts, rows, sites.first_row, site, gt)
    return site[:count], gt[:count]


@kernel
def _find_called(site_gts: U8, rows: I32) -> int:
    """Write the rows that have a call, and return how many there are."""
    count, whole = 0, len(site_gts) & -64
    for start in range(0, whole, 64):
        called = 0  # A bit for each of 64 rows.
        for at in range(0, 64, 8):
            # A site genotype is under 128, so adding 127 sets the top bit of each that is not 0.
            tops = ((load_word(site_gts, start + at) + 127 * _EACH_BYTE) >> 7) & _EACH_BYTE
            called |= (((tops * _GATHER) >> 56) & 0xFF) << at
        while called:
            rows[count] = start + count_ones(~called & (called - 1))
            called, count = called & (called - 1), count + 1
    for row in range(whole, len(site_gts)):
        rows[count] = row
        count += site_gts[row] != 0
    return count


@kernel
def _join_rows(site_gts: U8, rows: I32, first_row: I32, sites: I64, gts: I32) -> int:
    """Write the site and the genotype for each site among `rows`, and return how many there are."""
    count, at, extra = 0, 0, 0
    while at < len(rows):
        prefetch(first_row, rows[min(at + _AHEAD, len(rows) - 1)] - extra)
        # A site's number falls behind its first row by the `extra` rows of the sites before it.
        site = min(rows[at] - extra, len(first_row) - 2)
        while first_row[site] > rows[at]:
            site -= 1
        extra = first_row[site] - site
        joint, first, second = 0, 0, 0
        while at < len(rows) and rows[at] < first_row[site + 1]:
            bits = int(site_gts[rows[at]])
            allele = min(rows[at] - first_row[site] + 1, MAX_PACKED_ALLELE)
            first = max(first, allele if bits & FIRST else 0)
            second = max(second, allele if bits & SECOND else 0)
            joint, at = joint | bits, at + 1
        form = max((joint >> FORM_SHIFT) & FORM_MASK, HAPLOID)
        first = MISSING if joint & FIRST_MISSING else first
        second = MISSING if joint & SECOND_MISSING or form == HAPLOID else second
        sites[count], gts[count] = site, pack_gt(form, first, second)
        count += 1
    return count


@inlined
def code_haploid(coder: Coder, style: int, site_gt: int, before: int) -> int:
    """Code whether `site_gt` is haploid. `before` is whether the last one was."""
    if style & FORM_MASK:
        return int(style & FORM_MASK == HAPLOID)
    return flag_inline(coder, SITES, _HAPLOID + before, int((site_gt >> FORM_SHIFT) == HAPLOID))


@inlined
def code_phasing(
    coder: Coder, style: int, site_gt: int, both: int, history: int
) -> tuple[int, int]:
    """Code the form of the diploid `site_gt`. Return it and the new `history`.

    That holds whether the last heterozygote was phased, and whether the last homozygote was.
    """
    if style & FORM_MASK:
        return style & FORM_MASK, history
    cell = _PHASED + 4 * both + history
    phased = flag_inline(coder, SITES, cell, int((site_gt >> FORM_SHIFT) == PHASED))
    return UNPHASED + phased, (history & (2 >> both)) | (phased << both)


@inlined
def has_order(style: int, form: int) -> bool:
    """Tell whether the order of the alleles in a genotype of this `form` may hold its phase."""
    return form == PHASED or style & ORDERED != 0


@inlined
def code_sorted(coder: Coder, site_gt: int) -> int:
    """Code which side carries the allele, of a heterozygote whose order means nothing."""
    return SECOND - flag_inline(coder, SITES, _DESCENDING, site_gt & FIRST)
