"""Counting k-mers in a BWT that is stored in pieces: backward search (Ferragina and Manzini, 2000).

All k-mers take each step together, so a step decodes a piece at most once however many there are.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from dnazip.errors import ArchiveError
from dnazip.jit.arrays import I64, U8, offsets_of

_CACHED = 16


def count_kmers(
    kmers: Sequence[U8 | bytes], symbol_counts: I64, load: Callable[[int], U8]
) -> list[int]:
    """Return how often each k-mer, a string of symbols 1 to 5, occurs in the reads.

    `symbol_counts[p, s]` counts symbol `s` in piece `p`, and `load(p)` decodes that piece.
    """
    before = np.zeros((len(symbol_counts) + 1, symbol_counts.shape[1]), np.int64)
    np.cumsum(symbol_counts, axis=0, out=before[1:])
    starts, first = before.sum(axis=1), offsets_of(before[-1])
    if symbol_counts.min(initial=0) < 0 or before.min() < 0 or min(starts.min(), first.min()) < 0:
        raise _damaged()

    @lru_cache(_CACHED)
    def piece(index: int) -> U8:
        symbols = load(index)
        found = [np.count_nonzero(symbols == symbol) for symbol in range(symbol_counts.shape[1])]
        if found != symbol_counts[index].tolist():
            raise _damaged()
        return symbols

    def ranks(places: I64, symbols: I64) -> I64:
        """Return how many of each symbol come before its place."""
        pieces = np.searchsorted(starts, places, "right") - 1
        counts: I64 = before[pieces, symbols]
        inside = places - starts[pieces]
        for index in np.unique(pieces[inside > 0]).tolist():
            here = np.flatnonzero(pieces == index)
            for symbol in np.unique(symbols[here]).tolist():
                asked = here[symbols[here] == symbol]
                counts[asked] += np.flatnonzero(piece(index) == symbol).searchsorted(inside[asked])
        return counts

    ends = offsets_of(np.array([len(kmer) for kmer in kmers], np.int64))
    text = np.frombuffer(b"".join(map(bytes, kmers)), np.uint8).astype(np.int64)
    spans = np.tile(np.array([0, starts[-1]], np.int64), (len(kmers), 1))
    lengths = np.diff(ends)
    for step in range(lengths.max(initial=0)):
        live = np.flatnonzero((lengths > step) & (spans[:, 0] < spans[:, 1]))
        if not len(live):
            break
        symbols = text[ends[live + 1] - 1 - step].repeat(2)
        spans[live] = (first[symbols] + ranks(spans[live].ravel(), symbols)).reshape(-1, 2)
    return [high - low for low, high in spans.tolist()]


def _damaged() -> ArchiveError:
    return ArchiveError(
        "The archive is damaged: its index does not match its bases.", hint="Get a fresh copy."
    )
