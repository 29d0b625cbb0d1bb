"""Cutting a VCF or BCF into runs of whole records.

htslib never sees the file itself: it takes a file that was cut short for a whole one, and knows
nothing of byte-order marks or UTF-16.
"""

import codecs
import contextlib
import functools
import os
import struct
import sys
from collections.abc import Callable, Generator, Iterator
from typing import BinaryIO

from isal import isal_zlib

from dnazip import limits
from dnazip.errors import InputError
from dnazip.files.source import content_of, stream_of
from dnazip.verification.messages import RecordChunk

CHUNK_BYTES = 1 << 23

# If an open source is an archive of a VCF, this returns what yields its text.
Opener = Callable[[BinaryIO, str], Callable[[], Iterator[bytes]] | None]

_STORED_BYTES = 1 << 16
_GZIP = b"\x1f\x8b"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_BCF = b"BCF\x02"
_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    b"#\0#\0": "utf-16le",
    b"\0#\0#": "utf-16be",
}


class _Stream:
    """Pieces of any size, read in sizes of the caller's choice."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces
        self._held = b""

    def peek(self, size: int) -> bytes:
        """Return what is at hand: at least `size` bytes, unless the stream ends first."""
        parts, held = [self._held], len(self._held)
        while held < size and (piece := next(self._pieces, None)) is not None:
            parts.append(piece)
            held += len(piece)
        self._held = b"".join(parts)
        return self._held

    def read(self, size: int) -> bytes:
        held = self.peek(size)
        self._held = held[size:]
        return held[:size]

    def rest(self) -> Iterator[bytes]:
        yield self.read(len(self._held))
        yield from self._pieces


def read_chunks(
    path: str | os.PathLike[str], opener: Opener | None = None
) -> Generator[RecordChunk, None, None]:
    """Yield the file's records. The first chunk is empty, so that the samples are always told."""
    with _opened(path) as (file, name):
        unpacked = opener(file, name) if opener else None
        stream = _Stream(unpacked() if unpacked else read_content(file, name))
        if stream.peek(len(_BCF)).startswith(_BCF):
            yield from _bcf_chunks(stream, name)
        else:
            yield from _text_chunks(_as_text(stream, name), name)


def read_lines(path: str | os.PathLike[str]) -> Iterator[bytes]:
    """Yield the lines of a text file, in any compression and encoding that a VCF may have."""
    with _opened(path) as (file, name):
        for data in _whole_lines(_as_text(_Stream(read_content(file, name)), name), name):
            yield from data.splitlines()


@contextlib.contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[tuple[BinaryIO, str]]:
    piped = os.fspath(path) == "-"
    name = "standard input" if piped else os.fspath(path)
    try:
        with open(sys.stdin.fileno() if piped else path, "rb", closefd=not piped) as file:
            yield file, name
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}.", path=name) from None


def read_content(file: BinaryIO, name: str) -> Iterator[bytes]:
    """Yield the bytes inside a file, compressed or not."""
    content = content_of(stream_of(_gunzipped(file, name)), name)
    yield from iter(functools.partial(content.read, _STORED_BYTES), b"")


def _gunzipped(file: BinaryIO, name: str) -> Iterator[bytes]:
    """Take off an outer gzip or BGZF, if there is one."""
    data = file.read(_STORED_BYTES)
    if not data.startswith(_GZIP):
        while data:
            yield data
            data = file.read(_STORED_BYTES)
        return
    blocked = data[12:14] == b"BC" and data[3] & 4
    tail = b""
    member = None
    while data:
        tail = (tail + data[-len(_BGZF_END) :])[-len(_BGZF_END) :]
        while data := data if member else data.lstrip(b"\0"):  # gzip allows padding with zeros.
            member = member or isal_zlib.decompressobj(31)
            try:
                yield member.decompress(data)
            except isal_zlib.error as error:  # type: ignore[misc]
                raise InputError(
                    f"{name} is damaged: {error}.", path=name, hint="Get it again."
                ) from None
            data, member = (member.unused_data, None) if member.eof else (b"", member)
        data = file.read(_STORED_BYTES)
    if member:
        raise InputError(
            f"{name} is truncated: its gzip data stops short.", path=name, hint="Get it again."
        )
    if blocked and tail != _BGZF_END:
        raise InputError(
            f"{name} is truncated: the BGZF end marker is missing.", path=name, hint="Get it again."
        )


def _as_utf8(stream: _Stream, name: str) -> Iterator[bytes]:
    head = stream.peek(_STORED_BYTES)
    if head.startswith(codecs.BOM_UTF8):
        stream.read(3)
    encoding = next((codec for mark, codec in _ENCODINGS.items() if head.startswith(mark)), None)
    if encoding is None:
        yield from stream.rest()
        return
    try:
        for text in codecs.iterdecode(stream.rest(), encoding):
            yield text.encode()
    except UnicodeDecodeError:
        raise InputError(
            f"{name} is truncated or damaged {encoding.upper()}.",
            path=name,
            hint="Save it as UTF-8.",
        ) from None


