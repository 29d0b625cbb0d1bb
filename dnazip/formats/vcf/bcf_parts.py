"""Reading one part of a BCF as the lines that the scanner takes.

A part owns the records that start in it. Nothing marks the start of a record, so each part but the
first begins where one seems to be. That is then proved: the part before follows its records'
lengths to its own end, and must arrive at the same place. The first part begins after the header,
so either every part is right, or the first that is not is preceded by a `WrongCutError`.
"""

import contextlib
import io
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from dnazip import limits
from dnazip.files.bgzf import BlockReader
from dnazip.files.source import Wrapper, content_of, inflating, open_raw
from dnazip.formats.vcf import bcf_records
from dnazip.formats.vcf.bcf_records import FIXED_BYTES, Selection, likely_record, print_records
from dnazip.formats.vcf.scanner import PADDING
from dnazip.formats.vcf.text import VcfFile, unpacking
from dnazip.jit.arrays import I64, as_array

CHUNK_BYTES = 1 << 20

_SEARCH_BYTES = 1 << 16
_MOST_FORMAT_KEYS = 255
_CAUSES = {
    bcf_records.PARTIAL: "the BCF is damaged or cut short.",
    bcf_records.DAMAGED: "the BCF is damaged: a value has a wrong type or length.",
    bcf_records.UNDECLARED: "the BCF's header does not declare a contig or key of this record.",
    bcf_records.SAMPLE_COUNT: "the record does not have as many samples as the BCF's header.",
    bcf_records.TOO_LONG: f"the record declares over {limits.LINE_BYTES:,} bytes.",
    bcf_records.NO_ROOM: f"the record needs over {limits.LINE_BYTES:,} bytes as text.",
}


class RecordError(Exception):
    """What is wrong with the record after the lines that were yielded."""


class WrongCutError(Exception):
    """The next part does not begin where this one ends, so the file must be read in one part."""


def select(
    file: VcfFile, columns: I64, info_keys: Iterable[bytes], format_keys: Iterable[bytes]
) -> Selection:
    """Choose the samples, and the keys of INFO and FORMAT, that the lines are to have."""
    assert file.bcf
    uses = np.zeros(file.bcf.keys.size, np.uint8)
    for use, keys in (
        (bcf_records.IN_INFO, info_keys),
        (bcf_records.IN_FORMAT, format_keys),
        (bcf_records.IS_GT, [b"GT"]),
    ):
        uses[[file.bcf.key_numbers[key] for key in keys if key in file.bcf.key_numbers]] |= use
    return Selection(
        file.bcf.contigs,
        file.bcf.keys,
        uses,
        len(file.header.samples),
        columns,
        leading_phase=file.header.minor_version >= 4,
        fields=np.empty((_MOST_FORMAT_KEYS, 4), np.int64),
        pairs=np.empty(2 * len(columns), np.uint8),
    )


def _first_record(file: VcfFile, stored: BinaryIO, offset: int) -> int:
    """Return how many unpacked bytes after a stored offset the next record seems to start."""
    assert file.bcf
    if not offset:
        return file.bcf.header_bytes
    stored.seek(offset)
    content, passed, window = unpacking(file, stored), 0, b""
    while passed < limits.LINE_BYTES and (piece := content.read(_SEARCH_BYTES)):
        window, passed = window[-FIXED_BYTES:] + piece, passed + len(piece)
        padded = as_array(bytearray(window + bytes(PADDING)))
        found = likely_record(padded, len(window), file.bcf.contigs, len(file.header.samples))
        if found >= 0:
            return passed - len(window) + found
    return passed


class _Printer:
    """Holds unpacked bytes, of which those from `at` to `held` are still to be printed."""

    def __init__(self, chosen: Selection, skip: int) -> None:
        self._chosen = chosen
        self._data = bytearray(CHUNK_BYTES + PADDING)
        self._text = bytearray(4 * CHUNK_BYTES + PADDING)  # Room for most chunks in one call.
        self.at, self.held = skip, 0

    def read(self, content: Any) -> int:
        """Drop what is printed, and read on. Return how many bytes came."""
        done = min(self.at, self.held)
        self.at, self.held = self.at - done, self.held - done
        if done:
            self._data[: self.held] = self._data[done : done + self.held]
        elif self.held == len(self._data) - PADDING:
            self._data = self._data + bytes(self.held)
        size = int(content.readinto(memoryview(self._data)[self.held : -PADDING]))
        self.held += size
        return size

    def lines(self, before: int) -> Iterator[tuple[bytearray, int]]:
        """Print the whole records that start before `before`."""
        while True:
            room = as_array(self._text)[:-PADDING]
            status, self.at, size = print_records(
                as_array(self._data), self.at, before, self.held, self._chosen, room
            )
            if size:
                yield self._text, size
            if status >= 0:
                return
            if status != bcf_records.NO_ROOM or (not size and len(room) >= limits.LINE_BYTES):
                raise RecordError(_CAUSES[status])
            if not size:
                self._text = bytearray(2 * len(room) + PADDING)

    def part(self, inside: Any, beyond: Any) -> Iterator[tuple[bytearray, int]]:
        """Print the records that start in `inside`. Leave `at` counted from its end."""
        while self.read(inside):
            yield from self.lines(self.held)
        past = 0
        while self.at < self.held - past or (beyond is None and self.at > self.held):
            if beyond is None or not (size := self.read(beyond)):
                raise RecordError(_CAUSES[bcf_records.PARTIAL])
            past += size
            yield from self.lines(self.held - past)
        self.at -= self.held - past


def lines(
    file: VcfFile, part: tuple[int, int], chosen: Selection, report: Callable[[int], None]
) -> Iterator[tuple[bytearray, int]]:
    """Yield a buffer and the length of the lines at its start, until the part is read.

    `report` is told how many stored bytes are read, or of a pipe, how much text.
    """
    assert file.bcf
    (start, end), following, text_bytes = part, 0, 0
    with contextlib.ExitStack() as stack, inflating(file.name):
        inside: Any = file.pipe
        beyond, position, skip = None, None, 0
        if not file.pipe:
            stored = stack.enter_context(open_raw(file.path))
            skip = _first_record(file, stored, start)
            if file.wrapper is None:
                inside, position = content_of(stored, file.name), stored.tell
            else:
                reader = BlockReader if file.wrapper is Wrapper.BGZF else io.BytesIO
                inside = reader(os.pread(stored.fileno(), end - start, start))
                position = inside.tell
                following = _first_record(file, stored, end)
                stored.seek(end)
                beyond = unpacking(file, stored)
        printer = _Printer(chosen, skip)
        for text, size in printer.part(inside, beyond):
            text_bytes += size
            report(position() if position else text_bytes)
            yield text, size
    if printer.at != following:
        raise WrongCutError(file.path)
