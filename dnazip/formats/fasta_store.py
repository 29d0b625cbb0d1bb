"""Random access to a FASTA file: in place if it is plain or BGZF, or else through a copy."""

import bisect
import json
import logging
import os
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from isal import isal_zlib

from dnazip.errors import InputError, writing
from dnazip.files.bgzf import block_size
from dnazip.files.cache import FileCache
from dnazip.files.encodings import as_utf8, wide_encoding
from dnazip.files.source import (
    BGZF_END,
    Wrapper,
    check_bgzf_end,
    inflating,
    seekable_wrapper,
    stream_of,
    unwrap,
)
from dnazip.formats.fasta_index import IndexedContig, copy_bases, index_fasta
from dnazip.jit.arrays import U8

log = logging.getLogger("dnazip")

# Text is handled in pieces that stay in the processor's cache.
_CHUNK = 1 << 19
_WORTH_A_NOTE = 1 << 24


class FastaStore:
    """Reads with `pread` alone, so threads need no lock and no page counts towards memory."""

    def __init__(self, file: BinaryIO, name: str, cache: FileCache) -> None:
        self._file = file
        self._name = name
        self._entries: list[IndexedContig] = []
        # For BGZF: where each block starts in the file and in the text, then where both end.
        self._stored_at: list[int] = []
        self._text_at: list[int] = []
        if not self._load(cache):
            with cache.locked():
                if not self._load(cache):
                    self._build(cache)
        self._by_name = {entry.name: entry for entry in self._entries}
        self.lengths = {name: entry.length for name, entry in self._by_name.items()}

    def close(self) -> None:
        self._file.close()

    def title(self, name: str) -> str:
        return self._by_name[name].title

    def read(self, name: str, start: int, out: U8) -> None:
        """Fill `out` with the bases from `start`, all of which must exist."""
        entry = self._by_name[name]
        first, size = entry.locate(start), entry.locate(start + len(out) - 1) + 1
        size -= first
        text = self._text(first, size)
        if len(text) != size:
            raise InputError(
                f"{self._name} changed while it was being read.",
                path=self._name,
                hint="Run this again.",
            )
        codes = np.frombuffer(text, np.uint8)
        if size == len(out):
            out[:] = codes
            return
        width, stride = entry.width, entry.stride
        head = width - start % width
        lines, tail = divmod(len(out) - head, width)
        out[:head] = codes[:head]
        out[len(out) - tail :] = codes[size - tail :]
        if lines:  # Each line moves as one item.
            line = np.dtype((np.void, width))
            rows = np.ndarray(lines, line, text, head + stride - width, (stride,))
            out[head : head + lines * width].view(line)[:] = rows

    def _text(self, offset: int, size: int) -> bytes | memoryview:
        if not self._text_at:
            return os.pread(self._file.fileno(), size, offset)
        first = bisect.bisect_right(self._text_at, offset) - 1
        last = min(bisect.bisect_left(self._text_at, offset + size), len(self._text_at) - 1)
        edges = self._stored_at[first : last + 1]
        stored = memoryview(os.pread(self._file.fileno(), edges[-1] - edges[0], edges[0]))
        with inflating(self._name):
            text = b"".join(
                isal_zlib.decompress(
                    stored[edges[i] - edges[0] : edges[i + 1] - edges[0]], 31, 1 << 16
                )
                for i in range(len(edges) - 1)
            )
        skip = offset - self._text_at[first]
        return memoryview(text)[skip : skip + size]

    def _load(self, cache: FileCache) -> bool:
        try:
            rows, stored_at, text_at, copied = json.loads(cache.read("index"))
            entries = [IndexedContig(*row) for row in rows]
        except (ValueError, TypeError):
            return False
        if copied:
            copy = cache.open("bases")
            if copy is None:
                return False
            if os.fstat(copy.fileno()).st_size != sum(entry.length for entry in entries):
                copy.close()
                return False
            self._file = copy
        self._entries, self._stored_at, self._text_at = entries, stored_at, text_at
        return True

    def _build(self, cache: FileCache) -> None:
        size = os.fstat(self._file.fileno()).st_size
        wrapper = seekable_wrapper(self._file, self._name)
        kept = f"; later runs use {cache.folder}" if cache.folder else ""
        entries = None
        in_place = wrapper is Wrapper.PLAIN or (wrapper is Wrapper.BGZF and self._find_blocks(size))
        encoding = wide_encoding(next(self._chunks(wrapper), b""))
        if in_place and not encoding:
            if size >= _WORTH_A_NOTE:
                log.info("indexing %s%s", self._name, kept)
            entries = index_fasta(self._chunks(wrapper), self._name)
        copied = entries is None
        if entries is None:
            if size >= _WORTH_A_NOTE:
                log.info("unpacking %s%s", self._name, kept)
            with writing(f"an unpacked copy of {self._name}"), cache.creating("bases") as copy:
                entries = copy_bases(self._chunks(wrapper, encoding), self._name, copy)
            self._file, self._stored_at, self._text_at = copy, [], []
        self._entries = entries
        cache.write("index", json.dumps([entries, self._stored_at, self._text_at, copied]).encode())

    def _chunks(self, wrapper: Wrapper | None, encoding: str | None = None) -> Iterator[bytes]:
        self._file.seek(0)
        content = unwrap(self._file, self._name, end_marker=wrapper is not Wrapper.BGZF)[0]
        if encoding:
            content = stream_of(as_utf8(content, encoding, self._name))
        while chunk := content.read(_CHUNK):
            yield chunk

    def _find_blocks(self, size: int) -> bool:
        """List the BGZF blocks. Return False if there is also gzip data of another kind."""
        handle = self._file.fileno()
        stored_at, text_at = [0], [0]
        while stored_at[-1] < size:
            block = block_size(os.pread(handle, 18, stored_at[-1]), 0)
            if block < len(BGZF_END):
                return False
            stored_at.append(stored_at[-1] + block)
            trailer = os.pread(handle, 4, stored_at[-1] - 4)
            text_at.append(text_at[-1] + int.from_bytes(trailer, "little"))
        check_bgzf_end(self._file, self._name)
        self._stored_at, self._text_at = stored_at, text_at
        return True
