"""Counting the calls that one haplotype's sequence cannot show, or shows only by convention."""

import collections

import numpy as np
from numpy.typing import NDArray

from dnazip.formats.calls import FIELDS, INFO, MISSING, NO_PS, REF, Calls
from dnazip.reading.consensus.edits import stated_end
from dnazip.reading.consensus.filters import has_filter
from dnazip.reading.consensus.genotypes import Genotype, Genotypes, Haplotype
from dnazip.reading.consensus.masks import Masking

# The warning for each kind, with a place for its count. The order is that of `Caveats._kinds`.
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

    def __init__(self, haplotype: Haplotype, masking: Masking, filtered: bool) -> None:
        self._haplotype, self._masking, self._filtered = haplotype, masking, filtered
        self._counts: collections.Counter[str] = collections.Counter()
        self._phase_sets: dict[str, set[bytes]] = collections.defaultdict(set)

    def add(self, calls: Calls, contig: str, length: int, start: int, end: int) -> None:
        """Count a block's calls within `start` to `end` of a contig that has `length` bases."""
        pos = calls.records.pos[calls.row]
        outside = (pos < 1) | (pos > length)
        at_edge = np.where(pos < 1, start == 0, end >= length)
        self._counts[_OUTSIDE] += int((outside & at_edge).sum())
        calls = calls.select(~outside & (pos <= end) & _reaches(calls, start))
        genotypes = Genotypes(calls)
        counts = np.bincount(genotypes.which).tolist()
        for genotype, count in zip(genotypes.distinct, counts, strict=True):
            for kind, holds in zip(_GENOTYPE_KINDS, self._kinds(genotype), strict=True):
                self._counts[kind] += count * holds
        if not self._filtered:
            changes = genotypes.each(self._haplotype.allele, np.int32) > 0
            self._counts[_FILTERED] += int((changes & ~has_filter(calls, (b".", b"PASS"))).sum())
        if not self._haplotype.number:
            return
        phased = genotypes.each(lambda each: each.is_heterozygous and not each.is_unphased)
        sets = np.unique(calls.ps[phased & (calls.ps != NO_PS)])
        self._phase_sets[contig].update(calls.words.get(word) for word in sets)

    def _kinds(self, genotype: Genotype) -> tuple[bool, bool, bool, bool]:
        """Tell which of _GENOTYPE_KINDS a genotype is of."""
        number, ploidy = self._haplotype.number, len(genotype.alleles)
        by_place = number > 0 and not self._haplotype.mixes(genotype)
        missing = self._haplotype.allele(genotype) == MISSING
        marked = missing and self._masking.missing is not None
        return (
            by_place and genotype.is_heterozygous and genotype.is_unphased,
            missing and not marked and ploidy >= number,
            not marked and ploidy < number,
            by_place and ploidy > 2,
        )

    def warnings(self) -> list[str]:
        """Return a sentence for each kind that was met."""
        lines = [
            kind.format(f"{count:,}", "" if count == 1 else "s")
            for kind in (*_GENOTYPE_KINDS, _FILTERED, _OUTSIDE)
            if (count := self._counts[kind])
        ]
        if self._masking.absent is not None:
            lines = [
                line.replace("is kept there", "is kept where it is callable") for line in lines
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
