"""Counting the calls that one haplotype's sequence cannot show, or shows only by convention."""

import collections
import re

import numpy as np
from numpy.typing import NDArray

from dnazip.codecs.calls.consensus.edits import allele_numbers, stated_end
from dnazip.formats.calls import FIELDS, FILTER, HAPLOID, INFO, NO_PS, REF, UNPHASED, Calls

# The warning for each kind, with a place for its count. The order is that of `_genotype_kinds`.
_GENOTYPE_KINDS = (
    "{} unphased heterozygous call{}: the first allele of GT goes to haplotype 1 and the second "
    "to haplotype 2, though the chromosomes may hold them the other way round",
    "{} call{} with a missing allele on this haplotype: the reference is kept there",
    "{} haploid call{}: haplotype 2 keeps the reference there",
    "{} call{} with over two alleles: those after the second are in neither haplotype",
)
_FILTERED = "{} call{} with a FILTER other than PASS: FILTER is ignored"
_OUTSIDE = "{} call{} at a telomere, outside the contig: left out"


class Caveats:
    """The counts for one haplotype, over any number of ranges of the reference."""

    def __init__(self, haplotype: int) -> None:
        self._haplotype = haplotype
        self._counts: collections.Counter[str] = collections.Counter()
        self._phase_sets: dict[str, set[bytes]] = collections.defaultdict(set)

    def add(self, calls: Calls, contig: str, length: int, start: int, end: int) -> None:
        """Count a block's calls within `start` to `end` of a contig that has `length` bases."""
        pos = calls.records.pos[calls.row]
        outside = (pos < 1) | (pos > length)
        at_edge = np.where(pos < 1, start == 0, end >= length)
        self._counts[_OUTSIDE] += int((outside & at_edge).sum())
        calls = calls.select(~outside & (pos <= end) & _reaches(calls, start))
        kinds, phased = _genotype_kinds(calls, self._haplotype)
        self._counts.update(dict(zip(_GENOTYPE_KINDS, kinds.sum(axis=0).tolist(), strict=True)))
        changes = allele_numbers(calls, self._haplotype) > 0
        self._counts[_FILTERED] += int((changes & _is_filtered(calls)).sum())
        sets = np.unique(calls.ps[phased & (calls.ps != NO_PS)])
        self._phase_sets[contig].update(calls.words.get(word) for word in sets)

    def warnings(self) -> list[str]:
        """Return a sentence for each kind that was met."""
        lines = [
            kind.format(f"{count:,}", "s" * (count != 1))
            for kind in (*_GENOTYPE_KINDS, _FILTERED, _OUTSIDE)
            if (count := self._counts[kind])
        ]
        if sets := sum(len(found) for found in self._phase_sets.values() if len(found) > 1):
            lines.append(
                f"the calls are phased in {sets:,} separate phase sets: the sequence may switch "
                "haplotype from one to the next"
            )
        return lines


def _reaches(calls: Calls, start: int) -> NDArray[np.bool_]:
    """Tell which calls go on past the first `start` bases, by their REF or their END."""
    records, sizes = calls.records, np.diff(calls.records.fields.bounds).reshape(-1, FIELDS)
    reaches: NDArray[np.bool_] = (records.pos + sizes[:, REF] - 1)[calls.row] > start
    for i in np.flatnonzero(~reaches & (sizes[calls.row, INFO] > 1)):
        reaches[i] = (stated_end(records.get(calls.row[i], INFO)) or 0) > start
    return reaches


def _genotype_kinds(calls: Calls, haplotype: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return a column for each of _GENOTYPE_KINDS, and which calls are phased heterozygotes."""
    first, second = allele_numbers(calls, 1), allele_numbers(calls, 2)
    ploidy = np.where(calls.gt & 3 == HAPLOID, 1, 2)
    unphased, differ = calls.gt & 3 == UNPHASED, first != second
    as_text = calls.gt < 0
    words, which = np.unique(~calls.gt[as_text], return_inverse=True)
    texts = [calls.words.get(word).lstrip(b"/|") for word in words]
    alleles = [re.split(rb"[/|]", text) for text in texts]
    ploidy[as_text] = np.array([len(each) for each in alleles], int)[which]
    differ[as_text] = np.array([len(set(each)) > 1 for each in alleles], bool)[which]
    unphased[as_text] = np.array([b"/" in text for text in texts], bool)[which]
    differ &= ploidy > 1
    absent = ploidy < haplotype
    missing = ((first if haplotype == 1 else second) < 0) & ~absent
    return np.column_stack([differ & unphased, missing, absent, ploidy > 2]), differ & ~unphased


def _is_filtered(calls: Calls) -> NDArray[np.bool_]:
    bounds, text = calls.records.fields
    field = calls.row.astype(np.int64) * FIELDS + FILTER
    starts, sizes = bounds[field], bounds[field + 1] - bounds[field]
    filtered = np.ones(len(field), bool)
    for word in (b".", b"PASS"):
        alike = np.flatnonzero(sizes == len(word))
        found = text[starts[alike, None] + np.arange(len(word))]
        filtered[alike] = (found != np.frombuffer(word, np.uint8)).any(axis=1)
    return filtered
