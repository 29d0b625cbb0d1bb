"""From a cohort's genotypes to the haplotypes of a map.

A haploid call stands for two equal haplotypes. A missing allele, or one of a call with more than
two, is taken for the major allele. An unphased heterozygote is phased on the way: its ALT goes to
the haplotype whose neighbours in the PBWT order carry it. None of this can lose a user's data; a
poorer panel only makes larger archives.
"""

from typing import NamedTuple

import numpy as np

from dnazip.entropy.pbwt import put_row
from dnazip.formats.calls import HAPLOID, MISSING, UNPHASED, unpack_gt
from dnazip.jit.arrays import I32, I64, U8, U16
from dnazip.jit.decorators import helper, inlined, kernel

_REF, _ALT, _UNSURE = range(3)
_NEIGHBOURS = 4
_ROUNDS = 3
_VOTE = 81  # A neighbour's vote is this, halved for each place of distance.


class Genotypes(NamedTuple):
    """The calls at consecutive sites: those of site `s` are from `first_call[s]` on."""

    alts: I32
    first_call: I64
    sample: I32
    gt: I32


class _PanelWork(NamedTuple):
    bits: U8
    order: U16
    spare: U16
    unphased: I32  # The samples whose phase at this row is to be chosen.


@inlined
def _alleles(gt: int) -> tuple[int, int, int]:
    """Return the form and both alleles of a packed `gt`. A haploid allele is given twice."""
    form, first, second = unpack_gt(gt) if gt > 0 else (UNPHASED, MISSING, MISSING)
    return form, first, first if form == HAPLOID else second


@kernel
def _count(calls: Genotypes, samples: int, counts: I64, totals: I64) -> None:
    """Write each row's number of carriers to `counts`, and of called alleles to `totals`."""
    row = 0
    for site in range(len(calls.alts)):
        total = 2 * samples
        for call in range(calls.first_call[site], calls.first_call[site + 1]):
            _, first, second = _alleles(calls.gt[call])
            for allele in (first, second):
                total -= allele == MISSING
                if allele > 0:
                    counts[row + allele - 1] += 1
        for _ in range(calls.alts[site]):
            totals[row] = total
            row += 1


def count_alleles(calls: Genotypes, samples: int) -> tuple[I64, I64]:
    """Return for each ALT allele how many haplotypes carry it, and how many were called."""
    counts = np.zeros(calls.alts.sum(), np.int64)
    totals = np.empty_like(counts)
    _count(calls, samples, counts, totals)
    return counts, totals


@helper
def _phase(work: _PanelWork, unphased: int) -> None:
    """Phase the first `unphased` samples of `work.unphased` in `work.bits`, by their neighbours."""
    bits, order, rank = work.bits, work.order, work.spare
    for place in range(len(order)):
        rank[order[place]] = place
    for turn in range(_ROUNDS):
        for i in range(unphased):
            first = 2 * work.unphased[i]
            vote = 0
            for side in range(2):
                here = int(rank[first + side])
                for place in range(max(0, here - _NEIGHBOURS), here + _NEIGHBOURS + 1):
                    if place < len(order) and order[place] >> 1 != first >> 1:
                        bit = bits[order[place]]
                        evidence = int(bit == _ALT) - int(bit == _REF)
                        vote += evidence * (1 - 2 * side) * (_VOTE >> abs(place - here))
            if vote or turn:
                bits[first], bits[first + 1] = vote > 0, vote <= 0


@kernel
def _put_sites(calls: Genotypes, work: _PanelWork, minor_counts: I64, runs: U8) -> int:
    """Write the rows of `calls` to `minor_counts` and `runs`. Return the size of the runs."""
    bits, row, at = work.bits, 0, 0
    for site in range(len(calls.alts)):
        for allele in range(1, calls.alts[site] + 1):
            for i in range(len(bits)):
                bits[i] = _REF
            unphased = 0
            for call in range(calls.first_call[site], calls.first_call[site + 1]):
                form, first, second = _alleles(calls.gt[call])
                sample = calls.sample[call]
                left = _UNSURE if first == MISSING else int(first == allele)
                right = _UNSURE if second == MISSING else int(second == allele)
                if form == UNPHASED and left + right == _ALT and unphased < len(work.unphased):
                    left = right = _UNSURE
                    work.unphased[unphased] = sample
                    unphased += 1
                bits[2 * sample], bits[2 * sample + 1] = left, right
            if unphased:
                _phase(work, unphased)
            carriers, others = np.int32(0), np.int32(0)
            for i in range(len(bits)):
                carriers = np.int32(carriers + (bits[i] == _ALT))
                others = np.int32(others + (bits[i] == _REF))
            minor, count = _ALT if carriers <= others else _REF, int(min(carriers, others))
            minor_counts[row] = (count << 1) | (minor == _REF)
            at = put_row(bits, minor, count, work.order, work.spare, runs, at)
            row += 1
    return at


class PanelWriter:
    """Takes a window's genotypes, some sites at a time."""

    def __init__(self, samples: int) -> None:
        size = 2 * samples
        order = np.arange(size, dtype=np.uint16)
        self._work = _PanelWork(
            np.empty(size, np.uint8), order, order.copy(), np.empty(samples, np.int32)
        )
        self.minor_counts: list[I64] = []  # For each row: minor count, then a bit if REF is minor.
        self.runs: list[bytes] = []

    def add(self, calls: Genotypes) -> None:
        minor_counts = np.empty(calls.alts.sum(), np.int64)
        # A row has at most one run more than its site has called alleles; each takes six bytes.
        runs = np.empty(6 * (calls.alts * (2 * np.diff(calls.first_call) + 1)).sum(), np.uint8)
        self.runs.append(runs[: _put_sites(calls, self._work, minor_counts, runs)].tobytes())
        self.minor_counts.append(minor_counts)
