"""Choosing the reader for a path. Each is imported only when its kind is met."""

import contextlib
import os
from typing import cast

from dnazip.container.encryption import Keys
from dnazip.container.sections import Container, Kind
from dnazip.errors import ArchiveError
from dnazip.files.source import StrPath
from dnazip.formats.reference import Reference
from dnazip.reading.archive import Archive, ArchiveKind
from dnazip.reading.opening import open_container, open_genome
from dnazip.reading.reader import Reader


def open_archive(
    path: StrPath, reference: StrPath | None, map: StrPath | None, keys: Keys, threads: int
) -> Archive:
    """Do the work of `dnazip.open`."""
    with contextlib.ExitStack() as stack:
        if os.fspath(path) != "-" and os.path.isdir(path):
            from dnazip.reading.folder import FolderReader
            from dnazip.reading.merging.cohort import Cohort

            cohort = stack.enter_context(Cohort(path, reference, map, keys))
            return Archive(
                "folder", FolderReader(os.fspath(path), cohort, threads), stack.pop_all()
            )
        container = stack.enter_context(open_container(path, keys))
        reader = _reader(container, reference, map, threads, stack)
        return Archive(cast(ArchiveKind, container.kind.name.lower()), reader, stack.pop_all())


def _reader(
    container: Container,
    reference: StrPath | None,
    map: StrPath | None,
    threads: int,
    stack: contextlib.ExitStack,
) -> Reader:
    if container.kind is Kind.GENOME:
        from dnazip.reading.genome import GenomeReader

        return GenomeReader(stack.enter_context(open_genome(container, reference, map)), threads)
    opened = None if reference is None else stack.enter_context(Reference(reference))
    if container.kind is Kind.VCF:
        from dnazip.reading.vcf import VcfReader

        return VcfReader(container, opened, map, threads, stack)
    if container.kind is Kind.FASTA:
        from dnazip.reading.fasta import FastaReader

        return FastaReader(container, opened, threads)
    if container.kind is Kind.READS:
        from dnazip.reading.stored_files import ReadsReader

        return ReadsReader(container, opened, threads)
    raise ArchiveError(
        f"{container.name} is {container.kind.description}, not an archive.",
        path=container.name,
        hint="`info` describes it.",
    )
