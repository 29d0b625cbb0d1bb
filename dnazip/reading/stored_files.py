"""The files and the text of an archive that `compress` made."""

import logging

from dnazip.codecs.byte_exact import RestoreOptions, load
from dnazip.container.sections import Container
from dnazip.errors import option
from dnazip.files.source import StrPath
from dnazip.formats.reference import Reference
from dnazip.reading.reader import Pieces, Reader

_log = logging.getLogger("dnazip")


def note_changes(container: Container) -> None:
    """Say if an archive of reads is not the text that went into it."""
    from dnazip.codecs.fastq.summary import ReadsSummary  # Other kinds do not wait for it.

    summary = ReadsSummary.unpack(container.summary())
    if summary.threshold:
        _log.warning(f"{container.name} is lossy: {summary.trimmed:,} bases were trimmed off")
    if summary.reordered:
        _log.info(f"the reads of {container.name} are not in their first order")


class StoredReader(Reader):
    """What every byte-exact kind has: files, and their text."""

    def __init__(
        self,
        container: Container,
        reference: Reference | None,
        threads: int,
        map: StrPath | None = None,
    ) -> None:
        super().__init__(container.name, container.kind.description, threads)
        self._container, self._reference, self._map = container, reference, map
        self._files = list(load(container.kind).files(container))

    def files(self) -> list[str]:
        return self._files

    def text(self, file: str | None) -> Pieces:
        self._check_file(file)
        if file is None and len(self._files) > 1:
            _log.warning(
                f"{self.name} holds {len(self._files):,} files, which are joined end to end. "
                f"To keep them apart, use {option('file')}"
            )
        options = RestoreOptions(self._reference, self.threads, file, map=self._map)
        return load(self._container.kind).restore(self._container, options)


class ReadsReader(StoredReader):
    def text(self, file: str | None) -> Pieces:
        note_changes(self._container)
        return super().text(file)
