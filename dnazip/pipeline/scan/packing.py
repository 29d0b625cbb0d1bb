"""Calls as short byte strings, one string for each sample or for each record.

A call is one VINT: the step from the last index in its string, then six bits that hold a common
genotype. If those are zero, the genotype and the phase set follow.
"""

import numpy as np

from dnazip.entropy.columns import get_vint, put_vint
from dnazip.formats.calls import NO_PS, Strings, copy_text
from dnazip.formats.vcf.reader import ScannedLines
from dnazip.jit.arrays import I32, I64, U8, offsets_of
from dnazip.jit.decorators import helper, kernel

_COMMON = 0x3000F  # The bits that a genotype may have, to fit in six.
_MOST_BYTES = 24


def pack_calls(batch: ScannedLines, rows: I64, samples: int | None) -> Strings:
    """Pack the calls of `rows`: by sample, if their number is given, or else by record."""
    by_sample = samples is not None
    keys = len(rows) if samples is None else samples
    columns = (batch.first_call, batch.sample, batch.gt, batch.ps, batch.words, rows, by_sample)
    sizes, scratch = np.zeros(keys, np.int64), np.empty(_MOST_BYTES, np.uint8)
    _pack(*columns, sizes, np.zeros(keys, np.int64), scratch, False)
    bounds = offsets_of(sizes)
    text = np.empty(bounds[-1], np.uint8)
    _pack(*columns, bounds[:-1].copy(), np.zeros(keys, np.int64), text, True)
    return Strings(bounds, text)


@helper
def _put_word(words: Strings, word: int, out: U8, at: int, write: bool) -> int:
    """Write the length and text of a word, or length 0 for NO_PS. Return where they would end.

    Without `write` they are only measured, and `out` is scratch space.
    """
    start, end = (0, 0) if word == NO_PS else (words.bounds[word], words.bounds[word + 1])
    if write:
        return copy_text(words.text, start, end, out, put_vint(out, at, end - start))
    return at + put_vint(out, 0, end - start) + end - start


@kernel
def _pack(
    first_call: I64,
    sample: I32,
    gt: I32,
    ps: I32,
    words: Strings,
    rows: I64,
    by_sample: bool,
    ends: I64,
    last: I64,
    out: U8,
    write: bool,
) -> None:
    """Pack the calls of `rows` into one string for each sample, or else for each record.

    The first five arguments are those of `ScannedLines`. For each string, `ends` is where it ends
    and `last` is its last index: both are updated. Without `write`, `out` is scratch space, so a
    first pass measures the strings.
    """
    for i in range(len(rows)):
        for call in range(first_call[rows[i]], first_call[rows[i] + 1]):
            key, index = (sample[call], i) if by_sample else (i, sample[call])
            key &= 0x7FFFFFFF
            code = gt[call] & 15 | (gt[call] >> 12)
            if gt[call] & ~_COMMON or ps[call] != NO_PS:
                code = 0
            at, value = ends[key], ((index - last[key]) << 6) | code
            at = put_vint(out, at, value) if write else at + put_vint(out, 0, value)
            if not code:
                value = max(gt[call], 0)
                at = put_vint(out, at, value) if write else at + put_vint(out, 0, value)
                at = _put_word(words, ~gt[call] if gt[call] < 0 else NO_PS, out, at, write)
                at = _put_word(words, ps[call], out, at, write)
            ends[key], last[key] = at, index


def unpack_calls(
    data: U8, starts: I64, ends: I64, offsets: I64
) -> tuple[I64, I32, I32, I32, Strings]:
    """Unpack the strings `data[starts[i]:ends[i]]`, adding `offsets[i]` to the indices in each.

    Return where each string's calls start, then the calls' indices, genotypes and phase sets,
    and the words that those refer to.
    """
    size = int((ends - starts).sum())
    first, columns = np.empty(len(starts) + 1, np.int64), np.empty((3, size), np.int32)
    words = Strings(np.empty(size // 2 + 1, np.int64), np.empty(size, np.uint8))
    count = _unpack(data, starts, ends, offsets, first, columns[0], columns[1], columns[2], words)
    index, gt, ps = columns[:, : first[-1]]
    return first, index, gt, ps, Strings(words.bounds[: count + 1], words.text)


@kernel
def _unpack(
    data: U8,
    starts: I64,
    ends: I64,
    offsets: I64,
    first: I64,
    index: I32,
    gt: I32,
    ps: I32,
    words: Strings,
) -> int:
    """Fill `first`, `index`, `gt`, `ps` and `words` for `unpack_calls`. Return the word count."""
    call, word = 0, 0
    first[0] = words.bounds[0] = 0
    for i in range(len(starts)):
        at, place = starts[i], offsets[i]
        while at < ends[i]:
            value, at = get_vint(data, at)
            place += value >> 6
            index[call], gt[call], ps[call] = place, value & 15 | ((value & 48) << 12), NO_PS
            if not value & 63:
                gt[call], at = get_vint(data, at)
                for is_ps in range(2):
                    size, at = get_vint(data, at)
                    if size:
                        end = copy_text(data, at, at + size, words.text, words.bounds[word])
                        gt[call], ps[call] = (gt[call], word) if is_ps else (~word, NO_PS)
                        word, at = word + 1, at + size
                        words.bounds[word] = end
            call += 1
        first[i + 1] = call
    return word
