"""Packed genotypes across samples: one table of words, ploidy, and renumbered alleles."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnazip.formats.calls import (
    HAPLOID,
    MAX_PACKED_ALLELE,
    MISSING,
    NO_PS,
    PACKED_ALLELE_MASK,
    PHASED,
    UNPHASED,
    Calls,
    Strings,
)
from dnazip.jit.arrays import I32, I64, offsets_of

LAST_BIT = 61

_ALLELE = re.compile(rb"([/|]?)([^/|]+)")
_LONE_MISSING = HAPLOID
_MARKS = {HAPLOID: (b"",), UNPHASED: (b"", b"/"), PHASED: (b"", b"|")}
_FORMS = {marks: form for form, marks in _MARKS.items()}


def _fields(gt: I32) -> tuple[I32, I32]:
    """Return each packed genotype's two alleles, plus 1."""
    return (gt >> 2) & PACKED_ALLELE_MASK, gt >> 16


class Genotype(NamedTuple):
    alleles: tuple[int, ...]
    marks: tuple[bytes, ...]  # The separator before each allele. The first is usually empty.

    @property
    def is_missing(self) -> bool:
        return max(self.alleles) == MISSING

    @property
    def is_phased(self) -> bool:
        return b"/" not in self.marks[1:]

    def renumbered(self, numbers: Sequence[int]) -> "Genotype":
        new = (numbers[a] if 0 <= a < len(numbers) else MISSING for a in self.alleles)
        return Genotype(tuple(new), self.marks)


def combined(genotypes: Sequence[Genotype]) -> Genotype | None:
    """Return the genotype that one sample's split records stand for, or None if they clash.

    Each ALT allele keeps its place, unless it is unphased and shares that with another.
    """
    stated = [each for each in genotypes if not each.is_missing]
    if not stated:
        return max(genotypes, key=lambda each: len(each.alleles))
    marks = stated[0].marks
    if any(each.marks != marks for each in stated):
        return None
    by_haplotype = list(zip(*(each.alleles for each in stated), strict=True))
    doubted = [len(stated) < len(genotypes) or MISSING in alleles for alleles in by_haplotype]
    if all(sum(allele > 0 for allele in alleles) < 2 for alleles in by_haplotype):
        highest = [max(alleles) for alleles in by_haplotype]
    else:
        alts = sorted(allele for each in stated for allele in each.alleles if allele > 0)
        if b"|" in marks or len(alts) > len(marks):
            return None
        highest, doubted = [0] * (len(marks) - len(alts)) + alts, [any(doubted)] * len(marks)
    pairs = zip(highest, doubted, strict=True)
    return Genotype(tuple(MISSING if doubt and a <= 0 else a for a, doubt in pairs), marks)


