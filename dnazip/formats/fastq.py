"""Reads in FASTQ or FASTA: any text taken apart into columns, and put together again exactly.

A record's *shape* says how it was laid out. Text that no shape describes is kept as it is, in the
gaps between records.
"""

import io
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from dnazip.formats.calls import Strings, copy_text, same_text
from dnazip.jit.arrays import I64, U8, as_array
from dnazip.jit.decorators import helper, kernel

CHUNK_BYTES = 1 << 23
CHUNK_READS = 1 << 17
RECORD_BYTES = 1 << 20

# A shape is these flags, and above them the width of wrapped lines, or 0.
# Lines end in CRLF; the name is repeated after `+`; the last line has no end; no line of bases.
CRLF, REPEATED, UNENDED, NO_BASES = 1, 2, 4, 8
WIDTH_SHIFT = 4

_LF, _CR, _AT, _PLUS, _GREATER = b"\n\r@+>"


class Reads(NamedTuple):
    """Records as columns. A shape is four bytes; in FASTA the qualities are empty."""

    names: Strings
    bases: Strings
    qualities: Strings
    shapes: Strings


class ReadsChunk(NamedTuple):
    """`gaps` has a string before each record, and one after the last."""

    reads: Reads
    gaps: Strings

    @classmethod
    def of(cls, reads: Reads) -> "ReadsChunk":
        return cls(reads, Strings(np.zeros(reads.names.size + 2, np.int64), np.empty(0, np.uint8)))


def as_column(values: I64, width: int) -> Strings:
    """Return numbers as strings of `width` bytes, so that they travel with other columns."""
    return Strings(np.arange(len(values) + 1) * width, values.astype(f"<u{width}").view(np.uint8))


def as_numbers(column: Strings, width: int) -> I64:
    return column.text.view(f"<u{width}").astype(np.int64)


@helper
def _line(text: U8, ends: I64, line: int, crlf: int) -> tuple[int, int]:
    """Return where a line's content starts and stops. It stops at -1 if the line is not there."""
    if line + 1 >= len(ends):
        return 0, -1
    start, stop = ends[line] + 1, ends[line + 1]
    if crlf and stop < len(text):
        return start, stop - 1 if stop > start and text[stop - 1] == _CR else -1
    return start, stop


@helper
def _record(text: U8, ends: I64, line: int, fasta: int) -> tuple[int, int, int]:
    """Return the shape of the record at `line`, or -1; its lines of bases; and its last line."""
    title, title_stop = _line(text, ends, line, 0)
    prefix = _GREATER if fasta else _AT
    if title_stop <= title or text[title] != prefix:
        return -1, 0, 0
    crlf = int(title_stop < len(text) and text[title_stop - 1] == _CR)
    rows, width, last = 0, 0, 0
    while last == width:
        start, stop = _line(text, ends, line + 1 + rows, crlf)
        if stop < start or start == len(text) or (rows and not 0 < stop - start <= width):
            break
        if text[start] == prefix or (text[start] == _PLUS and not fasta):
            break
        last = stop - start
        width = width if rows else last
        rows += 1
    shape = crlf | (width << WIDTH_SHIFT if rows > 1 else 0) | (0 if rows else NO_BASES)
    final = line + rows
    if not fasta:
        start, stop = _line(text, ends, final + 1, crlf)
        if not rows or stop <= start or text[start] != _PLUS:
            return -1, 0, 0
        if stop > start + 1:
            if not same_text(text, start + 1, stop, text, title + 1, title_stop - crlf):
                return -1, 0, 0
            shape |= REPEATED
        for row in range(rows):
            start, stop = _line(text, ends, final + 2 + row, crlf)
            if stop - start != (width if row + 1 < rows else last):
                return -1, 0, 0
        final += 1 + rows
    if ends[final + 1] - title >= RECORD_BYTES:
        return -1, 0, 0
    return shape | (UNENDED if ends[final + 1] == len(text) else 0), rows, final


@helper
def _gather(text: U8, ends: I64, line: int, rows: int, crlf: int, out: Strings, read: int) -> None:
    """Join `rows` lines of `text`, from `line` on, as string number `read` of `out`."""
    at = out.bounds[read]
    for row in range(rows):
        start, stop = _line(text, ends, line + row, crlf)
        at = copy_text(text, start, stop, out.text, at)
    out.bounds[read + 1] = at


