"""The encoder and decoder of the block method, and the case that both foresee."""

from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np

from dnazip.coding.arrays import I64, U8, offsets_of
from dnazip.coding.vint import Packer, Unpacker
from dnazip.formats.fasta import Chunk
from dnazip.sequence.block.entries import Matches, get_entries, put_entries
from dnazip.sequence.block.kernels import copy_spans
from dnazip.sequence.block.search import Search
from dnazip.sequence.block.store import Block, BlockStore
from dnazip.sequence.case import NO_FLIPS
from dnazip.sequence.contigs import Contigs
from dnazip.sequence.method import Encoded
from dnazip.sequence.symbols import get_symbols, put_symbols

BLOCK_BYTES = 1 << 20
_LARGEST_BLOCK = 1 << 24


class _CaseGuess:
    """A match has the case of the reference, and a raw entry that of the base before it."""

    def __init__(self, matches: Matches) -> None:
        self._matches = matches
        self._opens_lower, self._ends_lower = np.zeros((2, len(matches.starts)), np.int64)
        self._flips = [NO_FLIPS]

    def add(self, block: Block, rows: I64) -> None:
        if not len(block.flips):
            return
        starts, _, positions, lengths = (column[rows] for column in self._matches)
        first = block.flips.searchsorted(positions, "right")
        last = block.flips.searchsorted(positions + lengths, "left")
        self._opens_lower[rows], self._ends_lower[rows] = first & 1, last & 1
        counts = last - first
        inside = np.arange(counts.sum()) + np.repeat(first - offsets_of(counts)[:-1], counts)
        self._flips.append(block.flips[inside] + np.repeat(starts - positions, counts))

    def flips(self) -> I64:
        before = np.append(0, self._ends_lower)[:-1]
        at_starts = self._matches.starts[self._opens_lower != before]
        return np.sort(np.concatenate([*self._flips, at_starts]))


class BlockMethod:
    needs_reference: ClassVar[bool] = True

    def __init__(self, contigs: Contigs, block_size: int) -> None:
        self._store = BlockStore(contigs, block_size)

    @classmethod
    def for_encoding(cls, contigs: Contigs) -> Self:
        return cls(contigs, BLOCK_BYTES)

    @classmethod
    def for_decoding(cls, contigs: Contigs, settings: Unpacker) -> Self:
        block_size = settings.number(_LARGEST_BLOCK)
        if not block_size:
            raise settings.damaged("its blocks are empty")
        return cls(contigs, block_size)

    def settings(self) -> bytes:
        out = Packer()
        out.number(self._store.size)
        return bytes(out.data)

    def _by_block(self, matches: Matches) -> Iterator[tuple[Block, I64]]:
        """Yield each block once, with the rows of its matches."""
        order = np.argsort(matches.numbers, kind="stable")
        numbers, firsts = np.unique(matches.numbers[order], return_index=True)
        for number, rows in zip(numbers.tolist(), np.split(order, firsts)[1:], strict=True):
            yield self._store.get(number), rows

    def encode(self, bases: U8, chunk: Chunk) -> Encoded:
        starts, places, lengths = Search(self._store, bases, chunk).run().T.copy()
        matches = Matches(starts, places // self._store.size, places % self._store.size, lengths)
        raw_starts, raw_lengths = matches.raw_spans(len(bases))
        offsets = offsets_of(raw_lengths)
        raw = np.empty(offsets[-1], np.uint8)
        copy_spans(bases, raw_starts, raw, offsets, raw_lengths)
        out = Packer()
        put_entries(out, matches, len(bases))
        put_symbols(out, raw)
        guess = _CaseGuess(matches)
        if bases is not chunk.residues:  # Otherwise there is no lower case to foresee.
            for block, rows in self._by_block(matches):
                guess.add(block, rows)
        used = self._store.contigs.under(places, places + lengths)
        return Encoded(bytes(out.data), guess.flips(), used)

    def decode(self, source: Unpacker, size: int) -> tuple[U8, I64]:
        matches = get_entries(source, size, self._store.size)
        raw_starts, raw_lengths = matches.raw_spans(size)
        offsets = offsets_of(raw_lengths)
        bases = np.empty(size, np.uint8)
        copy_spans(get_symbols(source, int(offsets[-1])), offsets, bases, raw_starts, raw_lengths)
        guess = _CaseGuess(matches)
        # Between contigs there is room for a million blocks, each of which takes time to make.
        firsts = np.unique(matches.numbers) * self._store.size
        if not self._store.contigs.touched_by(firsts, firsts + self._store.size).all():
            raise source.damaged("a match lies outside the reference")
        for block, rows in self._by_block(matches):
            starts, _, positions, lengths = (column[rows] for column in matches)
            if positions.min() < 0 or (positions + lengths).max() > len(block.bases):
                raise source.damaged("a match lies outside its block")
            copy_spans(block.bases, positions, bases, starts, lengths)
            guess.add(block, rows)
        return bases, guess.flips()
