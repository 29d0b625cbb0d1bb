"""One pass over FASTA text, to learn where each contig's bases are.

An entry holds what a line of a `.fai` does, and the title. A `.fai` beside the file is not read:
nothing short of this pass shows that it is still true.
"""

import codecs
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from dnazip.errors import InputError
from dnazip.formats.twobit import is_twobit

_TITLE_BYTES = 1 << 20
_SPACE = b" \t\r\n"
_FIRST_SPACE = re.compile(rb"[ \t\r\n]")
_LINE_END = re.compile(rb"[\r\n]")
_NOT_SEQUENCE = re.compile(rb"[^A-Za-z*.\- \t\r\n]")


class IndexedContig(NamedTuple):
    """Base `i` is at `offset + i // width * stride + i % width`. A width of 0 is one long line."""

    title: str
    length: int
    offset: int
    width: int
    stride: int

    @property
    def name(self) -> str:
        return self.title.split(None, 1)[0]

    def locate(self, base: int) -> int:
        if not self.width:
            return self.offset + base
        return self.offset + base // self.width * self.stride + base % self.width


def index_fasta(chunks: Iterable[bytes], name: str) -> list[IndexedContig] | None:
    """Return the entries, or None if some contig's lines are not all of one width."""
    entries = []
    for title, pieces in _records(chunks, name):
        entry = _measure(title, pieces, name)
        if entry is None:
            return None
        entries.append(entry)
    return entries


def copy_bases(chunks: Iterable[bytes], name: str, out: BinaryIO) -> list[IndexedContig]:
    """Write the bases alone to `out`, and return the entries for that copy."""
    entries = []
    for title, pieces in _records(chunks, name):
        offset = out.tell()
        for _, text in pieces:
            bases = text.replace(b"\n", b"")
            if not bases.isalpha():
                bases = bases.translate(None, _SPACE)
                _count_bases(bases, name, title, out.tell() - offset)
            out.write(bases)
        entries.append(IndexedContig(title, out.tell() - offset, offset, 0, 0))
    out.flush()
    return entries


def _measure(title: str, pieces: Iterable[tuple[int, bytes]], name: str) -> IndexedContig | None:
    length = offset = width = stride = end = 0
    for at, text in pieces:
        count = _count_bases(text, name, title, length)
        if not length:
            if not count:
                continue
            offset = at + len(text) - len(text.lstrip(_SPACE))
        if not width and (space := _FIRST_SPACE.search(text, max(offset - at, 0))):
            width = at + space.start() - offset
            stride = width + (2 if space[0] == b"\r" else 1)
        for column in range(width, stride):
            first = offset + column - at
            line_ends = text[first if first >= 0 else first % stride :: stride]
            if line_ends.strip(_SPACE):
                return None
        if count:
            length += count
            end = at + len(text.rstrip(_SPACE))
    # No base stands where a line should end. So if the last is in its place, all are.
    entry = IndexedContig(title, length, offset, width, stride)
    return entry if not length or entry.locate(length - 1) == end - 1 else None


def _count_bases(text: bytes, name: str, title: str, before: int) -> int:
    codes = np.frombuffer(text, np.uint8)
    count = int(np.count_nonzero((codes | 32) - ord("a") < 26))
    others = len(text) - count
    for space in b"\n\r":
        if not others or not (others := others - int(np.count_nonzero(codes == space))):
            return count
    if bad := _NOT_SEQUENCE.search(text):
        base = before + len(text[: bad.start()].translate(None, _SPACE)) + 1
        raise InputError(
            f"{name}: contig {title.split()[0]!r} has {repr(bad[0])[1:]} "
            f"in place of base {base:,}.",
            path=name,
            hint="Mend the file, or get it again.",
        )
    return len(text.translate(None, _SPACE))


def _records(
    chunks: Iterable[bytes], name: str
) -> Iterator[tuple[str, Iterator[tuple[int, bytes]]]]:
    """Yield each title, with its sequence lines in pieces and the offset of each piece."""
    seen = set()
    for (number, title), group in itertools.groupby(_pieces(chunks, name), lambda item: item[0]):
        if not title.split():
            raise InputError(
                f"{name}: contig number {number} has no name after its '>'.",
                path=name,
                hint="Add one.",
            )
        if (contig := title.split()[0]) in seen:
            raise InputError(
                f"{name} has two contigs named {contig!r}.", path=name, hint="Rename or remove one."
            )
        seen.add(contig)
        yield title, (item[1:] for item in group)
    if not seen:
        raise InputError(
            f"{name} is empty.", path=name, hint="Give a FASTA or 2bit file as the reference."
        )


def _pieces(chunks: Iterable[bytes], name: str) -> Iterator[tuple[tuple[int, str], int, bytes]]:
    record = (0, "")
    title: bytes | None = None  # What has been read of a title, until its line ends.
    base, previous = 0, b"\n"
    for chunk in itertools.chain(chunks, [b"\n"]):
        if not base and is_twobit(chunk[:4]):
            raise InputError(
                f"{name} is a compressed 2bit file.", path=name, hint="Unpack it first."
            )
        if not base and chunk.startswith(codecs.BOM_UTF8):
            base, chunk = 3, chunk[3:]
        at = 0
        while at < len(chunk):
            if title is None:
                stop = _next_title(chunk, at, previous)
                if record[0]:
                    yield record, base + at, chunk[at:stop]
                elif chunk[at:stop].strip(_SPACE):
                    raise InputError(
                        f"{name} does not start with a '>' line.",
                        path=name,
                        hint="Give a FASTA or 2bit file as the reference.",
                    )
                title, at = b"" if stop < len(chunk) else None, stop + 1
                continue
            line_end = _LINE_END.search(chunk, at)
            stop = line_end.start() if line_end else len(chunk)
            title, at = title + chunk[at:stop], stop
            if len(title) > _TITLE_BYTES:
                raise InputError(
                    f"{name} has a '>' line of over 1 MiB.", path=name, hint="Shorten it."
                )
            if line_end:
                record, title = (record[0] + 1, title.decode("utf-8", "surrogateescape")), None
        base, previous = base + len(chunk), chunk[-1:] or previous


def _next_title(chunk: bytes, at: int, previous: bytes) -> int:
    """Return where the next '>' that starts a line is, or the chunk's end."""
    while (at := chunk.find(b">", at)) >= 0:
        if (chunk[at - 1 : at] if at else previous) in b"\r\n":
            return at
        at += 1
    return len(chunk)
