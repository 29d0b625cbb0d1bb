"""Which allele of each genotype goes into a consensus: the choices of `bcftools consensus -H`."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnazip.errors import UsageError, option
from dnazip.formats.calls import HAPLOID, MISSING, PHASED, Calls, Strings, unpack_gt

_CODES = ("1", "2", "A", "R", "I", "1pIu", "2pIu")


class Genotype(NamedTuple):
    """`separators` holds those of GT. Since VCF 4.4 one may come before the first allele."""

    alleles: tuple[int, ...]
    separators: bytes

    @classmethod
    def of(cls, gt: int, words: Strings) -> "Genotype":
        if gt < 0:
            text = words.get(~gt)
            parts = re.split(rb"[/|]", text.lstrip(b"/|"))
            alleles = (int(p) if p.isdigit() and len(p) < 10 else MISSING for p in parts)
            return cls(tuple(alleles), re.sub(rb"[^/|]", b"", text))
        form, first, second = unpack_gt(gt)
        if form == HAPLOID:
            return cls((first,), b"")
        return cls((first, second), b"|" if form == PHASED else b"/")

    @property
    def is_complete(self) -> bool:
        return MISSING not in self.alleles

    @property
    def is_heterozygous(self) -> bool:
        return len(set(self.alleles)) > 1

    @property
    def is_unphased(self) -> bool:
        """Whether any two neighboring alleles are unphased."""
        return b"/" in self.separators[len(self.separators) - len(self.alleles) + 1 :]


class Genotypes:
    """The distinct genotypes of a block, which are few. `which` is each call's among them."""

    def __init__(self, calls: Calls) -> None:
        packed, self.which = np.unique(calls.gt, return_inverse=True)
        self.distinct = [Genotype.of(gt, calls.words) for gt in packed.tolist()]

    def each(self, value: Callable[[Genotype], object], dtype: type = bool) -> NDArray[Any]:
        """Return `value` of each call's genotype."""
        return np.array([value(genotype) for genotype in self.distinct], dtype)[self.which]


class Haplotype(NamedTuple):
    """A choice of allele. `number` is 1 or 2 if it goes by the place in GT, and else 0."""

    code: str
    number: int

    @classmethod
    def of(cls, given: int | str) -> "Haplotype":
        for code in _CODES:
            if str(given).lower() == code.lower():
                return cls(code, int(code[0]) if code[0].isdigit() else 0)
        raise UsageError(
            f"{option('haplotype')} must be 1 or 2, or one of {', '.join(_CODES[2:])}, "
            f"not {given!r}."
        )

    def mixes(self, genotype: Genotype) -> bool:
        """Tell whether the genotype is written in IUPAC codes."""
        if not self.code.endswith("pIu"):
            return self.code == "I"
        return genotype.separators.endswith(b"/") and len(genotype.alleles) > 1

    def alleles(self, genotype: Genotype) -> list[int]:
        """Return the alleles to write, in rising order. There is none if the call is missing."""
        alleles = genotype.alleles
        if self.mixes(genotype):
            chosen = set(alleles)
        elif self.number > len(alleles):
            chosen = {0 if genotype.is_complete else MISSING}
        elif self.number:
            chosen = {alleles[self.number - 1]}
        else:
            chosen = {self._preferred(alleles)}
        return sorted(chosen - {MISSING})

    def allele(self, genotype: Genotype) -> int:
        """Return the highest allele to write: 0 for REF, or MISSING."""
        return max(self.alleles(genotype), default=MISSING)

    def _preferred(self, alleles: tuple[int, ...]) -> int:
        first = alleles[0]
        other = next((allele for allele in alleles if allele != first), first)
        if MISSING in (first, other):
            return MISSING
        if self.code == "R":
            return 0 if 0 in alleles else other
        return other or first
