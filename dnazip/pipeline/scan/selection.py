"""Which records a map's scan keeps. Chosen as they are read, few of dbSNP's reach the disk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dnazip.formats.calls import Records
from dnazip.formats.contigs import contig_key
from dnazip.formats.vcf.frequencies import BILLION, split_common
from dnazip.jit.arrays import I64, offsets_of
from dnazip.pipeline.scan.pieces import WindowPiece, read_records
from dnazip.refmap.matching import allele_keys, find_keys

Windows = Mapping[tuple[str, int], Sequence[WindowPiece]]  # By contig key and window.


def common_alleles(columns: Sequence[I64], min_af: float) -> NDArray[np.bool_]:
    """Tell which ALT alleles are common, from the columns that a scan writes with its records.

    Those are the alleles with a frequency of `min_af` or more, and of a record with the flag COMMON
    the most frequent, or all if none has a frequency.
    """
    alts, counts, totals, marked = columns
    stated, flagged = split_common(marked - 1)
    frequency = np.where(totals, counts * BILLION // np.maximum(totals, 1), stated)
    highest = np.repeat(np.maximum.reduceat(frequency, offsets_of(alts)[:-1]), alts)
    return np.asarray((frequency >= round(min_af * BILLION)) | flagged & (frequency == highest))


@dataclass(frozen=True)
class Selection:
    """Keeps records on `contigs`, which are keys, or on any if that is None.

    With `sharing` or `min_af`, a record must also have an allele that a record in those windows
    has, or a common one.
    """

    contigs: frozenset[str] | None
    sharing: Sequence[Windows] = ()
    min_af: float | None = None


class Selector:
    """Applies a selection to one part of a file. It holds the alleles of one window at a time."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._window: tuple[str, int] | None = None
        self._keys = np.zeros(0, np.int64)

    def keeps_contig(self, contig: str) -> bool:
        return self._selection.contigs is None or contig_key(contig) in self._selection.contigs

    def rows(self, contig: str, window: int, records: Records, columns: Sequence[I64]) -> I64:
        """Return which of a window's `records` to keep. `columns` are as for `common_alleles`."""
        selection, alts = self._selection, columns[0]
        if not selection.sharing and selection.min_af is None:
            return np.arange(len(alts))
        wanted = np.zeros(int(alts.sum()), np.bool_)
        if len(known := self._known((contig_key(contig), window))):
            wanted |= find_keys(allele_keys(records, alts), known) >= 0
        if selection.min_af is not None:
            wanted |= common_alleles(columns, selection.min_af)
        return np.flatnonzero(np.logical_or.reduceat(wanted, offsets_of(alts)[:-1]))

    def _known(self, window: tuple[str, int]) -> I64:
        if window != self._window:
            keys = [np.zeros(0, np.int64)]
            for windows in self._selection.sharing:
                for piece in windows.get(window, ()):
                    records, (alts, *_) = read_records([piece])
                    keys.append(allele_keys(records, alts))
            self._window, self._keys = window, np.sort(np.concatenate(keys))
        return self._keys
