"""Counting k-mers in the text of reads, for archives whose BWT is not that of the clean reads."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dnazip.codecs.fastq.block import symbols_of
from dnazip.formats.loose_records import Title
from dnazip.jit.arrays import U8, as_array

BATCH_BYTES = 1 << 22

_BETWEEN_READS = b"\n"


def _batches(parts: Iterable[Title | bytes]) -> Iterator[U8]:
    """Yield the symbols of the bases, with 0 before each read."""
    held = bytearray()
    parts = iter(parts)
    while True:
        for part in parts:
            held += _BETWEEN_READS if isinstance(part, Title) else part
            if len(held) >= BATCH_BYTES:
                break
        if not held:
            return
        characters, held = as_array(held), bytearray()
        symbols = symbols_of(characters)
        symbols[characters == _BETWEEN_READS[0]] = 0
        yield symbols


def scan_kmers(kmers: Sequence[U8], parts: Iterable[Title | bytes]) -> list[int]:
    """Return how often each k-mer, a string of symbols 1 to 5, occurs in the reads."""
    counts = [0] * len(kmers)
    longest = max(map(len, kmers), default=1)
    text = np.zeros(longest, np.uint8)
    for batch in _batches(parts):
        text = np.concatenate([text[-longest:], batch])
        # A match is counted in the batch where it ends.
        ends_of = {symbol: np.flatnonzero(batch == symbol) + longest for symbol in range(1, 6)}
        for number, kmer in enumerate(kmers):
            ends = ends_of[int(kmer[-1])]
            for back in range(1, len(kmer)):
                ends = ends[text[ends - back] == kmer[-1 - back]]
            counts[number] += len(ends)
    return counts
