"""Sequences as *phrases* over a text: the first round of `comrad`, and the anchors of `heath`.

A phrase is a row of three numbers: so many loose bases, then a start in the text and a length to
copy from it. A negative position `p` is the complement of base `-1 - p`, so that positions ascend
on both strands. Loose bases that are left after the last phrase end the sequence.
"""

from collections.abc import Sequence

import numpy as np

from dnazip.entropy.vint import Unpacker
from dnazip.jit.arrays import I32, I64, U8, as_array
from dnazip.jit.decorators import helper, inlined, kernel

LOOSE, START, LENGTH = range(3)

_SEED = 20  # Chance gives a 20-mer about once in 30,000 look-ups of a full group.
SHORTEST = 8  # A copy that goes on where the last one led needs no address, so less will do.
_MIN_NEW_TEXT = 32  # Fewer loose bases than this are a variant of earlier text, not new text.
_BRIDGE = 64  # A hole in the frequent text is filled if two more phrases would cost about as much.
_MASK = (1 << (2 * _SEED)) - 1
_COMPLEMENT = as_array(bytes(range(256)).translate(bytes.maketrans(b"ACGT", b"TGCA")))


@inlined
def _roll(ahead: int, back: int, base: int) -> tuple[int, int]:
    """Return a seed, `ahead`, and its reverse complement, `back`, with an ASCII `base` added."""
    code = (base >> 1) & 3
    return ((ahead << 2) | code) & _MASK, (back >> 2) | ((code ^ 2) << (2 * _SEED - 2))


@inlined
def _slot(ahead: int, back: int, table: I32) -> int:
    """Return the slot of `table` that a seed shares with its reverse complement."""
    # The product stays under 2 ** 63: LLVM takes it that one of positive numbers never overflows.
    mixed = min(ahead, back) * 0x5BD1E9
    return ((mixed >> 16) ^ (mixed >> 38)) & (len(table) - 1)


@helper
def _match_length(bases: U8, at: int, text: U8, size: int, start: int, complement: U8) -> int:
    """Return how many bases from `at` can be copied from `start`, in a text of `size`."""
    length = 0
    if start >= 0:
        most = min(len(bases) - at, size - start)
        while length < most and bases[at + length] == text[start + length]:
            length += 1
    elif -start <= size:
        most = min(len(bases) - at, -start)
        while length < most and bases[at + length] == complement[text[-1 - start - length]]:
            length += 1
    return length


@kernel
def _index(text: U8, table: I32) -> None:
    """Write the start of every seed of `text` to the hash `table`."""
    ahead = back = 0
    for at in range(len(text)):
        ahead, back = _roll(ahead, back, int(text[at]))
        if at >= _SEED - 1:
            table[_slot(ahead, back, table)] = at - _SEED + 1


@kernel
def _parse(bases: U8, text: U8, size: int, table: I32, complement: U8, out: I64) -> tuple[int, int]:
    """Write to `out` the phrases of `bases` over `text[:size]`. Return their count and new `size`.

    `table` is the text's seeds. If `text` is longer than `size`, new bases are appended to it, and
    their seeds are entered in `table`.
    """
    grows = size < len(text)
    count = at = loose = expected = rolled = ahead = back = 0
    while at < len(bases):
        usable = size + loose if grows and loose >= _MIN_NEW_TEXT else size
        start, length = expected + loose, 0
        if loose < 2 * _MIN_NEW_TEXT:
            length = _match_length(bases, at, text, usable, start, complement)
        if length < SHORTEST:
            length = 0
        if length < 2 * _SEED and at + _SEED <= len(bases):
            for i in range(max(rolled, at), at + _SEED):
                ahead, back = _roll(ahead, back, int(bases[i]))
            rolled = at + _SEED
            slot = _slot(ahead, back, table)
            for strand in range(2):
                there = -table[slot] - _SEED if strand else int(table[slot])
                found = _match_length(bases, at, text, usable, there, complement)
                if found >= _SEED + length:
                    start, length = there, found
            if grows and not length:
                table[slot] = size + loose
        if length:
            out[3 * count], out[3 * count + 1], out[3 * count + 2] = loose, start, length
            count += 1
            at += length
            size, loose, expected = usable, 0, start + length
        else:
            if grows:
                text[size + loose] = bases[at]
            loose += 1
            at += 1
    return count, size + loose if grows and loose >= _MIN_NEW_TEXT else size


