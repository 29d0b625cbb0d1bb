"""Chunking a VCF's text into its header and blocks. The boundaries depend on the text alone."""

import codecs
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from dnazip.codecs.vcf.lines import PADDING
from dnazip.formats.text import find_byte
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import inlined, kernel

_STEP = 1 << 18  # Newlines are looked for while the bytes are still in the processor's cache.
_VECTOR = 256  # LLVM unrolls a shorter loop, and then does not vectorise it.
_NEWLINE = ord("\n")
_HEADER_END = re.compile(rb"^(?:#CHROM[^\n]*\n?|(?=[^#\r\n]))", re.MULTILINE)


class LineChunk(NamedTuple):
    text: U8
    ends: I64  # Where each line ends: at its newline, or where the text does.
    split: bool  # Whether its one line was too long for a block.
    buffer: U8  # The text, and then more than PADDING bytes that are free for any use.


def header_size(text: bytes) -> int:
    """Return the size of the blank and `#` lines at the start, through the first #CHROM line."""
    skipped = len(codecs.BOM_UTF8) * text.startswith(codecs.BOM_UTF8)
    found = _HEADER_END.search(text[skipped:])
    return skipped + found.end() if found else len(text)


def read_start(stream: BinaryIO, least: int, most: int) -> bytes:
    """Read `least` bytes, and then on until the header has ended or `most` are read."""
    text = stream.read(least)
    while header_size(text) == len(text) < most:
        if not (more := stream.read(min(len(text), most - len(text)))):
            break
        text += more
    return text


def column_names(header: bytes) -> list[bytes]:
    """Return the columns of the #CHROM line that ends a header, or none."""
    line = header[header.rfind(b"\n", 0, -1) + 1 :].removeprefix(codecs.BOM_UTF8)
    return line.rstrip(b" \t\r\n").split(b"\t") if line.startswith(b"#CHROM") else []


def line_ends(text: U8) -> I64:
    ends = np.flatnonzero(text == ord("\n"))
    return np.append(ends, len(text)) if len(text) and text[-1] != ord("\n") else ends


@inlined
def _has_newline(text: U8) -> bool:
    """Tell whether the first _VECTOR bytes of `text` hold a newline."""
    found = False
    for i in range(_VECTOR):
        found |= text[i] == _NEWLINE
    return found


@kernel
def _find_newlines(text: U8, at: int, end: int, ends: I64, lines: int) -> int:
    """Append the newlines of `text[at:end]` to `ends[:lines]`, while they fit. Return the count."""
    while lines < len(ends):
        while at + _VECTOR <= end and not _has_newline(text[at : at + _VECTOR]):
            at += _VECTOR
        at = find_byte(text, at, end, _NEWLINE)
        if at >= end:
            break
        ends[lines] = at
        at, lines = at + 1, lines + 1
    return lines


def line_chunks(stream: BinaryIO, most_bytes: int, most_lines: int) -> Iterator[LineChunk]:
    """Yield as many whole lines at a time as the limits allow."""
    left = np.empty(0, np.uint8)
    while True:
        buffer, ends = (
            np.empty(most_bytes + PADDING + 1, np.uint8),
            np.empty(most_lines, np.int64),
        )
        text = buffer[:most_bytes]
        text[: len(left)] = left
        size, ended = len(left), False
        lines = _find_newlines(buffer, 0, size, ends, 0)
        while size < most_bytes and lines < most_lines and not ended:
            count = stream.readinto(text[size : size + _STEP].data)  # type: ignore[attr-defined]
            lines = _find_newlines(buffer, size, size + count, ends, lines)
            size, ended = size + count, not count
        if not size:
            return
        ends = ends[:lines]
        if (ended or not lines) and text[size - 1] != ord("\n"):
            ends = np.append(ends, size)
        end = min(int(ends[-1]) + 1, size)
        left = text[end:size].copy()
        yield LineChunk(text[:end], ends, not lines and not ended, buffer)
