"""Temporary files and folders. All are in the system's folder for them, which TMPDIR sets."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, cast

from dnazip.errors import writing

_PREFIX = "dnazip-"
_SPOOL_BYTES = 1 << 24


def writing_temporary() -> contextlib.AbstractContextManager[None]:
    """Turn a full disk into an error that names the folder."""
    return writing(f"a temporary file in {tempfile.gettempdir()}")


def unnamed_file() -> BinaryIO:
    """Return a file that is gone once it is closed, or its process is killed."""
    with writing_temporary():
        return cast(BinaryIO, tempfile.TemporaryFile())


def spooled_file() -> BinaryIO:
    """Return an unnamed file that stays in memory while it is small."""
    return cast(BinaryIO, tempfile.SpooledTemporaryFile(_SPOOL_BYTES))


def named_file() -> BinaryIO:
    """Return a file that can be opened again by its `name`, until it is closed."""
    with writing_temporary():
        return cast(BinaryIO, tempfile.NamedTemporaryFile(prefix=_PREFIX))


def file_of(pieces: Iterable[bytes]) -> BinaryIO:
    """Return an unnamed file that holds the pieces, to be read from its start."""
    with contextlib.ExitStack() as on_failure, writing_temporary():
        file = on_failure.enter_context(unnamed_file())
        file.writelines(pieces)
        file.seek(0)
        on_failure.pop_all()
    return file


def copy_of(file: BinaryIO) -> BinaryIO:
    """Return an unnamed file with the rest of a stream, which need not be seekable."""
    return file_of(iter(lambda: file.read(1 << 20), b""))


@contextlib.contextmanager
def temporary_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix=_PREFIX) as folder:
        yield Path(folder)