def _as_text(stream: _Stream, name: str) -> _Stream:
    """Return the stream as UTF-8, with newlines if its lines end in a lone carriage return."""
    stream = _Stream(_as_utf8(stream, name))
    head = stream.peek(_STORED_BYTES)
    if b"\n" in head or b"\r" not in head[:-1]:
        return stream
    return _Stream(piece.replace(b"\r", b"\n") for piece in stream.rest())


def _whole_lines(stream: _Stream, name: str) -> Iterator[bytes]:
    size = CHUNK_BYTES
    while held := stream.peek(size):
        end = len(held) if len(held) < size else held.rfind(b"\n") + 1
        if end:
            yield stream.read(end)
        elif len(held) > limits.LINE_BYTES:
            raise InputError(f"{name} has a line of over {limits.LINE_BYTES:,} bytes.", path=name)
        size = CHUNK_BYTES if end else 2 * len(held)


def _text_chunks(stream: _Stream, name: str) -> Iterator[RecordChunk]:
    samples: list[str] = []
    number = 1
    for data in _whole_lines(stream, name):
        at = 0
        while not samples and at < len(data):
            end = data.find(b"\n", at) + 1 or len(data)
            line = data[at:end]
            if line.strip() and (line.startswith(b"#CHROM") or not line.startswith(b"#")):
                samples = _samples(line, name, number)
                yield RecordChunk(name, samples, number + 1, b"")
            at, number = end, number + 1
        if at < len(data):
            yield RecordChunk(name, samples, number, data[at:])
            number += data.count(b"\n", at)
    if not samples:
        raise InputError(f"{name} is not a VCF or BCF: it has no #CHROM line.", path=name)


def _samples(line: bytes, name: str, number: int | None) -> list[str]:
    """Return the samples of a #CHROM line. Its `number` is None in a BCF."""

    def error(cause: str, hint: str | None = None) -> InputError:
        where = "header" if number is None else f"line {number}"
        return InputError(f"{name}, {where}: {cause}", path=name, line=number, hint=hint)

    if not line.startswith(b"#CHROM"):
        raise error("expected the #CHROM line. Is this a VCF or BCF?")
    columns = line.rstrip(b" \t\r\n").split(b"\t")
    if len(columns) < 8:
        raise error("too few columns.", "Separate them with tabs, not spaces.")
    if len(columns) < 10:
        raise error("there are no samples.", "Give the VCF that has the genotypes.")
    return [column.decode("utf-8", "surrogateescape") for column in columns[9:]]


def peek_bcf(
    pieces: Iterator[bytes], name: str
) -> tuple[Iterator[RecordChunk] | None, Iterator[bytes]]:
    """Return the chunks of a content if it is BCF, and its bytes. Use only one of the two."""
    stream = _Stream(pieces)
    is_bcf = stream.peek(len(_BCF)).startswith(_BCF)
    return _bcf_chunks(stream, name, need_samples=False) if is_bcf else None, stream.rest()


def _bcf_chunks(stream: _Stream, name: str, need_samples: bool = True) -> Iterator[RecordChunk]:
    cut = InputError(
        f"{name} is truncated or damaged: a BCF record stops short.",
        path=name,
        hint="Get it again.",
    )
    if stream.peek(5).startswith(_BCF + b"\x01"):
        raise InputError(
            f"{name} is BCF 2.1, which htslib cannot read.",
            path=name,
            hint="Turn it into VCF with Picard's VcfFormatConverter.",
        )
    size = 9 + int.from_bytes(stream.peek(9)[5:9], "little")
    if size > limits.HEADER_BYTES or len(header := stream.read(size)) < size:
        raise cut
    line = header.rstrip(b"\0\n").rpartition(b"\n")[2]
    samples = _samples(line, name, None) if need_samples else []
    number = 1
    yield RecordChunk(name, samples, number, b"", header)
    size = CHUNK_BYTES // 2  # As text, the records take about twice the space.
    while held := stream.peek(max(size, 8)):
        end = count = 0
        while end + 8 <= len(held):
            length = 8 + sum(struct.unpack_from("<II", held, end))
            if end + length > len(held):
                break
            end, count = end + length, count + 1
        if end:
            yield RecordChunk(name, samples, number, stream.read(end), header)
        elif len(held) < max(size, 8) or len(held) > limits.LINE_BYTES:
            raise cut
        number += count
        size = CHUNK_BYTES // 2 if end else 2 * len(held)
