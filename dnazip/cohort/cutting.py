"""Cutting a VCF's text into its header and blocks. Where a cut falls depends on the text alone."""

import codecs
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from dnazip.coding.arrays import I64, U8

_STEP = 1 << 18  # Newlines are looked for while the bytes are still in the processor's cache.
_HEADER_END = re.compile(rb"^(?:#CHROM[^\n]*\n?|(?=[^#\r\n]))", re.MULTILINE)


class Cut(NamedTuple):
    text: U8
    ends: I64  # Where each line ends: at its newline, or where the text does.
    split: bool  # Whether its one line was too long for a block.


def header_size(text: bytes) -> int:
    """Return the size of the blank and `#` lines at the start, through the first #CHROM line."""
    skipped = len(codecs.BOM_UTF8) * text.startswith(codecs.BOM_UTF8)
    found = _HEADER_END.search(text[skipped:])
    return skipped + found.end() if found else len(text)


def read_start(stream: BinaryIO, least: int, most: int) -> bytes:
    """Read `least` bytes, and then on until the header is behind or `most` are read."""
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


def cut_blocks(stream: BinaryIO, most_bytes: int, most_lines: int) -> Iterator[Cut]:
    """Yield as many whole lines at a time as the limits allow."""
    left = np.empty(0, np.uint8)
    while True:
        text = np.empty(most_bytes, np.uint8)
        text[: len(left)] = left
        size, ended = len(left), False
        found = [np.flatnonzero(left == ord("\n"))]
        lines = len(found[0])
        while size < most_bytes and lines < most_lines and not ended:
            count = stream.readinto(text[size : size + _STEP].data)  # type: ignore[attr-defined]
            found.append(size + np.flatnonzero(text[size : size + count] == ord("\n")))
            size, lines, ended = size + count, lines + len(found[-1]), not count
        if not size:
            return
        ends = np.concatenate(found)[:most_lines]
        if (ended or not lines) and text[size - 1] != ord("\n"):
            ends = np.append(ends, size)
        end = min(int(ends[-1]) + 1, size)
        left = text[end:size].copy()
        yield Cut(text[:end], ends, not lines and not ended)