class Words:
    """The text of a window's phase sets, and of its genotypes that are not packed."""

    def __init__(self) -> None:
        self._numbers: dict[bytes, int] = {}
        self._texts: list[bytes] = []

    def number(self, text: bytes) -> int:
        if text not in self._numbers:
            self._numbers[text] = len(self._texts)
            self._texts.append(text)
        return self._numbers[text]

    def strings(self) -> Strings:
        return Strings.of(self._texts)

    def adopt(self, calls: Calls) -> tuple[I32, I32 | None]:
        """Return a sample's genotypes, and its phase sets if it has any, in terms of this table."""
        gt, ps, spelled, in_set = calls.gt.copy(), None, calls.gt < 0, calls.ps != NO_PS
        if spelled.any():
            gt[spelled] = ~self._adopted(calls.words, ~gt[spelled])
        if in_set.any():
            ps = calls.ps.copy()
            ps[in_set] = self._adopted(calls.words, ps[in_set])
        return gt, ps

    def _adopted(self, words: Strings, used: I32) -> I32:
        distinct, places = np.unique(used, return_inverse=True)
        return np.array([self.number(words.get(i)) for i in distinct.tolist()], np.int32)[places]

    def unpack(self, gt: int) -> Genotype:
        if gt >= 0:
            marks = _MARKS[gt & 3]
            alleles = ((gt >> 2) & PACKED_ALLELE_MASK) - 1, (gt >> 16) - 1
            return Genotype(alleles[: len(marks)], marks)
        marks, texts = zip(*_ALLELE.findall(self._texts[~gt]) or [(b"", b".")], strict=True)
        return Genotype(tuple(int(t[:9]) if t.isdigit() else MISSING for t in texts), marks)

    def pack(self, genotype: Genotype) -> int:
        alleles, marks = genotype
        if marks in _FORMS and max(alleles) <= MAX_PACKED_ALLELE:
            first, second = (*alleles, MISSING)[:2]
            return _FORMS[marks] | ((first + 1) << 2) | ((second + 1) << 16)
        texts = (b"." if allele == MISSING else b"%d" % allele for allele in alleles)
        return ~self.number(b"".join(mark + text for mark, text in zip(marks, texts, strict=True)))

    def uniform(self, allele: int, ploidy: int, phased: bool = False) -> int:
        """Return the genotype whose alleles are all 0, or all MISSING."""
        marks = b"", *[b"|" if phased else b"/"] * (ploidy - 1)
        return self.pack(Genotype((allele,) * len(marks), marks))

    def _spelled(self, gt: I32) -> tuple[list[Genotype], I64]:
        """Return the distinct genotypes that are not packed, and which of them each such one is."""
        distinct, places = np.unique(gt[gt < 0], return_inverse=True)
        return [self.unpack(each) for each in distinct.tolist()], places

    def ploidy(self, gt: I32) -> I64:
        """Return each genotype's ploidy. That of a lone `.` is 0: callers write it for any."""
        found = np.where((gt & 3) == HAPLOID, gt != _LONE_MISSING, 2).astype(np.int64)
        spelled, places = self._spelled(gt)
        found[gt < 0] = np.array([len(each.alleles) for each in spelled], np.int64)[places]
        return found

    def allele_bits(self, gt: I32) -> I64:
        """Return a bit for each allele that each genotype has. Those from LAST_BIT on share one."""
        bits = np.zeros(len(gt), np.int64)
        for field in _fields(gt):
            bits |= (1 << field.clip(0, LAST_BIT + 1).astype(np.int64)) >> 1
        spelled, places = self._spelled(gt)
        distinct = ({min(a, LAST_BIT) for a in each.alleles if a != MISSING} for each in spelled)
        bits[gt < 0] = np.array([sum(1 << a for a in own) for own in distinct], np.int64)[places]
        return bits


class Renumbering:
    """Gives the alleles of calls the numbers that they have in joined records."""

    def __init__(self, alleles: dict[int, list[int]], sites: int, words: Words) -> None:
        self._alleles, self._words = alleles, words
        lists = [[MISSING, *new] for new in alleles.values()]
        self._numbers = np.array([n + 1 for new in lists for n in new], np.int64)
        self._start = np.full(sites, -1, np.int64)
        self._start[list(alleles)] = offsets_of(np.array([len(new) for new in lists]))[:-1]
        self._most = np.zeros(sites, np.int64)
        self._most[list(alleles)] = [len(new) - 1 for new in lists]

    def apply(self, sites: I32, gt: I32) -> None:
        calls = np.flatnonzero(self._start[sites] >= 0)
        spelled, calls = calls[gt[calls] < 0], calls[gt[calls] > 0]
        old, start, most = gt[calls], self._start[sites[calls]], self._most[sites[calls]]
        first, second = (
            self._numbers[start + np.where(allele > most, 0, allele)] for allele in _fields(old)
        )
        fits = np.maximum(first, second) <= MAX_PACKED_ALLELE + 1
        gt[calls[fits]] = ((old & 3) | (first << 2) | (second << 16))[fits]
        for call in [*spelled.tolist(), *calls[~fits].tolist()]:
            genotype = self._words.unpack(int(gt[call])).renumbered(self._alleles[sites[call]])
            gt[call] = self._words.pack(genotype)
