"""Packed genotypes across samples: one table of words, ploidy, and renumbered alleles."""

import re

import numpy as np

from dnazip.formats.calls import (
    HAPLOID,
    MAX_PACKED_ALLELE,
    MISSING,
    NO_PS,
    PHASED,
    UNPHASED,
    Calls,
    Strings,
)
from dnazip.jit.arrays import I32, I64, offsets_of

_ALLELE = re.compile(rb"[0-9]{1,9}")
_LONE_MISSING = HAPLOID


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

    def text(self, gt: int) -> bytes:
        return self._texts[~gt]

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

    def uniform(self, allele: int, ploidy: int, phased: bool = False) -> int:
        """Return the genotype whose alleles are all 0, or all MISSING."""
        if ploidy > 2:
            mark = b"|" if phased else b"/"
            return ~self.number(mark.join([b"." if allele == MISSING else b"0"] * ploidy))
        if ploidy < 2:
            return HAPLOID | allele + 1 << 2
        return (PHASED if phased else UNPHASED) | allele + 1 << 2 | allele + 1 << 16

    def ploidy(self, gt: I32) -> I64:
        """Return each genotype's ploidy. That of a lone `.` is 0: callers write it for any."""
        found = np.where(gt & 3 == HAPLOID, gt != _LONE_MISSING, 2).astype(np.int64)
        distinct, places = np.unique(gt[gt < 0], return_inverse=True)
        counts = [len(re.findall(rb"[^/|]+", self.text(each))) for each in distinct.tolist()]
        found[gt < 0] = np.array(counts, np.int64)[places]
        return found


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
        for call in calls[gt[calls] < 0].tolist():
            gt[call] = self._spelled(self._words.text(gt[call]), self._alleles[sites[call]])
        calls = calls[gt[calls] > 0]
        old, start, most = gt[calls], self._start[sites[calls]], self._most[sites[calls]]
        first, second = (
            self._numbers[start + np.where(allele > most, 0, allele)]
            for allele in (old >> 2 & 0x3FFF, old >> 16)
        )
        gt[calls] = old & 3 | first << 2 | second << 16
        for i in np.flatnonzero(np.maximum(first, second) > MAX_PACKED_ALLELE + 1).tolist():
            names = [b"%d" % (n - 1) if n else b"." for n in (first[i], second[i])]
            form = old[i] & 3
            text = names[0] if form == HAPLOID else (b"|" if form == PHASED else b"/").join(names)
            gt[calls[i]] = ~self._words.number(text)

    def _spelled(self, text: bytes, new: list[int]) -> int:
        names = dict(enumerate(b"%d" % number for number in new))
        return ~self._words.number(_ALLELE.sub(lambda m: names.get(int(m[0]), b"."), text))
