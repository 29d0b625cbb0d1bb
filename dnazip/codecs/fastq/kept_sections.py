"""Sections that are coded before it is their turn to be written."""

from collections.abc import Iterator
from pathlib import Path

from dnazip.codecs.fastq.rows import Spool
from dnazip.codecs.fastq.summary import ReadsTag
from dnazip.formats.calls import Strings

_ENTRY_BYTES = 6  # The least that a section takes in the directory.


class KeptSections:
    """They wait on disk, and come back in the order in which they were added.

    `size` is what they will take of an archive.
    """

    def __init__(self, folder: Path) -> None:
        self._spool = Spool(folder, 1)
        self._tags: list[ReadsTag] = []
        self.size = 0

    def add(self, tag: ReadsTag, data: bytes) -> None:
        self._tags.append(tag)
        self.size += len(data) + _ENTRY_BYTES
        self._spool.add([Strings.of([data])])

    def __iter__(self) -> Iterator[tuple[ReadsTag, bytes]]:
        for tag, (data,) in zip(self._tags, self._spool, strict=True):
            yield tag, data.text.tobytes()

    def close(self) -> None:
        self._spool.close()
