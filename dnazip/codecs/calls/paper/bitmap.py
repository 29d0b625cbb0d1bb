"""Known variants as one bit for each row of the map (the paper's DBSNP), once per haplotype.

A record is either a whole site, or is *narrowed* from one: it has just one of the site's ALT
alleles, less any bases at the end that only the other alleles need.
"""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.links import link
from dnazip.codecs.calls.paper import text
from dnazip.codecs.calls.paper.bases import only_acgt
from dnazip.codecs.calls.paper.listed import reference_bases
from dnazip.codecs.calls.paper.text import column, lengths_of, slices
from dnazip.codecs.calls.window_context import WindowContext
from dnazip.entropy.vint import Unpacker
from dnazip.formats.calls import (
    ALT,
    HAPLOID,
    MAX_PACKED_ALLELE,
    MISSING,
    REF,
    Calls,
    Records,
    Strings,
    pack_gt,
    unpack_gt,
)
from dnazip.jit.arrays import I32, I64, as_array
from dnazip.limits import ALLELE_BYTES

# A record's shape: one of these, or for a narrowed one, 1 plus the number of bases cut off.
_UNKNOWN, _WHOLE = -1, 0
_FORM_BITS = 2
_N = ord("N")


def unpack_gts(gt: I32 | I64) -> tuple[I64, I64, I64]:
    return unpack_gt(gt.astype(np.int64))  # type: ignore[arg-type, return-value]


def _narrow(
    map_records: Records, sites: I64, allele: I64, cut: I64, context: WindowContext
) -> tuple[Strings, Strings]:
    """Return REF and ALT of sites narrowed to one allele. An anchor of N becomes the real base."""
    refs, alts = column(map_records, sites, REF), column(map_records, sites, ALT)
    starts, ends = text.allele_spans(alts, allele)
    alts = slices(alts.text, starts, np.maximum(ends - cut, np.minimum(starts + 1, ends)))
    starts, ends = refs.bounds[:-1], refs.bounds[1:]
    refs = slices(refs.text, starts, np.maximum(ends - cut, np.minimum(starts + 1, ends)))
    anchors = reference_bases(context, map_records.pos[sites], np.ones(len(sites), np.int64))
    rows = np.flatnonzero(lengths_of(anchors) * lengths_of(refs) * lengths_of(alts))
    rows = rows[(refs.text[refs.bounds[rows]] == _N) & (alts.text[alts.bounds[rows]] == _N)]
    refs.text[refs.bounds[rows]] = alts.text[alts.bounds[rows]] = anchors.text[anchors.bounds[rows]]
    return refs, alts


class Bitmapper:
    """Knows which of a window's records the map can give, for any sample."""

    def __init__(self, records: Records, context: WindowContext) -> None:
        self.links = links = link(records, context.sites)
        self.plane_bytes = (len(context.sites.pos) + 7) // 8
        self._shape = np.where(links.whole > 0, _WHOLE, _UNKNOWN)
        # The site's number for the record's first ALT.
        self._first_alt = np.where(links.whole > 0, 1, links.alias & 0xFF)
        rows = np.flatnonzero((links.whole == 0) & (self._first_alt > 0))
        sites, refs = links.site[rows].astype(np.int64), column(records, rows, REF)
        cut = lengths_of(column(links.map_records, sites, REF)) - lengths_of(refs)
        ref, alt = _narrow(
            links.map_records, sites, self._first_alt[rows], np.maximum(cut, 0), context
        )
        same = text.equal(ref, refs) & text.equal(alt, column(records, rows, ALT)) & only_acgt(refs)
        self._shape[rows[same]] = 1 + cut[same]

    def choose(self, calls: Calls) -> I64:
        """Return the calls that a bitmap can give, in the order of their sites: one to a site."""
        form, first, second = unpack_gts(calls.gt)
        second[form == HAPLOID] = 0
        called = (calls.gt > 0) & (np.minimum(first, second) >= 0) & (first + second > 0)
        fit = np.flatnonzero(called & (self._shape[calls.row] != _UNKNOWN))
        return fit[np.unique(self.links.site[calls.row[fit]], return_index=True)[1]]

    def pack(self, calls: Calls) -> tuple[bytes, I64]:
        """Return the bitmap of chosen calls, and for each its shape and its genotype's form."""
        form, *haplotypes = unpack_gts(calls.gt)
        start = self.links.first_row[self.links.site[calls.row]] + self._first_alt[calls.row] - 1
        count = 2 if (haplotypes[1] > 0).any() else min(len(form), 1)
        planes = np.zeros((count, 8 * self.plane_bytes), np.bool_)
        for plane, allele in zip(planes, haplotypes, strict=False):
            plane[(start + allele - 1)[allele > 0]] = True
        return np.packbits(planes).tobytes(), (self._shape[calls.row] << _FORM_BITS) | form


class Mapped(NamedTuple):
    """The calls that a bitmap gives: their sites as the map has them, and their own alleles."""

    sites: Records
    refs: Strings
    alts: Strings
    gt: I64


def _get_alleles(source: Unpacker, most: int, context: WindowContext) -> tuple[I64, I64]:
    """Return the sites that have a bit set, and the allele of each haplotype at each of them."""
    window, data = context.sites, as_array(source.raw(source.left))
    plane_bytes = (len(window.pos) + 7) // 8
    misfit = source.damaged("a bitmap does not fit its map")
    if (
        len(data) not in (0, plane_bytes, 2 * plane_bytes)
        or np.bitwise_count(data).sum() > 2 * most
    ):
        raise misfit
    haplotype, rows = np.divmod(np.flatnonzero(np.unpackbits(data)), max(8 * plane_bytes, 1))
    if rows.max(initial=-1) >= len(window.pos):
        raise misfit
    site = window.site_of(rows)
    sites, call = np.unique(site, return_inverse=True)
    alleles = np.zeros((2, len(sites)), np.int64)
    alleles[haplotype, call] = rows - window.first_row[site] + 1
    if len(sites) > most or np.count_nonzero(alleles) != len(rows):
        raise misfit
    return sites, alleles


def get_mapped(bitmap: Unpacker, genotypes: Unpacker, most: int, context: WindowContext) -> Mapped:
    """Read the bitmap, and the first column of the genotypes."""
    sites, alleles = _get_alleles(bitmap, most, context)
    map_records = context.sites.records(sites)
    numbers = text.get_numbers(genotypes, len(sites), (ALLELE_BYTES + 1) << _FORM_BITS)
    shape, form = np.divmod(numbers, 1 << _FORM_BITS)
    narrowed = shape != _WHOLE
    rows = np.flatnonzero(narrowed)
    own = _narrow(map_records, rows, alleles[:, rows].max(axis=0), shape[rows] - 1, context)
    refs, alts = (
        text.overlay(text.spread(part, narrowed), column(map_records, np.arange(len(sites)), field))
        for part, field in zip(own, (REF, ALT), strict=True)
    )
    alleles[:, rows] = alleles[:, rows] > 0
    if alleles.max(initial=0) > MAX_PACKED_ALLELE:
        raise genotypes.damaged("a genotype is malformed")
    alleles[1, form == HAPLOID] = MISSING
    return Mapped(map_records, refs, alts, np.asarray(pack_gt(form, *alleles)))  # type: ignore[arg-type]
