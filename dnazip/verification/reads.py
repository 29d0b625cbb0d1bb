"""Comparing reads that were reordered or trimmed, by a plain reader that the writer never uses."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from dnazip import limits
from dnazip.files.temporary import unnamed_file

_DIGEST_BYTES = 16
_SHORTEST = 35


def _kept(qualities: bytes, level: int) -> int:
    """Return the length that BWA would leave, if `level` is the threshold as a byte."""
    total, best, kept = 0, 0, len(qualities)
    for at in range(len(qualities) - 1, _SHORTEST - 1, -1):
        total += level - qualities[at]
        if total < 0:
            break
        if total > best:
            best, kept = total, at
    return kept


def _fastq(lines: Iterator[bytes], level: int) -> Iterator[bytes]:
    for title in lines:
        if not title.strip(b"\r\n"):
            continue
        end = b"\r\n" if title.endswith(b"\r\n") else b"\n"
        rows, plus = [], b""
        for line in lines:
            if line.startswith(b"+"):
                plus = line
                break
            rows.append(line.removesuffix(end))
        bases = b"".join(rows)
        qualities = b"".join([row.removesuffix(end) for row in itertools.islice(lines, len(rows))])
        if level and len(bases) == len(qualities):
            kept = _kept(qualities, level)
            bases, qualities = bases[:kept], qualities[:kept]
        yield b"".join([title, bases, b"\n", plus, qualities])


def _fasta(lines: Iterator[bytes]) -> Iterator[bytes]:
    record = bytearray()
    for line in lines:
        if line.startswith(b">"):
            if record:
                yield bytes(record)
            record = bytearray(line.rstrip(b"\r\n") + b"\n")
        else:
            record += line.translate(None, b"\r\n")
    if record:
        yield bytes(record)


def records(file: BinaryIO, fasta: bool, level: int = 0) -> Iterator[bytes]:
    """Yield each record, unwrapped, and trimmed if there is a `level`."""
    lines = iter(lambda: file.readline(limits.LINE_BYTES), b"")
    return _fasta(lines) if fasta else _fastq(lines, level)


def first_unequal(ours: Iterable[bytes], theirs: Iterable[bytes]) -> int | None:
    """Return the number, from 1, of the first record that differs."""
    pairs = enumerate(itertools.zip_longest(ours, theirs), 1)
    return next((number for number, (one, other) in pairs if one != other), None)


def fingerprint(files: Iterable[Iterable[bytes]]) -> tuple[list[int], int]:
    """Return each file's number of records, and a sum of digests that ignores their order.

    A record of the second file is hashed together with its mate's digest, so pairs count as pairs.
    """
    counts: list[int] = []
    total = 0
    with unnamed_file() as mates:
        for file in files:
            mates.seek(0)
            count = 0
            for record in file:
                mate = mates.read(_DIGEST_BYTES) if counts else b""
                digest = hashlib.sha256(mate + record).digest()
                if not counts:
                    mates.write(digest[:_DIGEST_BYTES])
                total += int.from_bytes(digest)
                count += 1
            counts.append(count)
    return counts, total
