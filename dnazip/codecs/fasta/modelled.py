"""What `xm` and `tk` share: a group's A, C, G and T as one sequence, with all else set aside."""

import abc
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnazip.codecs.fasta.case import NO_FLIPS, alternating
from dnazip.codecs.fasta.columns import get_bytes, get_places, put_bytes, put_places
from dnazip.codecs.fasta.method import EncodedChunk, GroupMethod, StoredChunk
from dnazip.codecs.fasta.symbols import get_symbols, put_symbols
from dnazip.entropy.rangecoder import Coder, decoder, encoder, fault, finish
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.fasta import FastaChunk
from dnazip.jit.arrays import I32, I64, U8, as_array, offsets_of

_DNA, _RNA, _TEXT = range(3)
_ALPHABETS = (b"ACGT", b"ACGU")
_OTHER = 4
_TO_CODES = [bytes(a.index(b) if b in a else _OTHER for b in range(256)) for a in _ALPHABETS]
_TO_ASCII = [alphabet * 64 for alphabet in _ALPHABETS]
_PACKED, _MODELLED = range(2)


def _translated(values: U8, table: bytes) -> U8:
    return as_array(bytearray(values.data).translate(table))


def _split_others(residues: U8) -> tuple[bytes, U8]:
    """Return a chunk's section, which holds all but its bases, and those as 0 to 3."""
    out = Packer()
    alphabet = int(np.count_nonzero(residues == ord("U")) > np.count_nonzero(residues == ord("T")))
    codes = _translated(np.ascontiguousarray(residues), _TO_CODES[alphabet])
    other = codes == _OTHER
    edges = np.diff(other, prepend=False, append=False)
    if np.count_nonzero(edges) > len(residues) // 4:  # Protein, or no sequence at all.
        out.number(_TEXT)
        put_bytes(out, residues.tobytes())
        return bytes(out.data), codes[:0]
    out.number(alphabet)
    put_places(out, np.flatnonzero(edges))
    if other.any():
        put_bytes(out, residues[other].tobytes())
        codes = codes[~other]
    return bytes(out.data), codes


class _OtherResidues(NamedTuple):
    """The residues that were set aside, the edges of their runs, and how many bases go between."""

    alphabet: int
    edges: I64
    others: U8
    bases: int

    def insert_into(self, codes: U8) -> U8:
        """Return the chunk's residues, given its bases as 0 to 3."""
        if not self.bases:
            return self.others
        bases = _translated(codes, _TO_ASCII[self.alphabet])
        if not len(self.others):
            return bases
        residues = np.empty(self.bases + len(self.others), np.uint8)
        other = alternating(self.edges, len(residues)).view(bool)
        residues[other], residues[~other] = self.others, bases
        return residues


def _read_others(source: Unpacker, size: int) -> _OtherResidues:
    alphabet = source.number(_TEXT)
    edges = np.array([0, size]) if alphabet == _TEXT else get_places(source, size, size)
    if len(edges) % 2 or (alphabet != _TEXT and not np.diff(edges).all()):
        raise source.damaged("the runs of other symbols make no sense")
    count = int((edges[1::2] - edges[::2]).sum())
    others = get_bytes(source, count) if len(edges) else np.empty(0, np.uint8)
    return _OtherResidues(alphabet, edges, others, size - count)


class ModelledMethod(GroupMethod):
    """A method that passes the bases of a group, in order, through one range coder."""

    @abc.abstractmethod
    def table(self) -> I32:
        """Return a new table for the coder."""

    @abc.abstractmethod
    def code(self, coder: Coder, bases: U8, total: int) -> None:
        """Encode all `total` bases, or decode the first `len(bases)` of them into `bases`."""

    def encode_group(
        self, bases: Sequence[U8], chunks: Sequence[FastaChunk]
    ) -> tuple[bytes, list[EncodedChunk]]:
        sections, parts = zip(*map(_split_others, bases), strict=True)
        codes = np.concatenate(parts)
        del parts
        coder, out = encoder(1, len(codes) // 4, self.table()), Packer()
        if len(codes):
            self.code(coder, codes, len(codes))
        # The coder's capacity is two bits a base, so no input costs more than that.
        if streams := finish(coder):
            out.number(_MODELLED)
            out.raw(streams[0])
        else:
            out.number(_PACKED)
            put_symbols(out, _translated(codes, _TO_ASCII[_DNA]))
        return bytes(out.data), [EncodedChunk(section) for section in sections]

    def decode_group(
        self, shared: Unpacker, chunks: Sequence[StoredChunk], wanted: Sequence[int]
    ) -> list[tuple[U8, I64]]:
        others = [_read_others(chunk.source, chunk.size) for chunk in chunks]
        starts = offsets_of(np.array([other.bases for other in others], np.int64))
        total = int(starts[-1])
        if shared.number(_MODELLED) == _PACKED:
            codes = _translated(get_symbols(shared, total), _TO_CODES[_DNA])
        else:
            coder = decoder([shared.raw(shared.left)], self.table())
            codes = np.empty(starts[wanted[-1] + 1], np.uint8)
            self.code(coder, codes, total)
            if fault(coder):
                raise shared.damaged("its bases cannot be decoded")
        return [
            (others[at].insert_into(codes[starts[at] : starts[at + 1]]), NO_FLIPS) for at in wanted
        ]
