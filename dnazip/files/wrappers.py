"""The bytes inside xz, bzip2 and zstd files.

The libraries' file objects are not used. Those of `lzma` and `bz2` take a damaged second stream
for the end of the file, and that of `zstandard` does not notice a truncated frame.
"""

import bz2
import lzma
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import zstandard

from dnazip.errors import InputError, counted

# The most that a decoder may keep of earlier text. `xz -9` needs 65 MiB, and `zstd --long` 128.
WINDOW_BYTES = 1 << 28

_STORED_BYTES = 1 << 16
_TEXT_BYTES = 1 << 20
_ZSTD_STEP = 1 << 9  # Four stored bytes can stand for 128 KiB, so this gives at most 16 MiB.


class _ZstdDecoder:
    """One zstd frame, decoded a little at a time like `lzma.LZMADecompressor`."""

    def __init__(self) -> None:
        self._frame = zstandard.ZstdDecompressor(max_window_size=WINDOW_BYTES).decompressobj()
        self._waiting = memoryview(b"")
        self.needs_input = True
        self.eof = False
        self.unused_data = b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        waiting = memoryview(data) if self.needs_input else self._waiting
        pieces, size = [], 0
        while waiting and size < max_length and not self._frame.eof:
            pieces.append(self._frame.decompress(waiting[:_ZSTD_STEP]))
            size += len(pieces[-1])
            waiting = waiting[_ZSTD_STEP:]
        self._waiting, self.needs_input, self.eof = waiting, not waiting, self._frame.eof
        if self.eof:
            self.unused_data = self._frame.unused_data + waiting
        return b"".join(pieces)


_DECODERS: dict[str, Callable[[], Any]] = {
    "bzip2": bz2.BZ2Decompressor,
    "xz": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ, WINDOW_BYTES),
    "zstd": _ZstdDecoder,
}


def unpacked(stored: BinaryIO, tool: str, name: str) -> Iterator[bytes]:
    """Yield the text of every stream in a file. Only zeros may lie between and after streams."""
    data, streams = b"", 0
    while data := data or stored.read(_STORED_BYTES):
        if not (data := data.lstrip(b"\0")):
            continue
        decoder = _DECODERS[tool]()
        while not decoder.eof:
            if decoder.needs_input and not (data := data or stored.read(_STORED_BYTES)):
                raise InputError(
                    f"{name} is truncated: its {tool} data stops short.",
                    path=name,
                    hint="Get it again.",
                )
            try:
                text = decoder.decompress(data, _TEXT_BYTES)
            except (OSError, lzma.LZMAError, zstandard.ZstdError) as error:
                raise _failure(error, tool, name, streams) from None
            data = b""
            yield text
        data, streams = decoder.unused_data, streams + 1


def _failure(error: Exception, tool: str, name: str, streams: int) -> InputError:
    if "memory" in str(error).lower():
        return InputError(
            f"{name} needs over {WINDOW_BYTES >> 20} MiB of memory to unpack.",
            path=name,
            hint=f"Unpack it with {tool}, and pipe the text in.",
        )
    where = f" after {counted(streams, 'good stream')}" if streams else ""
    return InputError(
        f"{name} is damaged: bad {tool} data{where} ({error}).", path=name, hint="Get it again."
    )
