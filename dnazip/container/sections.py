"""The container: a header, sections with checksums, and a directory at the end.

The directory comes last so that an archive can be written to a pipe. It also carries the
`summary`, the small description that each kind of archive defines for itself. Every stored byte
is under a CRC-32, checked before anything is made of it. docs/format/README.md has the layout.
"""

import enum
import os
from collections.abc import Callable
from types import TracebackType
from typing import BinaryIO, NamedTuple, Self

from isal.isal_zlib import crc32

from dnazip import limits
from dnazip.entropy.vint import Packer, Unpacker, damaged
from dnazip.errors import ArchiveError, InputError
from dnazip.files.source import StrPath, display_name, open_seekable

MAGIC = b"\x89DNZ"
VERSION = 3
_OLDEST_VERSION = 1
_HEADER_BYTES = len(MAGIC) + 2
_CRC_BYTES = 4


class Kind(enum.IntEnum):
    SCRATCH = 0  # A finished unit of a run's work. It does not outlive the run.
    GENOME = 1
    MAP = 2
    FASTA = 3
    VCF = 4
    READS = 5

    @property
    def format(self) -> str:
        """The format of the input from which `compress` makes this kind."""
        return "FASTQ" if self is Kind.READS else self.name

    @property
    def description(self) -> str:
        named = {0: "a working file", 1: "a genome archive", 2: "a map", 5: "an archive of reads"}
        return named.get(self, f"a {self.name} archive")


class Section(NamedTuple):
    tag: int
    offset: int
    size: int
    crc: int


def read_section(file: BinaryIO, section: Section, name: str) -> bytes:
    """Return a section's bytes, once they pass their checksum."""
    data = os.pread(file.fileno(), section.size, section.offset)
    if len(data) != section.size or crc32(data) != section.crc:
        raise damaged(name, f"the section at byte {section.offset:,} fails its checksum")
    return data


class ContainerWriter:
    """Passes a container to `write`, piece by piece. Nothing is complete before `finish`.

    `version` is the oldest that describes the content, so that older releases read what they can.
    """

    def __init__(self, write: Callable[[bytes], object], kind: Kind, version: int = 1) -> None:
        self._write, self._kind = write, kind
        self._header = MAGIC + bytes([version, kind])
        self.sections: list[Section] = []
        self.size = 0
        self._put(self._header)

    def _put(self, data: bytes) -> None:
        self._write(data)
        self.size += len(data)

    def _check(self, size: int, limit: int, what: str) -> None:
        """Refuse to write what no reader would open."""
        if size > limit and self._kind is not Kind.SCRATCH:
            raise InputError(
                f"{self._kind.description} cannot have over {limit:,} {what}.",
                hint="Split the input.",
            )

    def add(self, tag: int, data: bytes) -> int:
        """Append a section and return its index. Each kind gives tags their meaning."""
        self._check(len(data), limits.SECTION_BYTES, "bytes in one section")
        self._check(len(self.sections) + 1, limits.SECTIONS, "sections")
        self.sections.append(Section(tag, self.size, len(data), crc32(data)))
        self._put(data)
        return len(self.sections) - 1

    def finish(self, summary: bytes) -> None:
        directory = Packer()
        directory.number(len(self.sections))
        for section in self.sections:
            directory.number(section.tag)
            directory.number(section.size)
            directory.raw(section.crc.to_bytes(_CRC_BYTES, "little"))
        directory.raw(summary)
        self._check(len(directory.data), limits.DIRECTORY_BYTES, "bytes of names and sizes")
        size = Packer()
        size.number(len(directory.data))
        tail = bytes(directory.data + size.data[::-1])
        self._put(tail + crc32(self._header + tail).to_bytes(_CRC_BYTES, "little"))


class Container:
    """An open archive or map. Any number of threads may `read` at once.

    `name` stands for the file in messages, if its path should not. A regular file that is open
    may stand for the path, and may be closed afterwards.
    """

    def __init__(
        self, path: StrPath | BinaryIO, kind: Kind | None = None, name: str | None = None
    ) -> None:
        if isinstance(path, str | os.PathLike):
            self.name, self._file = name or display_name(path), open_seekable(path)
        else:
            self.name, self._file = name or "the archive", os.fdopen(os.dup(path.fileno()), "rb")
        try:
            self.size = os.fstat(self._file.fileno()).st_size
            # A run's own working files grow with its samples, and come from no stranger.
            self._read_directory(self.size if kind is Kind.SCRATCH else limits.SECTIONS)
            self.require(kind or self.kind)
        except BaseException:
            self.close()
            raise

    def require(self, kind: Kind) -> None:
        if kind != self.kind:
            raise ArchiveError(
                f"{self.name} is {self.kind.description}, not {kind.description}.", path=self.name
            )

    def _bytes(self, offset: int, size: int) -> bytes:
        return os.pread(self._file.fileno(), size, offset)

    def _read_directory(self, most_sections: int) -> None:
        header = self._bytes(0, _HEADER_BYTES)
        if not header.startswith(MAGIC):
            raise ArchiveError(f"{self.name} is not a dnazip archive or map.", path=self.name)
        end = self.size - _CRC_BYTES
        broken = self.damaged("it is cut short, or its directory fails its checksum")
        if end <= _HEADER_BYTES:
            raise broken
        self.version = header[-2]
        self._check_version()
        backwards = self._bytes(end - 4, 4)[::-1]
        trailer = Unpacker(backwards, self.name)
        try:
            size = trailer.number(limits.DIRECTORY_BYTES)
        except ArchiveError:
            raise broken from None
        start = end - (len(backwards) - trailer.left) - size
        if start < _HEADER_BYTES:
            raise broken
        tail = self._bytes(start, self.size - start)
        if crc32(header + tail[:-_CRC_BYTES]) != int.from_bytes(tail[-_CRC_BYTES:], "little"):
            raise broken
        if header[-1] not in list(Kind):
            raise ArchiveError(
                f"{self.name} is of a kind that needs a newer dnazip.",
                path=self.name,
                hint="Upgrade.",
            )
        self.kind = Kind(header[-1])
        directory = Unpacker(tail[:size], self.name)
        self.sections: list[Section] = []
        offset = _HEADER_BYTES
        for _ in range(directory.number(most_sections)):
            tag, length = directory.number(), directory.number(limits.SECTION_BYTES)
            crc = int.from_bytes(directory.raw(_CRC_BYTES), "little")
            self.sections.append(Section(tag, offset, length, crc))
            offset += length
        if offset != start:
            raise self.damaged("its sections do not add up to its size")
        self._summary = directory.raw(directory.left)

    def _check_version(self) -> None:
        if self.version > VERSION:
            raise ArchiveError(
                f"{self.name} has format version {self.version}, too new for this dnazip, which "
                f"reads up to {VERSION}.",
                path=self.name,
                hint="Upgrade dnazip.",
            )
        if self.version < _OLDEST_VERSION:
            raise ArchiveError(
                f"{self.name} has format version {self.version}, older than any release wrote.",
                path=self.name,
                hint="Get a fresh copy.",
            )

    def summary(self) -> Unpacker:
        return Unpacker(self._summary, self.name)

    def read(self, index: int) -> bytes:
        if not 0 <= index < len(self.sections):
            raise self.damaged("a section is missing")
        return read_section(self._file, self.sections[index], self.name)

    def unpack(self, index: int) -> Unpacker:
        return Unpacker(self.read(index), self.name)

    def damaged(self, cause: str) -> ArchiveError:
        return damaged(self.name, cause)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()
