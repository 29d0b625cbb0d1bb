"""The lines of a VCF's body, whatever they are wrapped in, in parts that can be read apart.

A plain or BGZF file is cut at fixed offsets. A part owns the lines that start after its first
newline, through the one that holds the byte just past its end. Anything else is one part. A BCF
is cut at the same offsets, and `bcf_parts` reads it.
"""

import codecs
import contextlib
import functools
import io
import itertools
import os
import re
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any, BinaryIO, cast

from isal import igzip

from dnazip.files import bgzf
from dnazip.files.encodings import as_utf8, other_encoding
from dnazip.files.source import (
    Rejoined,
    StrPath,
    Wrapper,
    check_bgzf_end,
    content_of,
    display_name,
    inflating,
    is_regular,
    open_raw,
    seekable_wrapper,
    stream_of,
)
from dnazip.formats import ucsc
from dnazip.formats.vcf import bcf
from dnazip.formats.vcf.bcf_header import Dictionaries, header_text, read_dictionaries
from dnazip.formats.vcf.header import Header, read_header

# Stored bytes to a part. A release's text is some sixty times its BGZF.
PART_BYTES = {Wrapper.BGZF: 1 << 22, Wrapper.PLAIN: 1 << 26}

_HEAD_BYTES = 1 << 16
_BCF_NUMBER = re.compile(rb",IDX=[0-9]+>$", re.MULTILINE)

# Yields the text of an archive, from its start at each call.
Unpacked = Callable[[], Generator[bytes, None, None]]
# Given an open input and its name, tells whether it is an archive, without consuming another file.
Opener = Callable[[BinaryIO, str], Unpacked | None]


