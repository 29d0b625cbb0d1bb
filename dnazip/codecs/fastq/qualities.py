"""Quality strings, coded from counts under the values before and the place in the read.

The bytes that occur are ranked by frequency, and a rank is coded fifteen at a time, so most
values take one step of `dnazip.entropy.counts` whatever the alphabet. Contexts use a value's
place among the sorted bytes, so binned and 40-level data fill the same tables. The counts of a
broader context are the prior of each narrow one, which keeps small files small.

Format 2 may use the model of `quality_scores` instead, on the same ranks and levels.
"""

from functools import partial

import numpy as np

from dnazip.codecs.fastq.quality_scores import BYTE, LEVEL, RANK, STEP, code_scored
from dnazip.codecs.fastq.stream import read_stream, write_stream
from dnazip.entropy.counts import ROW, counted_inline
from dnazip.entropy.rangecoder import CORRUPT, Coder, decoding, fault, set_fault
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import Strings
from dnazip.jit.arrays import I32, I64, U8, as_array, offsets_of
from dnazip.jit.decorators import kernel
from dnazip.jit.intrinsics import bit_length

# What a block's contexts are made of: the recent values, the cycle, or the last value alone.
_HISTORY, _CYCLE, _PLAIN = _CONTEXT_SETS = range(3)
_SCORED = 3  # In place of a context set: the model of `quality_scores`.
_LEVELS = 64
_BROAD, _CLOSE = 256, _LEVELS * 256  # Rows of each kind, for each step.
_NARROW_STEPS = 3  # Later steps are too rare for a narrow context.
_PRIOR_WEIGHT = 32
_SAMPLE = 1 << 17  # Values on which each context set is tried.


def encode_qualities(qualities: Strings, version: int = 1) -> bytes:
    """Code the text of `qualities`. The lengths are the caller's to keep.

    `version` is that of the archive's format.
    """
    bounds, text = qualities.bounds, np.require(qualities.text, np.uint8, ["C", "W"])
    counts = np.zeros(256, np.int64)
    _count_bytes(text, counts)
    alphabet = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].astype(np.uint8)
    out = Packer()
    out.sized(alphabet.tobytes())
    if len(alphabet) < 2:
        return bytes(out.data)
    keys = _keys(alphabet)

    def coded(context_set: int, bounds: I64) -> bytearray:
        part = Packer()
        part.number(context_set)
        model = partial(_run, context_set, len(alphabet), keys, bounds, text)
        write_stream(part, _table(context_set, alphabet), int(bounds[-1]), model)
        return part.data

    sample = np.minimum(bounds[: np.searchsorted(bounds, _SAMPLE) + 1], _SAMPLE)
    choices = [*_CONTEXT_SETS, _SCORED] if version > 1 else _CONTEXT_SETS
    best = min((coded(context_set, sample) for context_set in choices), key=len)
    return bytes(out.data + (best if len(text) <= _SAMPLE else coded(best[0], bounds)))


def decode_qualities(source: Unpacker, lengths: I64) -> Strings:
    """Return strings of these `lengths`, whose sum the caller has bounded."""
    bounds, alphabet = offsets_of(lengths), as_array(source.sized(256))
    if lengths.min(initial=0) < 0 or bounds.min() < 0 or (bounds[-1] and not len(alphabet)):
        raise source.damaged("its qualities do not fit its reads")
    text = np.full(bounds[-1], alphabet[0] if len(alphabet) else 0, np.uint8)
    if len(alphabet) > 1:
        context_set = source.number(_SCORED)
        model = partial(_run, context_set, len(alphabet), _keys(alphabet), bounds, text)
        read_stream(source, _table(context_set, alphabet), "qualities", model)
    return Strings(bounds, text)


def _table(context_set: int, alphabet: U8) -> I32:
    if context_set == _SCORED:  # That model keeps its own tables.
        return np.zeros(0, np.int32)
    steps = -(-len(alphabet) // STEP)
    return np.zeros((steps * _BROAD * 2 + min(steps, _NARROW_STEPS) * _CLOSE) * ROW * 2, np.int32)


def _keys(alphabet: U8) -> I64:
    """Return each byte's rank, then each rank's level, then each rank's byte."""
    size, keys = len(alphabet), np.zeros(768, np.int64)
    keys[RANK + alphabet.astype(np.int64)] = np.arange(size)
    places = np.searchsorted(np.sort(alphabet), alphabet)
    keys[LEVEL : LEVEL + size] = places * _LEVELS // size
    keys[BYTE : BYTE + size] = alphabet
    return keys


def _run(context_set: int, size: int, keys: I64, bounds: I64, text: U8, coder: Coder) -> None:
    if context_set == _SCORED:
        code_scored(size, keys, bounds, text, coder)
    else:
        _code(coder, context_set, size, keys, bounds, text)


@kernel
def _count_bytes(text: U8, counts: I64) -> None:
    """Add each byte of `text` to `counts`."""
    for i in range(len(text)):
        counts[text[i]] += 1


@kernel
def _code(coder: Coder, context_set: int, size: int, keys: I64, bounds: I64, text: U8) -> None:
    """Code the qualities in `text`, which a decoder fills. Read i starts at `bounds[i]`.

    `size` is that of the alphabet, and `keys` is from `_keys`. This is the whole model of counts.
    """
    narrow_rows = (size + STEP - 1) // STEP * _BROAD * 2
    bits = min(bit_length(size - 1), 4)
    for read in range(len(bounds) - 1):
        start = bounds[read]
        last = second = mean = 0  # The last two levels, and a moving mean in 16ths.
        for at in range(start, bounds[read + 1]):
            cycle = at - start
            stretch = min((cycle + 7) >> 3, 15)
            if context_set == _HISTORY:
                broad, close = last * 4 + (mean >> 8), (last * 16 + (mean >> 6)) * 16 + stretch
            elif context_set == _CYCLE:
                broad = last * 2 + int(last == second)
                close = broad * 128 + min(cycle, 127)
            else:
                broad, close = last, last * 16 + stretch
            wanted, rank, step = keys[RANK + text[at]], 0, 0
            while True:
                wide = step * _BROAD * 2 + broad
                row = narrow_rows + step * _CLOSE + close if step < _NARROW_STEPS else wide + _BROAD
                part = min(wanted - rank, STEP)
                part = counted_inline(coder, 0, bits, wide * ROW, row * ROW, _PRIOR_WEIGHT, part)
                rank, step = rank + part, step + 1
                if part < STEP or rank >= size - 1:
                    break
            if rank >= size or fault(coder):
                set_fault(coder, CORRUPT)
                return
            if decoding(coder):
                text[at] = keys[BYTE + rank]
            level = keys[LEVEL + rank]
            if cycle == 0:
                last, mean = level, level * 16
            mean += (level * 16 - mean) >> 3
            last, second = level, last
