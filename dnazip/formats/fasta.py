"""FASTA text, taken apart into titles, line layout and residues so that every byte comes back.

Any bytes are restored. Whether a line is read as a title only decides how well it compresses.
"""

import codecs
import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO, cast

import numpy as np

from dnazip import limits
from dnazip.jit.arrays import I64, U8, offsets_of
from dnazip.jit.decorators import kernel
from dnazip.jit.intrinsics import move

CHUNK_BYTES = 1 << 23

# A line's shape is `length << 3 | TITLE, if it is one | the bytes in its ending (0, LF, CR LF)`.
TITLE = 4
ENDING = 3
_LF, _CR = 10, 13
_RECORD, _COMMENT, _BOM = ord(">"), ord(";"), codecs.BOM_UTF8[0]
_NEW_LINE = -1
_WIDE = 96  # Lines up to this long are copied with a move of fixed size.


def is_fasta(head: bytes) -> bool:
    """Tell from its first bytes whether text is FASTA."""
    return head.removeprefix(codecs.BOM_UTF8).lstrip().startswith((b">", b";"))


@dataclass(frozen=True)
class LineLayout:
    """All of a chunk but its residues: `counts[i]` lines of `shapes[i]`, in order."""

    shapes: I64
    counts: I64
    titles: U8

    def size(self, kind: int) -> int:
        """Return the bytes in title lines (TITLE) or the others (0), without their endings."""
        return int(((self.shapes >> 3) * self.counts)[self.shapes & TITLE == kind].sum())

    @property
    def text_size(self) -> int:
        return int((((self.shapes >> 3) + (self.shapes & ENDING)) * self.counts).sum())

    @cached_property
    def record_starts(self) -> I64:
        """For each title line, the number of residues before it."""
        is_title = self.shapes & TITLE != 0
        before = np.cumsum((self.shapes >> 3) * self.counts * ~is_title)
        return np.repeat(before[is_title], self.counts[is_title])

    @cached_property
    def _title_offsets(self) -> I64:
        is_title = self.shapes & TITLE != 0
        return offsets_of(np.repeat(self.shapes[is_title] >> 3, self.counts[is_title]))

    def title(self, index: int) -> bytes:
        start, end = self._title_offsets[index : index + 2]
        return self.titles[start:end].tobytes()

    def record_name(self, index: int) -> str:
        title = self.title(index)[: limits.NAME_BYTES]
        words = title.removeprefix(codecs.BOM_UTF8)[1:].split(None, 1)
        return words[0].decode("utf-8", "surrogateescape") if words else ""


@dataclass(frozen=True)
class FastaChunk:
    """A stretch of text. It opens `offset` residues into the record called `name`."""

    text: U8
    layout: LineLayout
    residues: U8
    name: str
    offset: int

    def locate(self, at: int) -> tuple[str, int]:
        """Return the name of the record that holds residue `at`, and how far into it that is."""
        starts = self.layout.record_starts
        index = int(starts.searchsorted(at, "right")) - 1
        if index < 0:
            return self.name, self.offset + at
        return self.layout.record_name(index), at - int(starts[index])


@kernel
def _find_shapes(text: U8, breaks: I64, open_kind: int, shapes: I64, counts: I64) -> int:
    """Write the runs of equal lines in `text` to `shapes` and `counts`, and return how many.

    `breaks` has the position of each LF. `open_kind` is the kind of a line that the chunk before
    left unfinished (TITLE or 0), or _NEW_LINE.
    """
    runs = 0
    start = 0
    for i in range(len(breaks) + 1):
        if start == len(text):
            break
        end, ending = len(text), 0
        if i < len(breaks):
            end, ending = breaks[i], 1
            if end > start and text[end - 1] == _CR:
                end, ending = end - 1, 2
        first = text[start]
        kind = TITLE * ((first == _RECORD) | (first == _COMMENT) | (first == _BOM))
        if i == 0 and open_kind != _NEW_LINE:
            kind = open_kind
        shape = ((end - start) << 3) | kind | ending
        if runs and shapes[runs - 1] == shape:
            counts[runs - 1] += 1
        else:
            shapes[runs] = shape
            counts[runs] = 1
            runs += 1
        start = end + ending
    return runs


@kernel
def _move_lines(text: U8, shapes: I64, counts: I64, kind: int, part: U8, joining: bool) -> None:
    """Copy the lines of one kind out of `text` into `part`, or back with their endings."""
    at = taken = 0
    for run in range(len(shapes)):
        length, ending = shapes[run] >> 3, shapes[run] & ENDING
        if shapes[run] & TITLE != kind:
            at += (length + ending) * counts[run]
            continue
        for line in range(counts[run]):
            if not joining:
                move(part, taken, text, at, length)
            else:
                # A copy of fixed size needs no call; the next line overwrites the excess.
                if length <= _WIDE <= (counts[run] - line) * length:
                    move(text, at, part, taken, _WIDE)
                else:
                    move(text, at, part, taken, length)
                if ending:
                    text[at + length] = _CR
                    text[at + length + ending - 1] = _LF
            at += length + ending
            taken += length


def _split(text: U8, open_kind: int) -> tuple[LineLayout, U8]:
    breaks = np.flatnonzero(text == _LF)
    shapes, counts = np.empty((2, len(breaks) + 1), np.int64)
    runs = _find_shapes(text, breaks, open_kind, shapes, counts)
    shapes, counts = shapes[:runs].copy(), counts[:runs].copy()
    bare = LineLayout(shapes, counts, text[:0])
    titles, residues = np.empty(bare.size(TITLE), np.uint8), np.empty(bare.size(0), np.uint8)
    _move_lines(text, shapes, counts, TITLE, titles, False)
    _move_lines(text, shapes, counts, 0, residues, False)
    return LineLayout(shapes, counts, titles), residues


def join(layout: LineLayout, residues: U8) -> U8:
    """Return the text. The caller has checked that the layout fits its titles and the residues."""
    text = np.empty(layout.text_size, np.uint8)
    _move_lines(text, layout.shapes, layout.counts, TITLE, layout.titles, True)
    _move_lines(text, layout.shapes, layout.counts, 0, residues, True)
    return text


def _cut(file: BinaryIO, size: int) -> Iterator[U8]:
    """Yield at most `size` bytes at a time, in whole lines unless a line is very long."""
    rest = np.empty(0, np.uint8)
    while True:
        text = np.empty(size, np.uint8)
        filled = len(rest)
        text[:filled] = rest
        while filled < size and (got := cast(io.RawIOBase, file).readinto(text[filled:].data)):
            filled += got
        if filled < size:
            if filled:
                yield text[:filled]
            return
        near_end = max(size // 2, size - (1 << 16))
        last_break = text[near_end:].tobytes().rfind(b"\n")
        # A CR stays with the LF that may follow it, so that it is never counted as a residue.
        end = near_end + last_break + 1 if last_break >= 0 else size - int(text[-1] == _CR)
        rest = text[end:]
        yield text[:end]


def read_chunks(file: BinaryIO, size: int = CHUNK_BYTES) -> Iterator[FastaChunk]:
    """Take the text apart, at most `size` bytes (2 or more) at a time."""
    name, offset, open_kind = "", 0, _NEW_LINE
    for text in _cut(file, size):
        layout, residues = _split(text, open_kind)
        chunk = FastaChunk(text, layout, residues, name, offset)
        name, offset = chunk.locate(len(residues))
        last = int(layout.shapes[-1])
        open_kind = _NEW_LINE if last & ENDING else last & TITLE
        yield chunk
