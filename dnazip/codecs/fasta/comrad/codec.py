"""A group's dictionary and its sequences, as bytes. See docs/format/fasta-collections.md."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from dnazip.codecs.fasta.case import NO_FLIPS
from dnazip.codecs.fasta.columns import get_numbers, put_numbers
from dnazip.codecs.fasta.comrad.phrases import (
    SHORTEST,
    PhraseIndex,
    frequent_text,
    loose_bases,
    loose_count,
    paste,
)
from dnazip.codecs.fasta.comrad.rules import ROUNDS, SymbolStrings, build_rules, substitute
from dnazip.codecs.fasta.method import EncodedChunk, GroupMethod, StoredChunk
from dnazip.codecs.fasta.symbols import get_symbols, put_symbols
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.fasta import CHUNK_BYTES, ENDING, TITLE, FastaChunk, LineLayout
from dnazip.jit.arrays import I64, U8, offsets_of

_ALONE_BYTES = 1 << 12  # A chunk costs some 50 bytes, so shorter records share one.


def _put_signed(out: Packer, values: I64) -> None:
    put_numbers(out, (values << 1) ^ (values >> 63))


def _get_signed(source: Unpacker, count: int) -> I64:
    values = get_numbers(source, count, 1 << 29)
    return (values >> 1) ^ -(values & 1)


def _put_string(out: Packer, symbols: I64, phrases: I64) -> None:
    """Append symbols, with each phrase written out."""
    out.number(len(symbols))
    if not len(symbols):
        return
    is_phrase = symbols >= 0
    loose, starts, lengths = phrases[symbols[is_phrase]].T
    kinds = np.zeros(len(symbols), np.int64)
    kinds[is_phrase] = loose + 1
    put_numbers(out, kinds)
    put_numbers(out, lengths - SHORTEST)
    _put_signed(out, np.diff(starts + lengths, prepend=0) - lengths - loose)
    _put_signed(out, np.diff(~symbols[~is_phrase], prepend=0))


def _get_string(source: Unpacker, most: int, rules: int, first: int) -> tuple[I64, I64]:
    """Return at most `most` symbols, and their phrases, which are numbered from `first`."""
    if not (count := source.number(most)):
        return np.empty(0, np.int64), np.empty((0, 3), np.int64)
    kinds = get_numbers(source, count, CHUNK_BYTES)
    loose = kinds[kinds > 0] - 1
    lengths = get_numbers(source, len(loose), CHUNK_BYTES) + SHORTEST
    starts = np.cumsum(_get_signed(source, len(loose)) + loose + lengths) - lengths
    used = np.cumsum(_get_signed(source, count - len(loose)))
    if ((used < 0) | (used >= rules)).any():
        raise source.damaged("a rule is missing from its dictionary")
    symbols = np.empty(count, np.int64)
    symbols[kinds > 0], symbols[kinds == 0] = first + np.arange(len(loose)), ~used
    return symbols, np.column_stack([loose, starts, lengths])


def _number(phrases: I64) -> tuple[I64, I64]:
    """Return the distinct phrases, by start, and the number of each phrase among them."""
    order = np.lexsort((phrases[:, 0], phrases[:, 2], phrases[:, 1]))
    ranked = phrases[order]
    new = np.ones(len(order), bool)
    new[1:] = (ranked[1:] != ranked[:-1]).any(axis=1)
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(new) - 1
    return ranked[new], numbers


class _Dictionary:
    def __init__(self, source: Unpacker, bases: int) -> None:
        self._text = get_symbols(source, source.number(bases))
        most = bases // SHORTEST
        sizes = get_numbers(source, source.number(most // 2), most) + 2
        symbols, self._phrases = _get_string(source, most, len(sizes), 0)
        if sizes.sum() != len(symbols):
            raise source.damaged("a dictionary's rules do not add up")
        self._rules = SymbolStrings(symbols, sizes)

    def expand(self, source: Unpacker, size: int) -> U8:
        most, shared_count = size // SHORTEST, len(self._phrases)
        symbols, own = _get_string(source, most, len(self._rules.sizes), shared_count)
        for depth in range(ROUNDS + 1):
            if not len(places := np.flatnonzero(symbols < 0)):
                break
            grown = len(symbols) + (self._rules.sizes[~symbols[places]] - 1).sum()
            if depth == ROUNDS or grown > most:
                raise source.damaged("a rule expands beyond its sequence")
            string = SymbolStrings(symbols, np.array([len(symbols)]))
            symbols = substitute(string, self._rules, places).symbols
        phrases = np.empty((len(symbols), 3), np.int64)
        phrases[symbols < shared_count] = self._phrases[symbols[symbols < shared_count]]
        phrases[symbols >= shared_count] = own
        loose = get_symbols(source, loose_count(phrases, self._text, size, source))
        return paste(phrases, self._text, loose)


class ComradMethod(GroupMethod):
    def cut(self, chunk: FastaChunk) -> Iterator[FastaChunk]:
        """Give each record a chunk, so that it can be restored without its neighbours."""
        shapes, counts = chunk.layout.shapes, chunk.layout.counts
        is_title, sizes = shapes & TITLE != 0, (shapes >> 3) * counts
        text = offsets_of(sizes + (shapes & ENDING) * counts)
        titles = offsets_of(np.where(is_title, sizes, 0))
        residues = offsets_of(np.where(is_title, 0, sizes))
        edges = np.append(np.flatnonzero(is_title), len(shapes))
        text_at = text[edges]
        first, name, offset = 0, chunk.name, chunk.offset
        while first < len(shapes):
            end = edges[min(int(text_at.searchsorted(text[first] + _ALONE_BYTES)), len(edges) - 1)]
            own_titles = chunk.layout.titles[titles[first] : titles[end]]
            piece = dataclasses.replace(
                chunk,
                text=chunk.text[text[first] : text[end]],
                layout=LineLayout(shapes[first:end], counts[first:end], own_titles),
                residues=chunk.residues[residues[first] : residues[end]],
                name=name,
                offset=offset,
            )
            yield piece
            first, (name, offset) = end, piece.locate(len(piece.residues))

    def encode_group(
        self, bases: Sequence[U8], chunks: Sequence[FastaChunk]
    ) -> tuple[bytes, list[EncodedChunk]]:
        index = PhraseIndex(frequent_text(bases))
        parsed = [index.parse(one) for one in bases]
        phrases, numbers = _number(np.concatenate(parsed))
        rules, strings = build_rules(SymbolStrings(numbers, np.array([len(one) for one in parsed])))
        shared = Packer()
        shared.number(len(index.text))
        put_symbols(shared, index.text)
        shared.number(len(rules.sizes))
        put_numbers(shared, rules.sizes - 2)
        _put_string(shared, rules.symbols, phrases)
        encoded = []
        split = np.split(strings.symbols, strings.offsets[1:-1])
        for one, own, symbols in zip(bases, parsed, split, strict=True):
            out = Packer()
            _put_string(out, symbols, phrases)
            put_symbols(out, loose_bases(one, own))
            encoded.append(EncodedChunk(bytes(out.data)))
        return bytes(shared.data), encoded

    def decode_group(
        self, shared: Unpacker, chunks: Sequence[StoredChunk], wanted: Sequence[int]
    ) -> list[tuple[U8, I64]]:
        dictionary = _Dictionary(shared, sum(chunk.size for chunk in chunks))
        return [(dictionary.expand(chunks[at].source, chunks[at].size), NO_FLIPS) for at in wanted]