@kernel
def _paste(phrases: I64, text: U8, loose: U8, complement: U8, out: U8) -> None:
    """Write to `out` the sequence that flattened `phrases` make from `text` and `loose` bases."""
    at = taken = 0
    for row in range(0, len(phrases), 3):
        for i in range(phrases[row]):
            out[at + i] = loose[taken + i]
        at += phrases[row]
        taken += phrases[row]
        start = phrases[row + 1]
        for i in range(phrases[row + 2]):
            out[at + i] = text[start + i] if start >= 0 else complement[text[-1 - start - i]]
        at += phrases[row + 2]
    for i in range(len(out) - at):
        out[at + i] = loose[taken + i]


def _table(size: int) -> I32:
    return np.zeros(1 << min((2 * size).bit_length(), 24), np.int32)


def _phrases(bases: U8, text: U8, size: int, table: I32) -> tuple[I64, int]:
    out = np.empty(3 * (len(bases) // SHORTEST), np.int64)
    count, size = _parse(bases, text, size, table, _COMPLEMENT, out)
    return out[: 3 * count].reshape(count, 3).copy(), size


class PhraseIndex:
    """A text to copy from."""

    def __init__(self, text: U8) -> None:
        self.text, self._table = text, _table(len(text))
        _index(text, self._table)

    def parse(self, bases: U8) -> I64:
        return _phrases(bases, self.text, len(self.text), self._table)[0]


def _covered(starts: I64, ends: I64, size: int) -> U8:
    """Return 1 for each position in a span, or in a short hole between two."""
    if not len(starts):
        return np.zeros(size, np.uint8)
    order = np.argsort(starts)
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    holes = np.flatnonzero(starts[1:] - ends[:-1] >= _BRIDGE)
    inner = np.column_stack([ends[holes], starts[holes + 1]]).ravel()
    runs = np.diff(np.concatenate([[0, starts[0]], inner, [ends[-1], size]]))
    return np.repeat((np.arange(len(runs)) & 1).astype(np.uint8), runs)


def frequent_text(sequences: Sequence[U8]) -> U8:
    """Return the first occurrence of every substring that occurs again, on either strand."""
    text = np.empty(sum(map(len, sequences)), np.uint8)
    table, size, copies = _table(len(text)), 0, []
    for bases in sequences:
        phrases, size = _phrases(bases, text, size, table)
        copies.append(phrases)
    _, starts, lengths = np.concatenate(copies).T
    starts = np.where(starts < 0, -starts - lengths, starts)
    return text[:size][_covered(starts, starts + lengths, size).view(bool)]


def loose_bases(bases: U8, phrases: I64) -> U8:
    runs = phrases[:, [LOOSE, LENGTH]].ravel()
    runs = np.append(runs, len(bases) - runs.sum())
    return bases[np.repeat(np.arange(len(runs)) & 1 == 0, runs)]


def loose_count(phrases: I64, text: U8, size: int, source: Unpacker) -> int:
    """Check that phrases fit `text` and a sequence of `size`; return how many bases are loose."""
    loose, starts, lengths = phrases.T
    ends = np.where(starts < 0, 0, len(text))
    outside = (starts < -len(text)) | (starts + lengths > ends) | (lengths < 0) | (loose < 0)
    if outside.any() or loose.sum() + lengths.sum() > size:
        raise source.damaged("a copy lies outside its sequence or its source")
    return size - int(lengths.sum())


def paste(phrases: I64, text: U8, loose: U8) -> U8:
    """Return the sequence. There must be as many `loose` bases as `loose_count` said."""
    out = np.empty(len(loose) + int(phrases[:, LENGTH].sum()), np.uint8)
    _paste(phrases.ravel(), text, np.require(loose, requirements=["C", "W"]), _COMPLEMENT, out)
    return out
