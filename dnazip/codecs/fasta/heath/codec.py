"""A group's references, edits and new bases, as bytes. See docs/format/fasta-collections.md."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from dnazip import limits
from dnazip.codecs.fasta.case import NO_FLIPS, fold
from dnazip.codecs.fasta.columns import get_bytes, get_numbers, put_bytes, put_numbers
from dnazip.codecs.fasta.comrad.phrases import (
    LENGTH,
    LOOSE,
    PhraseIndex,
    loose_bases,
    loose_count,
    paste,
)
from dnazip.codecs.fasta.contigs import Contigs
from dnazip.codecs.fasta.heath.edits import Operation, align, to_phrases
from dnazip.codecs.fasta.method import EncodedChunk, GroupMethod, StoredChunk
from dnazip.codecs.fasta.symbols import get_symbols, put_symbols
from dnazip.entropy import huffman
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.fasta import CHUNK_BYTES, FastaChunk, LineLayout
from dnazip.jit.arrays import I64, U8, offsets_of

_SHORTEST = 128  # Shorter records are not aligned.
_EDIT_BASES = 16  # An edit that no other record has costs as much as this many loose bases.
_CANDIDATES = 8
_FIRST_RECORDS = 32  # A group's own reference is one of its first so many records.
_REFERENCE_BASES = 2 * CHUNK_BYTES  # For all the references of a group together.
_NO_EDITS = np.empty((0, 4), np.int64)


def _records(layout: LineLayout) -> list[tuple[int, int]]:
    """Return the start and end of each record, or part of one, that is long enough to align."""
    edges = np.concatenate([[0], layout.record_starts, [layout.size(0)]])
    long = np.flatnonzero(np.diff(edges) >= _SHORTEST)
    return list(zip(edges[long].tolist(), edges[long + 1].tolist(), strict=True))


def _join(records: list[tuple[int, int, I64]]) -> I64:
    """Return a chunk's phrases from those of its aligned records, with their starts and ends."""
    parts, done = [np.empty((0, 3), np.int64)], 0
    for start, end, phrases in records:
        phrases[0, LOOSE] += start - done
        parts.append(phrases)
        done = end
    return np.concatenate(parts)


