"""Opening an archive that a user names, together with what it needs."""

import contextlib
from collections.abc import Iterator

from dnazip.archive.container import Container
from dnazip.formats.reference import Reference
from dnazip.formats.source import StrPath
from dnazip.genome.archive import GenomeArchive, read_header
from dnazip.refmap.finding import find_map


def open_container(path: StrPath) -> Container:
    return Container(path)


@contextlib.contextmanager
def open_genome(
    archive: StrPath | Container, reference: StrPath | None = None, map: StrPath | None = None
) -> Iterator[GenomeArchive]:
    with contextlib.ExitStack() as stack:
        if not isinstance(archive, Container):
            archive = stack.enter_context(open_container(archive))
        header = read_header(archive)
        known = None
        if header.map is not None:
            known = stack.enter_context(find_map(header.map, header.map_digest, map))
        bases = stack.enter_context(Reference(reference)) if reference is not None else None
        yield GenomeArchive(archive, bases, known)
