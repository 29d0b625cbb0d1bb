"""The reference as blocks: the few that are in memory, their indexes, and tables of many blocks.

What is in memory or cached on disk changes only the speed, never an answer.
"""

import functools
import logging
import threading
from collections.abc import Callable

import numpy as np
from isal.isal_zlib import crc32

from dnazip.codecs.fasta.block.kernels import (
    BLOCK_NUMBER_BITS,
    INDEX_STEP,
    fill_index,
    visit_anchors,
)
from dnazip.codecs.fasta.block.strands import read_strand, reverse_complement
from dnazip.codecs.fasta.case import upper
from dnazip.codecs.fasta.contigs import Contigs
from dnazip.files.cache import FileCache
from dnazip.jit.arrays import I64, U8, U32

_INDEX_VERSION = 1  # Part of a cached table's name: raise it when the hashing changes.
_HELD_BLOCKS = 6
_SMALL_REFERENCE = 1 << 25
_FEWEST_SLOTS, _MOST_SLOTS = 1 << 21, 1 << 24
_CHROMOSOME_SLOTS = 1 << 20
_DENSEST_ANCHORS = 16


def _power_of_two(at_least: int) -> int:
    return 1 << max(at_least - 1, 0).bit_length()


def _cached(cache: FileCache, name: str, slots: int, fill: Callable[[U32], None]) -> U32:
    """Return a table from the cache if it is there and whole; if not, fill it and keep it."""
    name = f"{name}.{_INDEX_VERSION}.index"
    stored = np.zeros(slots + 1, np.uint32)  # The last is a checksum.
    table = stored[:slots]
    if file := cache.open(name):
        with file:
            if file.readinto(stored.data) == stored.nbytes and stored[-1] == crc32(table.data):  # type: ignore[attr-defined]
                return table
        table[:] = 0
    fill(table)
    stored[-1] = crc32(table.data)
    cache.write(name, stored.data)
    return table


class ReferenceBlock:
    """Upper-case `bases` from `origin` on, and an `index` that is empty until it is needed."""

    def __init__(self, contigs: Contigs, size: int, number: int) -> None:
        self.bases = upper(read_strand(contigs, number * size, (number + 1) * size))
        self.origin = number * size if number >= 0 else (number + 1) * size - len(self.bases)
        self.index: U32 = np.empty(0, np.uint32)
        self._cache, self._name = contigs.cache, f"block{size}_{number}"

    def build_index(self) -> U32:
        if not len(self.index):
            slots = _power_of_two(2 * len(self.bases) // INDEX_STEP)
            fill = functools.partial(fill_index, self.bases)
            self.index = _cached(self._cache, self._name, slots, fill)
        return self.index


class BlockStore:
    """Blocks 0 to `count - 1` are the forward strand, and `-1 - n` is block `n` reversed."""

    def __init__(self, contigs: Contigs, size: int) -> None:
        self.contigs = contigs
        self.size = size
        self.count = -(-contigs.size // size)
        self.all_blocks = range(self.count)
        self.is_small = contigs.size <= _SMALL_REFERENCE
        self.get = functools.lru_cache(_HELD_BLOCKS)(
            functools.partial(ReferenceBlock, contigs, size)
        )
        slots = min(max(_power_of_two(2 * size), _FEWEST_SLOTS), _MOST_SLOTS)
        self._whole = functools.cache(lambda: self._anchors(self.all_blocks, slots))
        self._part = functools.lru_cache(1)(lambda part: self._anchors(part, _CHROMOSOME_SLOTS))
        self._lock = threading.Lock()

    def chromosome(self, number: int) -> range:
        """Return the forward blocks of the contigs that a block has a part of."""
        first = max(number, -1 - number) * self.size
        start, end = self.contigs.extent(first, first + self.size)
        return range(start // self.size, -(-end // self.size))

    def _anchors(self, numbers: range, most_slots: int) -> tuple[int, U32]:
        bases = min(len(numbers) * self.size, self.contigs.size)
        sparsity = min(max(_DENSEST_ANCHORS, _power_of_two(bases // most_slots)), 1 << 16)

        def fill(table: U32) -> None:
            if numbers == self.all_blocks and not self.is_small:
                logging.getLogger("dnazip").info("indexing the whole reference")
            unused = np.empty(0, np.int64)
            for ordinal, number in enumerate(numbers[: 1 << BLOCK_NUMBER_BITS]):
                block = ReferenceBlock(self.contigs, self.size, number)
                visit_anchors(block.bases, sparsity, table, ordinal, unused)

        slots = min(_power_of_two(2 * bases // sparsity), most_slots)
        name = f"anchors{self.size}_{numbers.start}_{numbers.stop}"
        return sparsity, _cached(self.contigs.cache, name, slots, fill)

    def blocks_sharing_anchors(self, bases: U8, among: range) -> list[int]:
        """Return the blocks, on either strand, that share anchors with `bases`, likeliest first."""
        with self._lock:
            sparsity, table = self._whole() if among == self.all_blocks else self._part(among)
        hits: I64 = np.empty(2 * len(bases), np.int64)
        forward = visit_anchors(bases, sparsity, table, -1, hits)
        count = visit_anchors(reverse_complement(bases), sparsity, table, -1, hits[forward:])
        hits = hits[: forward + count] + among.start
        hits[forward:] = -1 - hits[forward:]
        numbers, votes = np.unique(hits, return_counts=True)
        order = np.argsort(-votes, kind="stable")
        # Where anchors are dense, a single one is a match too short to pay for its position.
        least = 2 if sparsity == _DENSEST_ANCHORS else 1
        return [int(number) for number in numbers[order[votes[order] >= least]]]
