"""Both strands of the reference on one axis: position `-1 - p` is the complement of `p`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnazip.codecs.fasta.contigs import Contigs
from dnazip.jit.arrays import I64, U8, offsets_of

_LEFT, _RIGHT = b"ACRKBDacrkbd", b"TGYMVHtgymvh"
_COMPLEMENT = np.frombuffer(bytes.maketrans(_LEFT + _RIGHT, _RIGHT + _LEFT), np.uint8)


def reverse_complement(residues: U8) -> U8:
    return np.frombuffer(bytearray(residues[::-1].tobytes()).translate(_COMPLEMENT.data), np.uint8)


def read_strand(contigs: Contigs, start: int, end: int) -> U8:
    """Return the residues of a stretch of one strand, as far as the reference has them."""
    if start >= 0:
        return contigs.read(start, end - start)
    return reverse_complement(contigs.read(-end, end - start))


def ramps(counts: I64) -> I64:
    """Return 0 up to each of the counts, one after the other."""
    return np.arange(counts.sum()) - np.repeat(offsets_of(counts)[:-1], counts)


def by_number(numbers: I64) -> Iterator[tuple[int, I64]]:
    """Yield each distinct number, with the rows that have it."""
    order = np.argsort(numbers, kind="stable")
    edges = np.flatnonzero(np.diff(numbers[order])) + 1
    for rows in np.split(order, edges) if len(order) else ():
        yield int(numbers[rows[0]]), rows


class BlockMatches(NamedTuple):
    """`lengths[i]` bases at `starts[i]` of a chunk are copied from `positions[i]` on the axis."""

    starts: I64
    positions: I64
    lengths: I64

    def raw_spans(self, size: int) -> tuple[I64, I64]:
        """Return the starts and lengths of what lies between them in a chunk of `size` bases."""
        starts = np.concatenate([[0], self.starts + self.lengths])
        return starts, np.append(self.starts, size) - starts

    def cut(self, page: int) -> "BlockMatches":
        """Return the same bases as matches that cross no multiple of `page`."""
        ends = self.positions + self.lengths
        counts = (ends - 1) // page - self.positions // page + 1
        edges = (np.repeat(self.positions // page, counts) + ramps(counts)) * page
        firsts = np.maximum(edges, np.repeat(self.positions, counts))
        lengths = np.minimum(edges + page, np.repeat(ends, counts)) - firsts
        return BlockMatches(
            firsts + np.repeat(self.starts - self.positions, counts), firsts, lengths
        )

    def forward(self) -> tuple[I64, I64]:
        """Return where each starts and ends on the forward strand. None may cross position 0."""
        firsts = np.where(self.positions < 0, -self.positions - self.lengths, self.positions)
        return firsts, firsts + self.lengths
