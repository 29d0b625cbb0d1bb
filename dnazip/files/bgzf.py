"""BGZF: gzip members of at most 64 KiB, each of which states its own size."""

import contextlib
import io
import os
import struct
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, BinaryIO

from deflate import DeflateError, crc32, deflate_compress, gzip_decompress
from isal import igzip

from dnazip.files.output import open_output
from dnazip.files.source import BGZF_END, StrPath

Write = Callable[[bytes | memoryview], object]

_HEAD = BGZF_END[:16]
_TEXT_BYTES = 0xFF00
_MAX_BLOCK = 1 << 16


def named_as_bgzf(path: StrPath | None) -> bool:
    return path is not None and os.fspath(path).lower().endswith((".gz", ".bgz"))


def deflate(text: bytes | memoryview) -> bytes:
    """Return `text` as whole BGZF blocks, without the end marker.

    ISA-L is two to four times as fast as libdeflate, but at levels 1 and 2 it hashes the address
    of its own state, so its bytes can differ from one thread or run to the next.
    """
    view = memoryview(text)
    parts: list[bytes | bytearray] = []
    for start in range(0, len(view), _TEXT_BYTES):
        piece = view[start : start + _TEXT_BYTES]
        body = deflate_compress(piece, 1)
        sizes = struct.pack("<II", crc32(piece), len(piece))
        parts += [_HEAD, struct.pack("<H", len(body) + 25), body, sizes]
    return b"".join(parts)


def deflate_file(
    pieces: Iterable[bytes | memoryview], run: Callable[..., Iterable[bytes]] = map
) -> Generator[bytes, None, None]:
    """Yield a whole BGZF file: the blocks of each piece of text, and then the end marker.

    `run` stands for `map`, to deflate on several threads.
    """
    yield from run(deflate, pieces)
    yield BGZF_END


@contextlib.contextmanager
def open_text_output(
    path: StrPath | None, force: bool, inputs: Iterable[StrPath | None] = ()
) -> Iterator[Write]:
    """Like `open_output`, but yield a function that writes, as BGZF if the name asks for it."""
    with open_output(path, force, inputs) as file:
        if named_as_bgzf(path):
            yield lambda text: file.write(deflate(text))
            file.write(BGZF_END)
        else:
            yield file.write


def block_size(data: bytes, at: int) -> int:
    """Return the size of the block that starts at `at`, or 0 if none does."""
    head = data[at : at + 18]
    if len(head) < 18 or head[:4] != _HEAD[:4] or head[10:16] != _HEAD[10:]:
        return 0
    return int.from_bytes(head[16:], "little") + 1


class BlockReader:
    """The content of whole blocks that are in memory, read nearly twice as fast as by a stream.

    From the first thing that is not a sound block on, a gzip reader takes over and names the fault.
    """

    def __init__(self, stored: bytes) -> None:
        self._stored, self._at = stored, 0
        self._rest: Any = None

    def tell(self) -> int:
        """Return how many stored bytes are read."""
        return self._at

    def readinto(self, buffer: memoryview) -> int:
        filled, stored = 0, memoryview(self._stored)
        while self._rest is None and (size := block_size(self._stored, self._at)):
            block = stored[self._at : self._at + size]
            if len(block) < size or int.from_bytes(block[-4:], "little") > len(buffer) - filled:
                break
            try:
                text = gzip_decompress(block)
            except (DeflateError, ValueError):
                break
            buffer[filled : filled + len(text)] = text
            filled, self._at = filled + len(text), self._at + size
        if filled or self._at == len(stored):
            return filled
        self._rest = self._rest or igzip.IGzipFile(fileobj=io.BytesIO(stored[self._at :]))
        return int(self._rest.readinto(buffer))


def next_block(file: BinaryIO, offset: int) -> int | None:
    """Find a block that starts soon after `offset`: a header that leads to two more."""
    data = os.pread(file.fileno(), 4 * _MAX_BLOCK, offset)
    at = data.find(_HEAD[:4])
    while at >= 0:
        second = at + block_size(data, at)
        third = second + block_size(data, second)
        if at < second < third and block_size(data, third):
            return offset + at
        at = data.find(_HEAD[:4], at + 1)
    return None
