"""Taking a container apart and putting it together again, with checksums that hold."""

import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from dnazip.container.sections import MAGIC, Container
from dnazip.entropy.columns import pack_column
from dnazip.entropy.vint import Packer


def vint(*values: int) -> bytes:
    out = Packer()
    for value in values:
        out.number(value)
    return bytes(out.data)


def sized(data: bytes) -> bytes:
    return vint(len(data)) + data


def packed_columns(*columns: bytes) -> bytes:
    out = Packer()
    for column in columns:
        pack_column(out, column, 1)
    return bytes(out.data)


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")


@dataclass
class Forgery:
    kind: int
    sections: list[tuple[int, bytes]]  # Tag and body.
    summary: bytes
    version: int = 1

    @classmethod
    def of(cls, path: Path) -> Self:
        with Container(path) as container:
            sections = [(s.tag, container.read(i)) for i, s in enumerate(container.sections)]
            summary = container.summary()
            return cls(container.kind, sections, summary.raw(summary.left), container.version)

    def directory(self) -> bytes:
        entries = (vint(tag, len(body)) + _crc(body) for tag, body in self.sections)
        return vint(len(self.sections)) + b"".join(entries) + self.summary

    def sealed(self, directory: bytes | None = None) -> bytes:
        """Return the file, with its true directory or with another."""
        directory = self.directory() if directory is None else directory
        header = MAGIC + bytes([self.version, self.kind])
        tail = directory + vint(len(directory))[::-1]
        return header + b"".join(body for _, body in self.sections) + tail + _crc(header + tail)