@kernel
def _parse(
    text: U8,
    ends: I64,
    until: int,
    fasta: int,
    names: Strings,
    bases: Strings,
    qualities: Strings,
    shapes: I64,
    gaps: Strings,
) -> tuple[int, int]:
    """Parse the records of `text` that start before `until`. `ends` is -1, then each line's end.

    They go to `names`, `bases`, `qualities` and `shapes`, and other text to `gaps`. Return the
    number of records, and of bytes taken.
    """
    count, line, at, kept = 0, 0, 0, 0
    while at < until and count < len(shapes):
        shape, rows, final = _record(text, ends, line, fasta)
        if shape < 0:
            stop = min(ends[line + 1] + 1, until)
            kept = copy_text(text, at, stop, gaps.text, kept)
            at, line = stop, line + 1
            continue
        crlf = shape & CRLF
        stop = ends[line + 1] - crlf
        names.bounds[count + 1] = copy_text(text, at + 1, stop, names.text, names.bounds[count])
        _gather(text, ends, line + 1, rows, crlf, bases, count)
        _gather(text, ends, line + 2 + rows, 0 if fasta else rows, crlf, qualities, count)
        shapes[count] = shape
        count += 1
        gaps.bounds[count] = kept
        line = final + 1
        at = min(ends[line] + 1, len(text))
    gaps.bounds[count + 1] = kept
    return count, at


def _first(column: Strings, count: int) -> Strings:
    return Strings(column.bounds[: count + 1].copy(), column.text[: column.bounds[count]].copy())


def read_chunks(file: BinaryIO, fasta: bool) -> Iterator[tuple[ReadsChunk, bytes]]:
    """Yield the whole of a file in chunks, each with the text that it stands for."""
    names, bases, qualities, gaps = (
        Strings(np.zeros(CHUNK_READS + 2, np.int64), np.empty(CHUNK_BYTES, np.uint8))
        for _ in range(4)
    )
    shapes, data = np.empty(CHUNK_READS, np.int64), b""
    while data := data + file.read(CHUNK_BYTES - len(data)):
        until = CHUNK_BYTES - RECORD_BYTES  # A record that starts before this is all there.
        if len(data) < CHUNK_BYTES:
            until, file = len(data), io.BytesIO()  # A terminal would be read again after its end.
        text = as_array(data)
        ends = np.concatenate([[-1], np.flatnonzero(text == _LF), [len(text)]])
        count, size = _parse(text, ends, until, int(fasta), names, bases, qualities, shapes, gaps)
        del text, ends
        columns = (_first(column, count) for column in (names, bases, qualities))
        reads = Reads._make([*columns, as_column(shapes[:count], 4)])
        yield ReadsChunk(reads, _first(gaps, count + 1)), data[:size]
        data = data[size:]


@helper
def _put(column: Strings, read: int, width: int, crlf: int, out: U8, at: int) -> int:
    """Write string `read` at `out[at]`, in lines of `width` if that is not 0. Return the end."""
    start, end = column.bounds[read], column.bounds[read + 1]
    while True:
        stop = min(start + width, end) if width else end
        at = copy_text(column.text, start, stop, out, at)
        out[at] = _CR
        out[at + crlf] = _LF
        at += crlf + 1
        start = stop
        if start == end:
            return at


@kernel
def _format(
    names: Strings,
    bases: Strings,
    qualities: Strings,
    shapes: I64,
    gaps: Strings,
    fasta: int,
    out: U8,
) -> int:
    """Write the records and the gaps between them to `out`, and return the size of the text."""
    at = copy_text(gaps.text, 0, gaps.bounds[1], out, 0)
    for read in range(len(shapes)):
        shape = shapes[read]
        crlf, width = shape & CRLF, shape >> WIDTH_SHIFT
        out[at] = _GREATER if fasta else _AT
        at = _put(names, read, 0, crlf, out, at + 1)
        if not shape & NO_BASES:
            at = _put(bases, read, width, crlf, out, at)
        if not fasta:
            out[at] = _PLUS
            if shape & REPEATED:
                at = _put(names, read, 0, crlf, out, at + 1)
            else:
                out[at + 1] = _CR
                out[at + 1 + crlf] = _LF
                at += crlf + 2
            at = _put(qualities, read, width, crlf, out, at)
        if shape & UNENDED:
            at -= crlf + 1
        at = copy_text(gaps.text, gaps.bounds[read + 1], gaps.bounds[read + 2], out, at)
    return at


def text_of(chunk: ReadsChunk, fasta: bool) -> bytes:
    """Invert `read_chunks`. Any shapes are safe; no read may have more qualities than bases."""
    (names, bases, qualities, column), gaps = chunk
    shapes = as_numbers(column, 4)
    widths = shapes >> WIDTH_SHIFT
    wrapped = widths > 0
    lines = 4 * len(shapes) + 2 * (np.diff(bases.bounds)[wrapped] // widths[wrapped]).sum()
    capacity = 2 * (len(names.text) + len(bases.text) + lines + len(shapes)) + len(gaps.text)
    out = np.empty(capacity, np.uint8)
    return out[: _format(names, bases, qualities, shapes, gaps, int(fasta), out)].tobytes()


def shortened(column: Strings, lengths: I64) -> Strings:
    """Return the first `lengths[i]` bytes of each string."""
    bounds = np.repeat(column.bounds, 2)[:-1]
    bounds[1::2] += lengths
    return Strings(bounds, column.text).take(np.arange(0, len(bounds) - 1, 2))
