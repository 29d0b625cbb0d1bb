"""Text with a contig and positions on each line: the reader under BED files and region files."""

import codecs
import enum
import re
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from dnazip import limits
from dnazip.errors import InputError
from dnazip.files.encodings import clean_text
from dnazip.files.source import StrPath, display_name, open_content
from dnazip.formats.calls import same_text
from dnazip.formats.controls import CONTROL
from dnazip.formats.intervals import merged
from dnazip.formats.text import find_byte, parse_decimal
from dnazip.jit.arrays import I64, I64_2D, U8, as_array
from dnazip.jit.decorators import helper, kernel

LINE_BYTES = 1 << 24
CONTIGS = 1 << 21
ROWS = 1 << 26
_CHUNK_BYTES = 1 << 20
_POSITION = limits.POSITION

_NEWLINE, _TAB, _SPACE, _HASH, _QUOTE, _ZERO, _NINE = b'\n\t #"09'
_BED, _ONE_BASED, _VCF = range(3)
# The columns that `_scan` fills: an interval, and the spans of its contig and of the line's rest.
_START, _END, _NAME_AT, _NAME_END, _REST_AT, _REST_END = range(6)

# Turns what follows the third column of a row into a number.
Labeller = Callable[[bytes], int]

_VCF_HEADER = re.compile(rb"\s*(##fileformat=VCF|#CHROM\tPOS\tID\tREF)")
_TRACK_LINE = re.compile(rb"(track|browser)(\s|$)")
_COLUMN_NAMES = re.compile(
    rb'"?(chr|chrom|chromosome|contig|seqnames?)"?\s+"?(chrom_?)?(start|beg|pos|from)', re.I
)


class Layout(enum.IntEnum):
    BED = _BED
    ONE_BASED = _ONE_BASED  # CHROM, POS and perhaps END.
    VCF = _VCF  # Only CHROM and POS count.


class IntervalTable(NamedTuple):
    """A file's rows in its own order. Row `i` is `intervals[i]` on `names[contigs[i]]`."""

    names: list[str]
    contigs: I64
    intervals: I64
    labels: I64 | None = None  # Each row's, if a `Labeller` was given.

    def by_contig(self) -> dict[str, I64]:
        """Return each contig's merged intervals, in order of first appearance."""
        groups = _groups(self.contigs)
        return {self.names[self.contigs[rows[0]]]: merged(self.intervals[rows]) for rows in groups}


def _groups(numbers: I64) -> list[I64]:
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)


def read_table(path: StrPath, layout: Layout, label: Labeller | None = None) -> IntervalTable:
    """Read the rows that cover a base or more. It is an error if there is none."""
    name = display_name(path)
    reader = _Reader(name, layout, label)
    with open_content(path) as content:
        for chunk in reader.chunks(clean_text(content, name)):
            reader.add(chunk)
    return reader.table()


class _Reader:
    def __init__(self, name: str, layout: Layout, label: Labeller | None) -> None:
        self._name, self._layout, self._label = name, layout, label
        self._lines = self._rows = 0
        self._numbers: dict[str, int] = {}
        self._contigs: list[I64] = []
        self._intervals: list[I64] = []
        self._labels: list[I64] = []

    def chunks(self, text: BinaryIO) -> Iterator[bytes]:
        """Yield whole lines, the last of which ends in a newline."""
        while chunk := text.read(_CHUNK_BYTES):
            rest = text.readline(LINE_BYTES + 1)
            if len(chunk) - chunk.rfind(b"\n") + len(rest.rstrip(b"\n")) - 1 > LINE_BYTES:
                raise self._error(chunk, len(chunk), f"it is over {LINE_BYTES >> 20} MiB long")
            yield (chunk + rest).replace(codecs.BOM_UTF8, b"").removesuffix(b"\n") + b"\n"

    def add(self, chunk: bytes) -> None:
        if not self._lines and _VCF_HEADER.match(chunk):
            if self._layout is Layout.BED:
                raise InputError(f"{self._name} is a VCF, not a BED file.", path=self._name)
            self._layout = Layout.VCF
        text, lines = as_array(chunk), chunk.count(b"\n")
        rows = np.empty((lines, _REST_END + 1), np.int64)
        at = count = 0
        while True:
            at, count = _scan(text, at, int(self._layout), rows, count)
            if at == len(chunk):
                break
            line = chunk[at : chunk.index(b"\n", at)]
            is_title = not self._rows + count and _COLUMN_NAMES.match(line.strip())
            if not (is_title or _TRACK_LINE.match(line.strip())):
                raise self._error(chunk, at, _fault(line, self._layout))
            at += len(line) + 1
        self._keep(chunk, rows[:count])
        self._lines += lines

    def _keep(self, chunk: bytes, rows: I64) -> None:
        names, name_of_row = _distinct(chunk, rows[:, _NAME_AT:_REST_AT])
        numbers = []
        for at, end in names:
            contig = chunk[at:end].decode("utf-8", "surrogateescape")
            if end - at > limits.NAME_BYTES or CONTROL.search(contig):
                raise self._error(
                    chunk,
                    at,
                    f"CHROM has a control character or over {limits.NAME_BYTES:,} bytes",
                )
            numbers.append(self._numbers.setdefault(contig, len(self._numbers)))
        self._rows += len(rows)
        if self._rows > ROWS or len(self._numbers) > CONTIGS:
            raise InputError(
                f"{self._name} has over {ROWS:,} rows or over {CONTIGS:,} contigs.",
                path=self._name,
                hint="Keep only the rows that you want, and merge them first.",
            )
        self._contigs.append(np.array(numbers, np.int64)[name_of_row])
        self._intervals.append(rows[:, :_NAME_AT].copy())
        if self._label:
            rests, rest_of_row = _distinct(chunk, rows[:, _REST_AT:])
            labels = [self._label(chunk[at:end]) for at, end in rests]
            self._labels.append(np.array(labels, np.int64)[rest_of_row])

    def table(self) -> IntervalTable:
        if not self._rows:
            raise InputError(
                f"{self._name} is empty: it has no row that covers a base.", path=self._name
            )
        contigs, intervals = np.concatenate(self._contigs), np.concatenate(self._intervals)
        labels = np.concatenate(self._labels) if self._label else None
        return IntervalTable(list(self._numbers), contigs, intervals, labels)

    def _error(self, chunk: bytes, at: int, fault: str) -> InputError:
        line = self._lines + chunk.count(b"\n", 0, at) + 1
        hint = (
            "A BED row is CHROM, START and END, separated by tabs and counting from 0."
            if self._layout is Layout.BED
            else "A row is CHROM, POS and perhaps END, separated by tabs and counting from 1. "
            "The name of a BED file must end in .bed or .bed.gz."
        )
        return InputError(
            f"{self._name}, line {line:,}: {fault}.", path=self._name, line=line, hint=hint
        )