def _own_reference(bases: Sequence[U8], chunks: Sequence[FastaChunk]) -> U8:
    """Return the first record that starts in the group and is as complete as most that follow it.

    Every other record would pay for the bases that a partial one lacks.
    """
    whole = (
        one[start:end]
        for one, chunk in zip(bases, chunks, strict=True)
        for start, end in _records(chunk.layout)
        if not chunk.locate(start)[1]
    )
    records = list(itertools.islice(whole, _FIRST_RECORDS))
    if len(records) < _FIRST_RECORDS:
        return records[0] if records else np.empty(0, np.uint8)
    known = np.array([np.count_nonzero(record != ord("N")) for record in records])
    return records[int(np.argmax(known >= np.sort(known)[len(known) * 3 // 4]))]


class _Aligner:
    """Chooses a reference for each record. Number 1 is the group's own, if it has one."""

    def __init__(self, contigs: Contigs, spans: I64, own: U8) -> None:
        self._contigs, self._spans, self._own = contigs, spans, PhraseIndex(own)
        self._indexes: dict[int, PhraseIndex] = {}
        self._capacity = _REFERENCE_BASES
        self.used: dict[int, int] = {}  # From a row of `spans` to its reference's number.

    def _candidates(self, name: str, size: int) -> Iterator[tuple[int, PhraseIndex]]:
        """Yield the contig of the same name, then those that are nearest in length."""
        starts, lengths = self._spans.T
        distance = abs(lengths - size)
        distance[starts == self._contigs.position(name, 0)] = -1
        for row in np.argsort(distance, kind="stable")[:_CANDIDATES].tolist():
            if row not in self._indexes and lengths[row] <= self._capacity:
                self._capacity -= lengths[row]
                self._indexes[row] = PhraseIndex(
                    fold(self._contigs.read(*self._spans[row].tolist()))[0]
                )
            if row in self._indexes:
                yield row, self._indexes[row]

    def choose(self, name: str, bases: U8) -> tuple[int, I64, I64 | None]:
        """Return the number of a reference, or 0; the edits; and the phrases that they make."""
        own = [(-1, self._own)] if len(self._own.text) else []
        best, saved = None, 0
        for row, index in own or self._candidates(name, len(bases)):
            edits = align(bases, index)
            phrases = to_phrases(edits, 0, len(index.text))
            if (gain := int(phrases[:, LENGTH].sum()) - _EDIT_BASES * len(edits)) > saved:
                best, saved = (row, edits, phrases), gain
            if 2 * saved > len(bases):
                break
        if best is None:
            return 0, _NO_EDITS, None
        return 1 if own else self.used.setdefault(best[0], len(self.used) + 2), *best[1:]


def _put_edits(out: Packer, edits: I64) -> None:
    table, symbols, counts = np.unique(edits, axis=0, return_inverse=True, return_counts=True)
    lengths = huffman.code_lengths(counts)
    out.number(len(table))
    put_numbers(out, np.diff(table[:, 0], prepend=0))
    put_numbers(out, table[:, 1])
    put_numbers(out, table[:, 2][table[:, 2] > 0])
    put_numbers(out, table[:, 3][table[:, 3] > 0])
    put_bytes(out, lengths.tobytes())
    out.sized(huffman.encode(symbols.ravel(), lengths))


def _get_edits(source: Unpacker, count: int) -> I64:
    size = source.number(count)
    table = np.zeros((size, 4), np.int64)
    table[:, 0] = np.cumsum(get_numbers(source, size, _REFERENCE_BASES))
    table[:, 1] = operations = get_numbers(source, size, max(Operation))
    replaces = (operations != Operation.INSERTION) & (operations != Operation.DELETION)
    for column, has in ((2, replaces), (3, operations != Operation.REPLACEMENT)):
        table[has, column] = get_numbers(source, int(has.sum()), _REFERENCE_BASES)
    lengths = get_bytes(source, size)
    return table[huffman.decode(source.sized(), lengths, count, source)]


class HeathMethod(GroupMethod):
    @functools.cached_property
    def _spans(self) -> I64:
        """The start and length of every contig."""
        spans, at = [], 0
        while at < self.contigs.size:
            start, at = self.contigs.extent(at, at + 1)
            spans.append((start, at - start))
        return np.array(spans, np.int64).reshape(-1, 2)

    def encode_group(
        self, bases: Sequence[U8], chunks: Sequence[FastaChunk]
    ) -> tuple[bytes, list[EncodedChunk]]:
        own = np.empty(0, np.uint8) if self.contigs.size else _own_reference(bases, chunks)
        aligner = _Aligner(self.contigs, self._spans, own)
        numbers, edits, encoded = [], [], []
        for one, chunk in zip(bases, chunks, strict=True):
            aligned = []
            for start, end in _records(chunk.layout):
                number, found, phrases = aligner.choose(chunk.locate(start)[0], one[start:end])
                numbers.append(number)
                edits.append(found)
                if phrases is not None:
                    aligned.append((start, end, phrases))
            out = Packer()
            put_symbols(out, loose_bases(one, _join(aligned)))
            encoded.append(EncodedChunk(bytes(out.data)))
        shared = Packer()
        shared.number(len(own))
        put_symbols(shared, own)
        shared.number(len(aligner.used))
        put_numbers(shared, self._spans[list(aligner.used)].ravel())
        put_numbers(shared, np.array(numbers, np.int64))
        put_numbers(shared, np.array([len(found) for found in edits], np.int64))
        _put_edits(shared, np.concatenate([_NO_EDITS, *edits]))
        encoded[0] = encoded[0]._replace(used=frozenset(aligner.used))
        return bytes(shared.data), encoded

    def _references(self, shared: Unpacker, records: int) -> tuple[U8, I64]:
        """Return the references end to end, and where each starts."""
        texts = [get_symbols(shared, shared.number(CHUNK_BYTES))]
        spans = get_numbers(shared, 2 * shared.number(records), limits.POSITION).reshape(-1, 2)
        if spans[:, 1].sum() > _REFERENCE_BASES or (spans.sum(axis=1) > self.contigs.size).any():
            raise shared.damaged("a reference lies outside the contigs")
        texts += [fold(self.contigs.read(start, size))[0] for start, size in spans.tolist()]
        return np.concatenate(texts), offsets_of(np.array([len(text) for text in texts]))

    def decode_group(
        self, shared: Unpacker, chunks: Sequence[StoredChunk], wanted: Sequence[int]
    ) -> list[tuple[U8, I64]]:
        records = [_records(chunk.layout) for chunk in chunks]
        firsts = offsets_of(np.array([len(own) for own in records])).tolist()
        text, bounds = self._references(shared, firsts[-1])
        numbers = get_numbers(shared, firsts[-1], len(bounds) - 1)
        places = offsets_of(get_numbers(shared, firsts[-1], CHUNK_BYTES))
        if places[-1] * _EDIT_BASES > sum(chunk.size for chunk in chunks):
            raise shared.damaged("a group has too many edits")
        edits = _get_edits(shared, int(places[-1]))
        decoded = []
        for at in wanted:
            source, aligned = chunks[at].source, []
            for record, (start, end) in enumerate(records[at], firsts[at]):
                if number := numbers[record]:
                    origin, size = bounds[number - 1], bounds[number] - bounds[number - 1]
                    phrases = to_phrases(edits[places[record] : places[record + 1]], origin, size)
                    if phrases[:, [LOOSE, LENGTH]].sum() != end - start:
                        raise source.damaged("a record's edits do not give its length")
                    aligned.append((start, end, phrases))
            phrases = _join(aligned)
            loose = get_symbols(source, loose_count(phrases, text, chunks[at].size, source))
            decoded.append((paste(phrases, text, loose), NO_FLIPS))
        return decoded
