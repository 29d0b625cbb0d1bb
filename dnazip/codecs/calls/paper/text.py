"""Operations on whole columns of strings, and the side columns that hold text and numbers."""

import numpy as np
from numpy.typing import NDArray

from dnazip import limits
from dnazip.entropy.columns import from_vints, pack_column, to_vints, unpack_column
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import ArchiveError
from dnazip.formats.calls import FIELDS, Records, Strings
from dnazip.jit.arrays import I64, U8, as_array, offsets_of
from dnazip.jit.decorators import kernel

Mask = NDArray[np.bool_]

_NEWLINE, _RETURN, _COMMA = b"\n\r,"
_VINT_BYTES = 9


class Allowance:
    """The bytes of text that the parts of a block may still decode to, between them."""

    def __init__(self) -> None:
        self.left = limits.WINDOW_TEXT_BYTES


class Part(Unpacker):
    """The next part of a block, with the errors of the whole."""

    def __init__(self, whole: Unpacker, allowance: Allowance) -> None:
        super().__init__(whole.sized(), "")
        self._whole, self.allowance = whole, allowance

    def damaged(self, cause: str) -> ArchiveError:
        return self._whole.damaged(cause)

    def spend(self, size: int) -> None:
        if size > self.allowance.left:
            raise self.damaged(f"a window has over {limits.WINDOW_TEXT_BYTES:,} bytes of text")
        self.allowance.left -= size


def slices(text: U8, starts: I64, ends: I64) -> Strings:
    """Return each `text[start:end]`. The spans may overlap and come in any order."""
    edges = np.stack([starts, ends], axis=1, dtype=np.int64).ravel()
    return Strings(edges, text).take(np.arange(0, len(edges), 2))


def column(records: Records, rows: NDArray[np.integer], field: int) -> Strings:
    return records.fields.take(rows.astype(np.int64) * FIELDS + field)


def lengths_of(strings: Strings) -> I64:
    return np.diff(strings.bounds)


@kernel
def _count_flags(bounds: I64, flags: Mask, counts: I64) -> None:
    """Add to `counts` the `flags` that are set between each two `bounds`."""
    for i in range(len(counts)):
        for at in range(bounds[i], bounds[i + 1]):
            counts[i] += flags[at]


def count_flagged(strings: Strings, flags: Mask) -> I64:
    """Count the flagged bytes in each string, given one flag for each byte of the text."""
    counts = np.zeros(strings.size, np.int64)
    _count_flags(strings.bounds, flags, counts)
    return counts


def equal(left: Strings, right: Strings) -> Mask:
    """Compare two columns, string by string."""
    same = lengths_of(left) == lengths_of(right)
    rows = np.flatnonzero(same)
    left, right = left.take(rows), right.take(rows)
    same[rows] = count_flagged(left, left.text != right.text) == 0
    return same


def spread(strings: Strings, chosen: Mask) -> Strings:
    """Return a column that has `strings` in the chosen places, and is empty in the others."""
    lengths = np.zeros(len(chosen), np.int64)
    lengths[chosen] = lengths_of(strings)
    return Strings(offsets_of(lengths), strings.text)


def overlay(top: Strings, bottom: Strings) -> Strings:
    """Return the strings of `top`, with those of `bottom` where they are empty."""
    offsets = np.where(lengths_of(top) == 0, top.size, 0)
    return Strings.join([top, bottom]).take(np.arange(top.size) + offsets)


def interleave(columns: list[Strings]) -> Strings:
    """Return the first string of each column, then the second of each, and so on."""
    places = np.arange(len(columns) * columns[0].size).reshape(len(columns), -1)
    return Strings.join(columns).take(places.T.ravel())


def repeated(text: bytes, count: int) -> Strings:
    return Strings(np.arange(count + 1) * len(text), as_array(text * count))


def count_alleles(alts: Strings) -> I64:
    return count_flagged(alts, alts.text == _COMMA) + 1


def allele_spans(alts: Strings, numbers: I64) -> tuple[I64, I64]:
    """Return where one allele of each ALT list, counted from 1, starts and ends in the text."""
    commas = np.concatenate([[-1], np.flatnonzero(alts.text == _COMMA), [len(alts.text)]])
    after = np.minimum(np.searchsorted(commas, alts.bounds[:-1]) + numbers - 1, len(commas) - 1)
    ends = np.minimum(commas[after], alts.bounds[1:])
    return np.clip(commas[after - 1] + 1, alts.bounds[:-1], ends), ends


def put_lines(out: Packer, strings: Strings) -> None:
    pack_column(out, np.insert(strings.text, strings.bounds[1:], _NEWLINE).tobytes())


def get_lines(source: Part, count: int, may_be_empty: bool = True) -> Strings:
    text = np.frombuffer(unpack_column(source, source.allowance.left + count), np.uint8)
    breaks = text <= _RETURN  # No field of a VCF holds any of these.
    malformed = source.damaged("a column of text is malformed")
    if np.count_nonzero(breaks) != count:
        raise malformed
    source.spend(len(text) - count)
    ends = np.flatnonzero(breaks)
    strings = Strings(np.append(0, ends - np.arange(count)), text[~breaks])
    if (text[ends] != _NEWLINE).any() or strings.bounds[-1] != len(strings.text):
        raise malformed
    if not (may_be_empty or lengths_of(strings).all()):
        raise malformed
    return strings


def checked_vints(data: bytes, count: int, most: int, source: Unpacker) -> I64:
    """Return the VINTs in `data`, which must be `count` values of at most `most`."""
    if np.count_nonzero(np.frombuffer(data, np.uint8) < 0x80) == count:
        values = from_vints(data, source)
        if (values <= most).all():
            return values
    raise source.damaged("a column of numbers has the wrong length, or a value out of range")


def put_numbers(out: Packer, values: NDArray[np.integer]) -> None:
    pack_column(out, to_vints(values))


def get_numbers(source: Unpacker, count: int, most: int) -> I64:
    return checked_vints(unpack_column(source, _VINT_BYTES * count), count, most, source)
