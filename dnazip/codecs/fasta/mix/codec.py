"""A group's tree and coded residues, as bytes. See docs/format/fasta-mix.md."""

import heapq
from collections.abc import Sequence

import numpy as np

from dnazip.codecs.fasta.case import NO_FLIPS
from dnazip.codecs.fasta.method import EncodedChunk, GroupMethod, StoredChunk, Titles
from dnazip.codecs.fasta.mix.model import ELSEWHERE, LEAVES, code_residues, new_state, table_bits
from dnazip.codecs.fasta.symbols import get_symbols, is_nucleic, put_symbols, residue_counts
from dnazip.entropy.rangecoder import Coder, decoder, encoder, fault, finish
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.fasta import FastaChunk, LineLayout
from dnazip.jit.arrays import I32, I64, U8, offsets_of

_UNMODELLED, _NUCLEIC, _OTHER = 0, 2, 5  # The last two are the bits of a letter in the history.


def _huffman_tree(counts: I64) -> list[int]:
    """Return the two children of each node, the root last. Common residues take few steps."""
    heap = sorted((count, residue) for residue, count in enumerate(counts.tolist()) if count)
    tree: list[int] = []
    while len(heap) > 1:
        (one, left), (other, right) = heapq.heappop(heap), heapq.heappop(heap)
        heapq.heappush(heap, (one + other, LEAVES + len(tree) // 2))
        tree += [left, right]
    return tree


def _sides(tree: list[int]) -> U8:
    sides = np.full((len(tree) // 2, LEAVES), ELSEWHERE, np.uint8)
    for at, child in enumerate(tree):
        sides[at // 2, child if child < LEAVES else sides[child - LEAVES] != ELSEWHERE] = at % 2
    return sides.ravel()


def _offsets(layouts: Sequence[LineLayout]) -> I64:
    return offsets_of(np.array([layout.size(0) for layout in layouts], np.int64))


def _counters(total: int) -> I32:
    return np.zeros(1 << table_bits(total), np.int32)


def _code(
    coder: Coder, residues: U8, layouts: Sequence[LineLayout], tree: list[int], width: int
) -> None:
    starts = [one.record_starts + at for one, at in zip(layouts, _offsets(layouts), strict=False)]
    children, state = np.array(tree, np.int64), new_state(coder)
    code_residues(coder, residues, np.concatenate(starts), children, _sides(tree), width, state)


class MixMethod(GroupMethod):
    version = 2
    titles = Titles.MODELLED

    def encode_group(
        self, bases: Sequence[U8], chunks: Sequence[FastaChunk]
    ) -> tuple[bytes, list[EncodedChunk]]:
        residues = np.concatenate(bases)
        counts = residue_counts(residues)
        plain, out = Packer(), Packer()
        plain.number(_UNMODELLED)
        put_symbols(plain, residues)
        best = plain.data
        if tree := _huffman_tree(counts):
            width = _NUCLEIC if is_nucleic(counts) else _OTHER
            coder = encoder(1, len(best), _counters(len(residues)))
            _code(coder, residues, [chunk.layout for chunk in chunks], tree, width)
            if streams := finish(coder):
                for number in (width, len(tree) // 2, *tree):
                    out.number(number)
                out.raw(streams[0])
                best = min(best, out.data, key=len)
        return bytes(best), [EncodedChunk(b"")] * len(chunks)

    def decode_group(
        self, shared: Unpacker, chunks: Sequence[StoredChunk], wanted: Sequence[int]
    ) -> list[tuple[U8, I64]]:
        layouts = [chunk.layout for chunk in chunks]
        offsets, width = _offsets(layouts).tolist(), shared.number(_OTHER)
        if width == _UNMODELLED:
            residues = get_symbols(shared, offsets[-1])
        else:
            # A child is a residue or an earlier node, so every path ends.
            tree = [shared.number(LEAVES - 1 + at // 2) for at in range(2 * shared.number(255))]
            if not tree or width not in (_NUCLEIC, _OTHER):
                raise shared.damaged("its alphabet makes no sense")
            coder = decoder([shared.raw(shared.left)], _counters(offsets[-1]))
            residues = np.zeros(offsets[wanted[-1] + 1], np.uint8)
            _code(coder, residues, layouts, tree, width)
            if fault(coder):
                raise shared.damaged("its residues cannot be decoded")
        return [(residues[offsets[at] : offsets[at + 1]], NO_FLIPS) for at in wanted]
