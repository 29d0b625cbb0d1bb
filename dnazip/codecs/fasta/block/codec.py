"""The encoder and decoder of the block method, and the case that both predict."""

from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np

from dnazip.codecs.fasta.block.entries import get_entries, put_entries
from dnazip.codecs.fasta.block.kernels import copy_spans
from dnazip.codecs.fasta.block.search import MatchSearch
from dnazip.codecs.fasta.block.store import BlockStore
from dnazip.codecs.fasta.block.strands import BlockMatches, by_number, ramps, read_strand
from dnazip.codecs.fasta.block.substitutions import join_matches
from dnazip.codecs.fasta.case import NO_FLIPS, fold
from dnazip.codecs.fasta.contigs import Contigs
from dnazip.codecs.fasta.method import EncodedChunk
from dnazip.codecs.fasta.symbols import get_symbols, put_symbols
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import UsageError, option
from dnazip.formats.fasta import CHUNK_BYTES, FastaChunk
from dnazip.jit.arrays import I64, U8, offsets_of

BLOCK_BYTES = 1 << 22
_SMALLEST_BLOCK, _LARGEST_BLOCK = 1 << 16, 1 << 26
_SMALLEST_CHUNK = 1 << 19
# BlockMatches are copied from pieces of the reference that stay in the processor's cache.
_PAGE = 1 << 19


class _CaseGuess:
    """A match has the case of the reference, and a raw entry that of the base before it."""

    def __init__(self, matches: BlockMatches) -> None:
        self._matches = matches
        self._opens_lower, self._ends_lower = np.zeros((2, len(matches.starts)), np.int64)
        self._flips = [NO_FLIPS]

    def add(self, rows: I64, positions: I64, flips: I64) -> None:
        """Learn of the matches in `rows`, which are at `positions` of a stretch with `flips`."""
        if not len(flips):
            return
        starts, lengths = self._matches.starts[rows], self._matches.lengths[rows]
        first = flips.searchsorted(positions, "right")
        last = flips.searchsorted(positions + lengths, "left")
        self._opens_lower[rows], self._ends_lower[rows] = first & 1, last & 1
        counts = last - first
        inside = np.repeat(first, counts) + ramps(counts)
        self._flips.append(flips[inside] + np.repeat(starts - positions, counts))

    def flips(self) -> I64:
        before = np.append(0, self._ends_lower)[:-1]
        at_starts = self._matches.starts[self._opens_lower != before]
        return np.sort(np.concatenate([*self._flips, at_starts]))


class BlockMethod:
    """The block size concerns only the encoder: it sets memory and speed, and is not stored."""

    needs_reference: ClassVar[bool] = True

    def __init__(self, contigs: Contigs, block_size: int) -> None:
        self._contigs = contigs
        self._store = BlockStore(contigs, block_size)
        self.chunk_bytes = min(max(2 * block_size, _SMALLEST_CHUNK), CHUNK_BYTES)

    @classmethod
    def for_encoding(cls, contigs: Contigs, block_size: int | None = None) -> Self:
        if block_size is not None and not _SMALLEST_BLOCK <= block_size <= _LARGEST_BLOCK:
            raise UsageError(
                f"{option('block_size')} must be from "
                f"{_SMALLEST_BLOCK >> 10}K to {_LARGEST_BLOCK >> 20}M."
            )
        return cls(contigs, block_size or BLOCK_BYTES)

    @classmethod
    def for_decoding(cls, contigs: Contigs, settings: Unpacker) -> Self:
        return cls(contigs, BLOCK_BYTES)

    def settings(self) -> bytes:
        return b""

    def _pages(self, pieces: BlockMatches) -> Iterator[tuple[I64, I64, U8, I64]]:
        """Yield the rows in each page, their positions in what is read, its bases and its flips."""
        for _, rows in by_number(pieces.positions // _PAGE):
            positions = pieces.positions[rows]
            start, end = int(positions.min()), int((positions + pieces.lengths[rows]).max())
            yield rows, positions - start, *fold(read_strand(self._contigs, start, end))

    def encode(self, bases: U8, chunk: FastaChunk) -> EncodedChunk:
        matches, substitutions = join_matches(
            MatchSearch(self._store, bases, chunk).run(), bases, self._store
        )
        raw_starts, raw_lengths = matches.raw_spans(len(bases))
        offsets = offsets_of(raw_lengths)
        raw = np.empty(offsets[-1], np.uint8)
        copy_spans(bases, raw_starts, raw, offsets, raw_lengths)
        out = Packer()
        put_entries(out, matches, substitutions)
        put_symbols(out, raw)
        pieces = matches.cut(_PAGE)
        guess = _CaseGuess(pieces)
        if bases is not chunk.residues:  # Otherwise there is no lower case to predict.
            for rows, positions, _, flips in self._pages(pieces):
                guess.add(rows, positions, flips)
        return EncodedChunk(
            bytes(out.data), guess.flips(), self._contigs.numbers_touched(*pieces.forward())
        )

    def decode(self, source: Unpacker, size: int) -> tuple[U8, I64]:
        matches, substitutions = get_entries(source, size)
        raw_starts, raw_lengths = matches.raw_spans(size)
        offsets = offsets_of(raw_lengths)
        bases = np.empty(size, np.uint8)
        copy_spans(get_symbols(source, int(offsets[-1])), offsets, bases, raw_starts, raw_lengths)
        pieces = matches.cut(_PAGE)
        firsts, ends = pieces.forward()
        # The gaps between contigs can span a million pages, and each takes time to make.
        inside = self._contigs.touched_by(firsts, ends) & (ends <= self._contigs.size)
        if not inside.all():
            raise source.damaged("a match lies outside the reference")
        guess = _CaseGuess(pieces)
        for rows, positions, page, flips in self._pages(pieces):
            copy_spans(page, positions, bases, pieces.starts[rows], pieces.lengths[rows])
            guess.add(rows, positions, flips)
        substitutions.apply(bases)
        return bases, guess.flips()