@dataclass(frozen=True)
class VcfFile:
    """An input whose header has been read.

    `wrapper` is set if the file can be cut into parts. `pipe` holds the rest of an input that
    cannot be opened twice. `bcf` is set if it is a BCF.
    """

    path: str
    name: str
    header: Header
    wrapper: Wrapper | None = None
    pipe: BinaryIO | None = None
    bcf: Dictionaries | None = None

    def where(self, line: int) -> str:
        """Name a line of the body, counted from 0, for a message."""
        return f"{self.name}, {'line' if self.bcf is None else 'record'} {self.number(line)}"

    def number(self, line: int) -> int:
        """Return the line of the file, or record of the BCF, from 1, for a body line from 0."""
        return line + 1 + (self.header.lines if self.bcf is None else 0)

    def parts(self) -> list[tuple[int, int]]:
        """Return the stored offsets at which each part starts and ends."""
        if self.wrapper is None:
            return [(0, 0 if self.pipe else os.path.getsize(self.path))]
        size, step = os.path.getsize(self.path), PART_BYTES[self.wrapper]
        cuts = list(range(step + 2 * self.header.size, size - step // 4, step))
        if self.wrapper is Wrapper.BGZF:
            with open_raw(self.path) as file:
                found = {bgzf.next_block(file, cut) for cut in cuts}
            cuts = sorted(cut for cut in found if cut)
        return list(itertools.pairwise([0, *cuts, size]))


def _start(stored: BinaryIO, path: StrPath, name: str) -> tuple[VcfFile, bool]:
    """Open the input as far as its body, as `pipe`. Tell whether that is stored as it is."""
    stream = content_of(stored, name)
    head = stream.read(_HEAD_BYTES)
    stream = io.BufferedReader(Rejoined(head, stream))
    file = VcfFile(os.fspath(path), name, Header())
    if head.startswith(b"BCF") and len(head) > 3:
        text, read = header_text(stream, name)
        header = read_header(io.BytesIO(text), name)
        dictionaries = read_dictionaries(text, len(read), name)
        return replace(file, header=header, pipe=stream, bcf=dictionaries), True
    encoding = other_encoding(head)
    if encoding:
        stream = stream_of(as_utf8(stream, encoding, name))
        head = stream.read(_HEAD_BYTES)
        stream = io.BufferedReader(Rejoined(head, stream))
    if ucsc.is_ucsc(head.removeprefix(codecs.BOM_UTF8)):
        stream.read(3 * head.startswith(codecs.BOM_UTF8))
        return replace(file, pipe=stream_of(ucsc.as_vcf(stream, name))), False
    return replace(file, header=read_header(stream, name), pipe=stream), not encoding


def bcf_as_text(content: BinaryIO, name: str) -> tuple[BinaryIO, bool]:
    """Return a BCF as its VCF text, and other content as it is. Tell whether it was a BCF."""
    head = content.read(4)
    content = io.BufferedReader(Rejoined(head, content))
    if head != b"BCF\x02":
        return content, False
    header, read = header_text(content, name)
    lines = bcf.lines(read, content, name)
    return stream_of(itertools.chain([_BCF_NUMBER.sub(b">", header)], lines)), True


def _from_archive(text: Unpacked, path: StrPath, name: str, stack: contextlib.ExitStack) -> VcfFile:
    """Read the header now and start again for the body, so that a waiting input holds nothing."""

    def body() -> Generator[bytes, None, None]:
        with contextlib.closing(text()) as pieces:
            rest = cast(BinaryIO, _start(stream_of(pieces), path, name)[0].pipe)
            yield from iter(functools.partial(rest.read, 1 << 20), b"")

    with contextlib.closing(text()) as pieces:
        file = _start(stream_of(pieces), path, name)[0]
    return replace(file, pipe=stream_of(stack.enter_context(contextlib.closing(body()))))


def open_vcf(path: StrPath, stack: contextlib.ExitStack, opener: Opener | None = None) -> VcfFile:
    """Read the header of a VCF, a BCF or a UCSC table. A pipe stays open as long as `stack`."""
    name = display_name(path)
    with contextlib.ExitStack() as reopenable:
        stored = (reopenable if is_regular(path) else stack).enter_context(open_raw(path))
        if opener and (text := opener(stored, name)):
            return _from_archive(text, path, name, stack)
        if not is_regular(path):
            return _start(stored, path, name)[0]
        wrapper = seekable_wrapper(stored, name)
        if wrapper is Wrapper.BGZF:
            check_bgzf_end(stored, name)
        stored.seek(0)
        file, direct = _start(stored, path, name)
    return replace(file, path=os.path.abspath(path), wrapper=wrapper if direct else None, pipe=None)


def unpacking(file: VcfFile, stored: BinaryIO) -> Any:
    """Return the content of a file that has parts, given its stored bytes from a cut on."""
    return igzip.IGzipFile(fileobj=stored, mode="rb") if file.wrapper is Wrapper.BGZF else stored


@contextlib.contextmanager
def open_body(
    file: VcfFile, part: tuple[int, int]
) -> Iterator[tuple[BinaryIO, Callable[[], int] | None]]:
    """Open the lines of one part of a file that is not a BCF.

    With them comes a function that tells how many stored bytes are read, unless it is a pipe.
    """
    if file.pipe:
        yield file.pipe, None
        return
    with open_raw(file.path) as stored:
        position = functools.partial(os.lseek, stored.fileno(), 0, os.SEEK_CUR)
        if file.wrapper is None:
            yield cast(BinaryIO, _start(stored, file.path, file.name)[0].pipe), position
        else:
            lines = _Part(file, stored, *part)
            yield cast(BinaryIO, lines), lines.position


class _Part:
    """The lines that a range of a plain or BGZF file owns."""

    def __init__(self, file: VcfFile, stored: BinaryIO, start: int, end: int) -> None:
        self._name = file.name
        own = io.BytesIO(os.pread(stored.fileno(), end - start, start))
        self.position = own.tell
        stored.seek(end)
        self._inside, self._beyond = unpacking(file, own), unpacking(file, stored)
        self._owns_more = True
        with inflating(self._name):
            if start == 0:
                self._inside.read(file.header.size)
            else:
                while (piece := self._inside.readline(_HEAD_BYTES)) and piece[-1:] != b"\n":
                    pass
                self._owns_more = bool(piece)

    def readinto(self, buffer: memoryview) -> int:
        with inflating(self._name):
            size = int(self._inside.readinto(buffer))
            if size or not self._owns_more:
                return size
            piece = self._beyond.readline(len(buffer))
        self._owns_more = piece[-1:] not in (b"\n", b"")
        buffer[: len(piece)] = piece
        return len(piece)
