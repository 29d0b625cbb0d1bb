"""The reference as blocks: the few that are in memory, their indexes, and the table of them all.

What is in memory changes only the speed, never an answer.
"""

import functools
import logging
import threading

import numpy as np

from dnazip.coding.arrays import I64, U8, U32
from dnazip.sequence.block.kernels import BLOCK_NUMBER_BITS, INDEX_STEP, fill_index, visit_anchors
from dnazip.sequence.case import fold
from dnazip.sequence.contigs import Contigs

_HELD_BYTES = 1 << 25
_ANCHOR_SLOTS = 1 << 24
_DENSEST_ANCHORS = 16


def _power_of_two(at_least: int) -> int:
    return 1 << max(at_least - 1, 0).bit_length()


class Block:
    """Upper-case `bases`, their case `flips`, and an `index` that is empty until it is built."""

    def __init__(self, residues: U8) -> None:
        self.bases, self.flips = fold(residues)
        self.index: U32 = np.empty(0, np.uint32)

    def build_index(self) -> U32:
        if not len(self.index):
            index = np.zeros(_power_of_two(2 * len(self.bases) // INDEX_STEP), np.uint32)
            fill_index(self.bases, index)
            self.index = index
        return self.index


class BlockStore:
    def __init__(self, contigs: Contigs, size: int) -> None:
        self.contigs = contigs
        self.size = size
        self.count = -(-contigs.size // size)
        held = max(_HELD_BYTES // size, 4)
        self.fits_in_memory = self.count <= held
        self.get = functools.lru_cache(held)(lambda n: Block(contigs.read(n * size, size)))
        self._sparsity = max(_DENSEST_ANCHORS, _power_of_two(contigs.size // _ANCHOR_SLOTS))
        self._anchors: U32 | None = None
        self._lock = threading.Lock()

    def _anchor_table(self) -> U32:
        with self._lock:
            if self._anchors is None:
                if not self.fits_in_memory:
                    logging.getLogger("dnazip").info("indexing the whole reference")
                slots = _power_of_two(2 * self.contigs.size // self._sparsity)
                table = np.zeros(min(slots, _ANCHOR_SLOTS), np.uint32)
                unused = np.empty(0, np.int64)
                for number in range(min(self.count, 1 << BLOCK_NUMBER_BITS)):
                    visit_anchors(self.get(number).bases, self._sparsity, table, number, unused)
                self._anchors = table
            return self._anchors

    def sharing(self, bases: U8) -> I64:
        """Return the blocks that share two anchors or more with `bases`, the likeliest first."""
        hits = np.empty(len(bases), np.int64)
        count = visit_anchors(bases, self._sparsity, self._anchor_table(), -1, hits)
        if count < 2:
            return hits[:0]
        numbers, votes = np.unique(hits[:count], return_counts=True)
        order = np.argsort(-votes, kind="stable")
        return numbers[order[votes[order] >= 2]]
