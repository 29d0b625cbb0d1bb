"""Opening inputs: a path, a pipe or `-`, with compression told from the content."""

import contextlib
import enum
import io
import logging
import os
import re
import stat
import sys
from collections.abc import Iterator
from typing import Any, BinaryIO, cast

from isal import igzip, isal_zlib

from dnazip.errors import InputError
from dnazip.files.foreign import HEAD_BYTES, refuse_foreign
from dnazip.files.temporary import copy_of
from dnazip.files.wrappers import unpacked

StrPath = str | os.PathLike[str]

BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_MOST_LAYERS = 4


class Wrapper(enum.Enum):
    PLAIN = "plain"
    GZIP = "gzip"
    BGZF = "BGZF"
    BZIP2 = "bzip2"
    XZ = "xz"
    ZSTD = "zstd"


_SIGNATURES = {
    Wrapper.BGZF: rb"\x1f\x8b.[\x04-\x07\x0c-\x0f\x14-\x17\x1c-\x1f].{8}BC",
    Wrapper.GZIP: rb"\x1f\x8b",
    Wrapper.BZIP2: rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    Wrapper.XZ: rb"\xfd7zXZ",
    Wrapper.ZSTD: rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",  # pzstd opens with a skipped frame.
}


def display_name(path: StrPath) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def is_regular(path: StrPath) -> bool:
    """Tell whether the path can be opened again and read from anywhere."""
    return os.fspath(path) != "-" and os.path.isfile(path)


def open_raw(path: StrPath) -> BinaryIO:
    """Open the bytes as they are stored. Closing the result leaves standard input open."""
    logging.getLogger("dnazip").debug("opening %s", display_name(path))
    try:
        if os.fspath(path) == "-":
            return open(sys.stdin.fileno(), "rb", closefd=False)
        return open(path, "rb")
    except OSError as error:
        raise InputError(
            f"cannot read {display_name(path)}: {error.strerror}.", path=path
        ) from None


def open_seekable(path: StrPath) -> BinaryIO:
    """Like `open_raw`, but a pipe is first copied to a temporary file that has no name."""
    file = open_raw(path)
    if stat.S_ISREG(os.fstat(file.fileno()).st_mode) and file.tell() == 0:
        return file
    with file:
        return copy_of(file)


def wrapper_of(head: bytes, name: str) -> Wrapper:
    """Tell the outermost compression from a file's first 18 bytes or more.

    A known format that is not read raises InputError.
    """
    refuse_foreign(head, name)
    found = (kind for kind, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL))
    return next(found, Wrapper.PLAIN)


class Rejoined(io.RawIOBase):
    """Bytes that were read ahead, then the rest of their stream. `tail` is how it ended."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head = memoryview(head)
        self._rest = rest
        self.tail = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        if self._head:
            size = min(len(view), len(self._head))
            view[:size], self._head = self._head[:size], self._head[size:]
        else:
            # One read at a time: Python handles Ctrl-C only between them.
            read = getattr(self._rest, "readinto1", None) or cast(Any, self._rest).readinto
            size = read(view)
        keep = len(BGZF_END)
        self.tail = (self.tail + bytes(view[max(0, size - keep) : size]))[-keep:]
        return size


class _Chunks(io.RawIOBase):
    """A stream of the bytes that an iterator yields."""

    def __init__(self, chunks: Iterator[bytes | memoryview]) -> None:
        self._chunks = chunks
        self._left = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._left:
            chunk = next(self._chunks, None)
            if chunk is None:
                return 0
            self._left = memoryview(chunk)
        view = memoryview(buffer).cast("B")
        size = min(len(view), len(self._left))
        view[:size], self._left = self._left[:size], self._left[size:]
        return size


def stream_of(chunks: Iterator[bytes | memoryview]) -> BinaryIO:
    return io.BufferedReader(_Chunks(chunks))


@contextlib.contextmanager
def inflating(name: str) -> Iterator[None]:
    """Turn the failures of a gzip reader into errors that name the file."""
    try:
        yield
    except EOFError:
        raise InputError(
            f"{name} is truncated: its gzip data stops short.", path=name, hint="Get it again."
        ) from None
    except (igzip.BadGzipFile, isal_zlib.error) as error:  # type: ignore[misc]
        raise InputError(
            f"{name} is damaged: bad gzip data ({error}).", path=name, hint="Get it again."
        ) from None


def has_bgzf_end(file: BinaryIO) -> bool:
    """Tell whether a regular file ends in BGZF's end marker. Its position does not move."""
    start = max(os.fstat(file.fileno()).st_size - len(BGZF_END), 0)
    return os.pread(file.fileno(), len(BGZF_END), start) == BGZF_END


def check_bgzf_end(end: bytes | BinaryIO, name: str) -> None:
    """Refuse BGZF without its end marker, given a regular file or the last bytes of a stream."""
    if not (end == BGZF_END if isinstance(end, bytes) else has_bgzf_end(end)):
        raise InputError(
            f"{name} is truncated: the BGZF end marker is missing.", path=name, hint="Get it again."
        )


class _Inflated(io.RawIOBase):
    def __init__(self, stored: Rejoined, end_marker: bool, name: str) -> None:
        self._stored = stored
        self._end_marker = end_marker
        self._name = name
        self._reader = igzip.IGzipFile(fileobj=stored, mode="rb")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with inflating(self._name):
            size = int(self._reader.readinto(buffer))
        if not size and self._end_marker:
            check_bgzf_end(self._stored.tail, self._name)
        return size


@contextlib.contextmanager
def open_content(path: StrPath) -> Iterator[BinaryIO]:
    """Open the bytes inside a file, compressed or not. Reading raises InputError at damage."""
    with open_raw(path) as file:
        yield content_of(file, display_name(path))


def content_of(file: BinaryIO, name: str) -> BinaryIO:
    """Like `open_content`, for a file that is open already."""
    return unwrap(file, name)[0]


def unwrap(file: BinaryIO, name: str, end_marker: bool = True) -> tuple[BinaryIO, list[Wrapper]]:
    """Return the content of an open file, and its layers of compression from the outside in.

    Without `end_marker`, the caller must check that an outermost BGZF layer is whole.
    """
    layers: list[Wrapper] = []
    while True:
        head = file.read(HEAD_BYTES)
        wrapper = wrapper_of(head, name)
        # A short read was the end, after which a terminal would wait for more.
        stored = Rejoined(head, file if len(head) == HEAD_BYTES else io.BytesIO())
        if wrapper is Wrapper.PLAIN:
            return io.BufferedReader(stored), layers
        if len(layers) == _MOST_LAYERS:
            raise InputError(
                f"{name} is compressed more than {_MOST_LAYERS} times over.",
                path=name,
                hint="Unpack it first.",
            )
        layers.append(wrapper)
        if wrapper in (Wrapper.GZIP, Wrapper.BGZF):
            marked = wrapper is Wrapper.BGZF and (end_marker or len(layers) > 1)
            file = io.BufferedReader(_Inflated(stored, marked, name))
        else:
            file = stream_of(unpacked(io.BufferedReader(stored), wrapper.value, name))


def seekable_wrapper(file: BinaryIO, name: str) -> Wrapper | None:
    """Return PLAIN or BGZF if the content of a regular file can be read from the middle.

    The file is left at its start.
    """
    file.seek(0)
    layers = unwrap(file, name, end_marker=False)[1] or [Wrapper.PLAIN]
    file.seek(0)
    return layers[0] if layers in ([Wrapper.PLAIN], [Wrapper.BGZF]) else None
