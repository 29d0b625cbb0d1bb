"""Random access to UCSC's 2bit format: four bases to a byte, with runs of N and of lower case.

py2bit is not used because it maps the whole file into memory and reads one range at a time.
"""

import functools
import itertools
import os
import struct
from typing import BinaryIO, NamedTuple

import numpy as np

from dnazip.errors import InputError
from dnazip.jit.arrays import I64, U8

_BYTE_ORDERS = {b"\x43\x27\x41\x1a": "<", b"\x1a\x41\x27\x43": ">"}
_FOUR_BASES = np.frombuffer(bytes(itertools.chain(*itertools.product(b"TCAG", repeat=4))), "u4")


def is_twobit(head: bytes) -> bool:
    return head[:4] in _BYTE_ORDERS


class _TwoBitRecord(NamedTuple):
    length: int
    n_runs: tuple[int, int]  # Where a list of runs is, and how many it has.
    masked: tuple[int, int]
    bases_at: int


class TwoBitStore:
    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file = file
        self._name = name
        self._size = os.fstat(file.fileno()).st_size
        self._order = _BYTE_ORDERS[self._bytes(0, 4)]
        self._runs = functools.lru_cache(16)(self._read_runs)
        version, count = self._number(4), self._number(8)
        if version > 1:
            raise InputError(
                f"{name} is 2bit of unknown version {version}.",
                path=name,
                hint="Convert it to FASTA.",
            )
        self._records: dict[str, _TwoBitRecord] = {}
        at = 16
        for _ in range(count):
            size = self._bytes(at, 1)[0]
            contig = self._bytes(at + 1, size).decode("utf-8", "surrogateescape")
            if not contig.isprintable() or not contig or contig in self._records:
                raise self._damaged()
            self._records[contig] = self._record(self._number(at + 1 + size, "IQ"[version]))
            at += 1 + size + (4 << version)
        if not count:
            raise self._damaged()
        self.lengths = {contig: record.length for contig, record in self._records.items()}

    def close(self) -> None:
        self._file.close()

    def title(self, name: str) -> str:
        return name

    def read(self, name: str, start: int, out: U8) -> None:
        """Fill `out` with the bases from `start`, all of which must exist."""
        record = self._records[name]
        skip = start % 4
        packed = self._bytes(record.bases_at + start // 4, (skip + len(out) + 3) // 4)
        out[:] = _FOUR_BASES.take(np.frombuffer(packed, np.uint8)).view(np.uint8)[skip:][: len(out)]
        for first, last in self._within(record.n_runs, start, len(out)):
            out[first:last] = ord("N")
        for first, last in self._within(record.masked, start, len(out)):
            out[first:last] |= 32

    def _within(self, runs: tuple[int, int], start: int, size: int) -> list[list[int]]:
        edges = self._runs(*runs)
        low, high = edges[1].searchsorted(start, "right"), edges[0].searchsorted(start + size)
        return np.clip(edges[:, low:high].T - start, 0, size).tolist()

    def _read_runs(self, at: int, count: int) -> I64:
        """Return a row of starts and a row of ends."""
        stored = np.frombuffer(self._bytes(at, 8 * count), self._order + "u4")
        edges = stored.reshape(2, count).cumsum(axis=0, dtype=np.int64)
        if (np.diff(edges) < 0).any():
            raise self._damaged()
        return edges

    def _record(self, at: int) -> _TwoBitRecord:
        length, n_runs = self._number(at), self._number(at + 4)
        masked_at = at + 12 + 8 * n_runs
        masked = self._number(masked_at - 4)
        bases_at = masked_at + 8 * masked + 4
        if bases_at + (length + 3) // 4 > self._size:
            raise self._damaged()
        return _TwoBitRecord(length, (at + 8, n_runs), (masked_at, masked), bases_at)

    def _number(self, at: int, kind: str = "I") -> int:
        form = self._order + kind
        return struct.unpack(form, self._bytes(at, struct.calcsize(form)))[0]

    def _bytes(self, at: int, size: int) -> bytes:
        data = os.pread(self._file.fileno(), size, at) if at + size <= self._size else b""
        if len(data) != size:
            raise self._damaged()
        return data

    def _damaged(self) -> InputError:
        return InputError(
            f"{self._name} is a truncated or damaged 2bit file.",
            path=self._name,
            hint="Get it again.",
        )
