"""Writing a file that may run to gigabytes, at little cost to the processor.

An output is flushed to disk before it is renamed, so the page cache saves no disk time. It only
adds a copy, and pushes the reference out of memory. So most of a large file goes straight to the
disk (O_DIRECT), on a thread, while the caller makes what follows.

Writing and flushing 2 GiB to ext4 in a virtual machine took 0.4 s of CPU time this way. Through
`open` it took from 0.6 s to 6 s, in three alternating runs.
"""

import collections
import contextlib
import errno
import fcntl
import io
import mmap
import os
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from dnazip.files.source import StrPath

# A file of up to this size stays in the page cache, for whatever reads it next.
_CACHED_BYTES = 1 << 26
_FIRST_BYTES = 1 << 18  # Until then, this is the only buffer, and there is no thread.
_BUFFER_BYTES = 1 << 22
_BUFFERS = 4
_DIRECT = getattr(os, "O_DIRECT", 0)


def _new_buffer() -> memoryview:
    """Direct writes must start on a page, as a mapping does. Huge pages are quicker to pin."""
    pages = mmap.mmap(-1, _BUFFER_BYTES, mmap.MAP_PRIVATE)
    with contextlib.suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_DONTFORK)  # A fork must not meet a direct write.
        pages.madvise(mmap.MADV_HUGEPAGE)
    return memoryview(pages)


class BulkFile(io.BufferedIOBase):
    """A failed write is raised by a later `write`, or at the latest by `flush` or `close`."""

    def __init__(self, path: StrPath) -> None:
        self.name, self._file = os.fspath(path), io.FileIO(path, "w")
        self._disk = ThreadPoolExecutor(1)
        self._waiting: collections.deque[tuple[Future[None], memoryview]] = collections.deque()
        self._buffer, self._filled, self._submitted = memoryview(bytearray(_FIRST_BYTES)), 0, 0
        self._flags = fcntl.fcntl(self._file, fcntl.F_GETFL)
        self._may_bypass = bool(_DIRECT)

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._submitted + self._filled

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        while rest:
            taken = min(len(rest), len(self._buffer) - self._filled)
            self._buffer[self._filled : self._filled + taken] = rest[:taken]
            self._filled, rest = self._filled + taken, rest[taken:]
            if self._filled < len(self._buffer):
                break
            if self._filled == _BUFFER_BYTES:
                self._submit()
                continue
            self.flush()
            if self._submitted >= _CACHED_BYTES:
                self._buffer = _new_buffer()
        return size

    def _submit(self) -> None:
        stored = self._disk.submit(self._store, self._buffer, True)
        self._waiting.append((stored, self._buffer))
        self._submitted, self._filled = self.tell(), 0
        self._buffer = self._finished() if len(self._waiting) == _BUFFERS else _new_buffer()

    def _finished(self) -> memoryview:
        stored, buffer = self._waiting.popleft()
        stored.result()
        return buffer

    def _store(self, data: memoryview, bypass: bool) -> None:
        while data:
            direct = bypass and self._may_bypass
            try:
                fcntl.fcntl(self._file, fcntl.F_SETFL, self._flags | _DIRECT * direct)
                data = data[self._file.write(data) :]
            except OSError as error:
                # Some file systems have no direct writes, and none takes them at an odd offset.
                if not direct or error.errno != errno.EINVAL:
                    raise
                self._may_bypass = False

    def flush(self) -> None:
        while self._waiting:
            self._finished()
        rest, self._submitted, self._filled = self._buffer[: self._filled], self.tell(), 0
        self._store(rest, False)

    def close(self) -> None:
        with contextlib.closing(self._file), self._disk:
            super().close()
