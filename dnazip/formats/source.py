"""Opening inputs: a path, a pipe or `-`, with compression told from the content."""

import contextlib
import enum
import io
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from typing import Any, BinaryIO, cast

from isal import igzip, isal_zlib

from dnazip.errors import InputError

StrPath = str | os.PathLike[str]

BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_OTHER_WRAPPERS = {
    b"BZh": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"PK\x03\x04": "zip",
}


class Wrapper(enum.Enum):
    PLAIN = "plain"
    GZIP = "gzip"
    BGZF = "BGZF"


def display_name(path: StrPath) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def is_regular(path: StrPath) -> bool:
    """Tell whether the path can be opened again and read from anywhere."""
    return os.fspath(path) != "-" and os.path.isfile(path)


def open_raw(path: StrPath) -> BinaryIO:
    """Open the bytes as they are stored. Closing the result leaves standard input open."""
    try:
        if os.fspath(path) == "-":
            return open(sys.stdin.fileno(), "rb", closefd=False)
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"cannot read {display_name(path)}: {error.strerror}.") from None


def open_seekable(path: StrPath) -> BinaryIO:
    """Like `open_raw`, but a pipe is first copied to a temporary file that has no name."""
    file = open_raw(path)
    if stat.S_ISREG(os.fstat(file.fileno()).st_mode) and file.tell() == 0:
        return file
    with file:
        copy = tempfile.TemporaryFile()  # noqa: SIM115 (the caller closes it)
        shutil.copyfileobj(file, copy)
    copy.seek(0)
    return cast(BinaryIO, copy)


def wrapper_of(head: bytes, name: str) -> Wrapper:
    """Tell the compression from a file's first 18 bytes."""
    for magic, tool in _OTHER_WRAPPERS.items():
        if head.startswith(magic):
            raise InputError(f"{name} is compressed with {tool}. Unpack it first, or use bgzip.")
    if not head.startswith(b"\x1f\x8b"):
        return Wrapper.PLAIN
    return Wrapper.BGZF if len(head) > 13 and head[3] & 4 and head[12:14] == b"BC" else Wrapper.GZIP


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
            # One read at a time: Python heeds Ctrl-C only between them.
            read = getattr(self._rest, "readinto1", None) or cast(Any, self._rest).readinto
            size = read(view)
        keep = len(BGZF_END)
        self.tail = (self.tail + bytes(view[max(0, size - keep) : size]))[-keep:]
        return size


@contextlib.contextmanager
def inflating(name: str) -> Iterator[None]:
    """Turn the failures of a gzip reader into errors that name the file."""
    try:
        yield
    except EOFError:
        raise InputError(f"{name} is truncated: its gzip data stops short. Get it again.") from None
    except (igzip.BadGzipFile, isal_zlib.error) as error:  # type: ignore[misc]
        raise InputError(f"{name} is damaged: bad gzip data ({error}). Get it again.") from None


def check_bgzf_end(tail: bytes, name: str) -> None:
    if tail != BGZF_END:
        raise InputError(f"{name} is truncated: the BGZF end marker is missing. Get it again.")


class _Inflated(io.RawIOBase):
    def __init__(self, stored: Rejoined, wrapper: Wrapper, name: str) -> None:
        self._stored = stored
        self._wrapper = wrapper
        self._name = name
        self._reader = igzip.IGzipFile(fileobj=stored, mode="rb")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with inflating(self._name):
            size = int(self._reader.readinto(buffer))
        if not size and self._wrapper is Wrapper.BGZF:
            check_bgzf_end(self._stored.tail, self._name)
        return size


@contextlib.contextmanager
def open_content(path: StrPath) -> Iterator[BinaryIO]:
    """Open the bytes inside a plain, gzip or BGZF file. Reading raises InputError at damage."""
    with open_raw(path) as file:
        yield content_of(file, display_name(path))


def content_of(file: BinaryIO, name: str) -> BinaryIO:
    """Like `open_content`, for a file that is open already."""
    head = file.read(18)
    wrapper = wrapper_of(head, name)
    stored = Rejoined(head, file)
    return io.BufferedReader(
        stored if wrapper is Wrapper.PLAIN else _Inflated(stored, wrapper, name)
    )
