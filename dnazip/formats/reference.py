"""A reference genome, read a range at a time from FASTA (plain or compressed) or 2bit."""

import collections
import contextlib
import hashlib
import os
import re
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np

from dnazip.files.cache import FileCache
from dnazip.files.source import StrPath, display_name, is_regular, open_seekable
from dnazip.formats.contigs import OTHER_MITOCHONDRION, contig_key, plink_chromosome
from dnazip.formats.fasta_store import FastaStore
from dnazip.formats.twobit import TwoBitStore, is_twobit
from dnazip.jit.arrays import U8

LABEL_BYTES = 16

_ENDINGS = re.compile(
    r"(\.(fa|fasta|fna|fas|fsa|2bit))?(\.(gz|bgz|bgzf|xz|bz2|zst))?$", re.IGNORECASE
)
_MT_LENGTH = 16_569
# Bases are read in pieces that stay in the processor's cache.
_PIECE = 1 << 19
# A smaller file or contig is read again in about the time that a cache entry would take.
_WORTH_CACHING = 1 << 18


class Reference:
    """An open reference. Any number of threads may use it; nothing is written beside it."""

    def __init__(self, path: StrPath) -> None:
        self.path = Path(path)
        stem = _ENDINGS.sub("", self.path.name) or self.path.name
        self.label = stem.encode("utf-8", "replace")[:LABEL_BYTES].decode("utf-8", "ignore")
        with contextlib.ExitStack() as on_failure:
            self._file = on_failure.enter_context(open_seekable(path))
            status = os.fstat(self._file.fileno())
            cached = is_regular(path) and status.st_size >= _WORTH_CACHING
            self.cache = FileCache.of(path, status) if cached else FileCache()
            self._store: FastaStore | TwoBitStore
            if is_twobit(os.pread(self._file.fileno(), 4, 0)):
                self._store = TwoBitStore(self._file, display_name(path))
            else:
                self._store = FastaStore(self._file, display_name(path), self.cache)
            on_failure.pop_all()
        self.lengths: dict[str, int] = self._store.lengths
        self._by_key = {contig_key(name): name for name in reversed(self.lengths)}
        self._digests: dict[str, bytes] = {}
        self._digest_locks: dict[str, threading.Lock] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._store.close()
        self._file.close()

    def title(self, name: str) -> str:
        """Return a contig's header line, without the `>`."""
        return self._store.title(name)

    def find(self, name: str, length: int | None = None, md5: bytes | None = None) -> str | None:
        """Return the reference's name for a contig of a VCF or archive, or None.

        `chrM` and `MT` are taken as one only if they match: by `md5` (a prefix of the digest)
        or, without it, by `length`. An `MT` of unknown length has 16,569 bases.
        """
        if name in self.lengths:
            return name
        key = contig_key(name)
        if key in self._by_key:
            return self._by_key[key]
        other = self._by_key.get(OTHER_MITOCHONDRION[key]) if key in OTHER_MITOCHONDRION else None
        if other is None:
            return None
        if md5:
            return other if self.md5(other).startswith(md5) else None
        expected = length or (_MT_LENGTH if key == "MT" else None)
        return other if self.lengths[other] == expected else None

    def find_by_plink(self, name: str, length: int, md5: bytes | None = None) -> str | None:
        """Return the reference's X, Y or MT, if PLINK would call it `name`. REF must confirm it."""
        chromosome = plink_chromosome(name, self.lengths)
        found = self.find(chromosome, None, md5) if chromosome else None
        # PLINK declares no true length, but the last position plus one.
        return found if found and length <= self.lengths[found] + 1 else None

    def fetch(self, name: str, start: int, end: int | None, upper: bool = False) -> U8:
        """Return a new array of the bases from `start` (zero-based) to `end`, as far as they go."""
        length = self.lengths[name]
        start, end = max(int(start), 0), length if end is None else min(int(end), length)
        bases = np.empty(max(end - start, 0), np.uint8)
        for at in range(0, len(bases), _PIECE):
            piece = bases[at : at + _PIECE]
            self._store.read(name, start + at, piece)
            if upper:  # The signs for a gap or a stop come before A in ASCII, and have no case.
                piece &= 0xDF if piece.min() >= 64 else ~((piece >> 1) & 32)
        return bases

    def md5(self, name: str) -> bytes:
        """Return the digest of the upper-cased contig, as in the M5 tag of SAM."""
        with self._digest_locks.setdefault(name, threading.Lock()):
            if name not in self._digests:
                self._digests[name] = self._digest(name)
            return self._digests[name]

    def _digest(self, name: str) -> bytes:
        cache = self.cache if self.lengths[name] >= _WORTH_CACHING else FileCache()
        entry = hashlib.sha256(name.encode("utf-8", "surrogateescape")).hexdigest()[:16] + ".md5"
        digest = hashlib.md5(usedforsecurity=False)
        if len(kept := cache.read(entry)) == digest.digest_size:
            return kept
        for start in range(0, self.lengths[name], 4 * _PIECE):
            digest.update(self.fetch(name, start, start + 4 * _PIECE, upper=True).data)
        cache.write(entry, digest.digest())
        return digest.digest()


_shared: dict[object, Reference] = {}
_users: collections.Counter[object] = collections.Counter()
_sharing = threading.Lock()


@contextlib.contextmanager
def shared_reference(path: StrPath) -> Iterator[Reference]:
    """Open a reference, or use the one that is open for another caller in this process.

    Opening takes time for every contig, which the units of a run should not each spend again.
    """
    key: object = object()
    if is_regular(path):
        status = os.stat(path)
        key = os.path.abspath(path), status.st_ino, status.st_size, status.st_ctime_ns
    with _sharing:
        if key not in _shared:
            _shared[key] = Reference(path)
        _users[key] += 1
    try:
        yield _shared[key]
    finally:
        with _sharing:
            _users[key] -= 1
            if not _users[key]:
                del _users[key]
                _shared.pop(key).close()