def _distinct(chunk: bytes, spans: I64) -> tuple[list[list[int]], I64]:
    """Return the first span of each distinct text, and for every span, which of those it equals."""
    first, slots = (
        np.empty(len(spans), np.int64),
        np.full(2 << len(spans).bit_length(), -1, np.int64),
    )
    _find_firsts(as_array(chunk), spans.copy(), first, slots)
    is_first = first == np.arange(len(spans))
    return spans[is_first].tolist(), (np.cumsum(is_first) - 1)[first]


def _fault(line: bytes, layout: Layout) -> str:
    """Say why `_scan` stopped at this line."""
    cells = line.rstrip().split(b"\t")[: 2 if layout is Layout.VCF else 3]
    for number, cell in enumerate(cells, 1):
        if not cell.strip():
            return f"column {number} is empty"
    fields = [field.strip(b'"').decode(errors="replace") for field in line.split(None, 3)[:3]]
    needed = 3 if layout is Layout.BED else 2
    if len(fields) < needed or not fields[0]:
        return f"{line[:60].decode(errors='replace')!r} does not have {needed} columns"
    for field in fields[1 : 2 if layout is Layout.VCF else 3]:
        if not re.fullmatch("[0-9]+", field):
            return f"{field[:60]!r} is not a position in plain digits"
        if len(field) > 30 or int(field) > _POSITION:
            return f"position {field[:60]} is above the limit of {_POSITION:,}"
        if layout is Layout.ONE_BASED and not int(field):
            return "there is no position 0"
    return f"the row ends at {fields[-1]}, before it starts at {fields[1]}"


@helper
def _field(text: U8, at: int, end: int) -> tuple[int, int, int]:
    """Return the span of the next field of a line, less any quotes, and where to go on from."""
    while at < end and (text[at] == _SPACE or text[at] == _TAB):
        at += 1
    stop = at
    while stop < end and text[stop] != _SPACE and text[stop] != _TAB:
        stop += 1
    if stop - at > 1 and text[at] == _QUOTE and text[stop - 1] == _QUOTE:
        return at + 1, stop - 1, stop
    return at, stop, stop


@helper
def _tabs(text: U8, start: int, end: int) -> int:
    count = 0
    for at in range(start, end):
        count += text[at] == _TAB
    return count


@kernel
def _find_firsts(text: U8, spans: I64_2D, first: I64, slots: I64) -> None:
    """Write for each span the first that has the same text. `slots` is a hash table of those."""
    mask = len(slots) - 1
    for row in range(len(spans)):
        at, end, digest = spans[row, 0], spans[row, 1], 0
        for i in range(at, end):
            digest = (digest + int(text[i])) * 1_000_003 % 2_147_483_647
        slot = digest & mask
        while slots[slot] >= 0:
            other = slots[slot]
            if same_text(text, at, end, text, spans[other, 0], spans[other, 1]):
                break
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot] = row
        first[row] = slots[slot]


@kernel
def _scan(text: U8, at: int, layout: int, rows: I64_2D, count: int) -> tuple[int, int]:
    """Add to the `count` rows those from `at` on, passing over comments and empty intervals.

    Return where the first line that is not a row starts, or the text's end, and the new count.
    """
    while at < len(text):
        line_end = find_byte(text, at, len(text), _NEWLINE)
        name, name_end, after = _field(text, at, line_end)
        if name < line_end and text[name] != _HASH:
            first, last, after = _field(text, after, line_end)
            start = parse_decimal(text, first, last, _POSITION)
            if _tabs(text, at, name) > 0 or _tabs(text, name_end, first) > 1:
                break  # After an empty cell, the next would be taken in its place.
            start_end = last
            first, last, after = _field(text, after, line_end)
            end = parse_decimal(text, first, last, _POSITION)
            if layout != _VCF and end >= 0 and _tabs(text, start_end, first) > 1:
                break
            if layout == _VCF:
                start, end = start - (start > 0), start
            elif layout == _ONE_BASED:
                # A third column that is no number, such as REF, is not END.
                if first == last or not _ZERO <= text[first] <= _NINE:
                    end = start
                start = start - 1 if start <= end else -1
            if start < 0 or end < start or name == name_end:
                break
            if start < end:
                rows[count, _START], rows[count, _END] = start, end
                rows[count, _NAME_AT], rows[count, _NAME_END] = name, name_end
                rows[count, _REST_AT], rows[count, _REST_END] = after, line_end
                count += 1
        at = line_end + 1
    return at, count
