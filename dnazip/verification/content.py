"""The text that `compress` should have kept of a source."""

import contextlib
import re
from collections.abc import Generator
from typing import BinaryIO

from dnazip.files.temporary import temporary_folder, writing_temporary
from dnazip.formats.calls import WINDOW_BITS
from dnazip.parallel.executor import ordered_map
from dnazip.verification.chunks import peek_bcf, read_content
from dnazip.verification.workers import Workers

_BEFORE_HEADER = 9  # A BCF's magic, version and length of header.


def read_text(file: BinaryIO, name: str, threads: int | None) -> Generator[bytes, None, None]:
    """Yield the bytes inside any compression; or, of a BCF, its VCF text."""
    chunks, content = peek_bcf(read_content(file, name), name)
    if chunks is None:
        yield from content
        return
    header = next(chunks).bcf_header[_BEFORE_HEADER:].rstrip(b"\0")
    yield re.sub(rb"(?m),IDX=\d+>$", b">", header)
    with (
        writing_temporary(),
        temporary_folder() as folder,
        contextlib.closing(Workers(folder, WINDOW_BITS)) as workers,
        contextlib.closing(ordered_map(workers.bcf_lines, chunks, threads)) as texts,
    ):
        yield from texts
