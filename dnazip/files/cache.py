"""What is worked out once about an input file and kept in the user's cache folder.

Entries are named after the file's path and its state (size and times), so a changed file never
meets an old entry. Each appears whole or not at all. Nothing depends on the cache: where no
folder can be written to, the work is done again on each run.
"""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import platformdirs

from dnazip.errors import OutputError
from dnazip.files.lock import locked
from dnazip.files.output import staged
from dnazip.files.source import StrPath
from dnazip.files.temporary import unnamed_file
from dnazip.jit.kernel_store import private_temporary_folder

_VERSION = 1


class FileCache:
    """The entries for one state of one file. With no `folder`, nothing is kept."""

    def __init__(self, folder: Path | None = None, state: str = "") -> None:
        self.folder = folder
        self._state = state

    @classmethod
    def of(cls, path: StrPath, status: os.stat_result) -> "FileCache":
        # The change time catches a file that was replaced by one of the same size and date.
        state = f"{_VERSION} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        return cls(_folder(_digest(os.fsencode(os.path.realpath(path)))), _digest(state.encode()))

    def open(self, name: str) -> BinaryIO | None:
        if self.folder is not None:
            with contextlib.suppress(OSError):
                return open(self.folder / f"{self._state}.{name}", "rb")
        return None

    def read(self, name: str) -> bytes:
        """Return an entry, or no bytes if there is none."""
        file = self.open(name)
        if file is None:
            return b""
        with file:
            return file.read()

    def write(self, name: str, data: bytes | memoryview) -> None:
        """Keep an entry if the disk has space for it."""
        if self.folder is not None:
            with contextlib.suppress(OSError, OutputError), self.creating(name) as file, file:
                file.write(data)

    @contextlib.contextmanager
    def creating(self, name: str) -> Iterator[BinaryIO]:
        """Yield a new entry to write. If all goes well it is left open, for the caller to read."""
        with contextlib.ExitStack() as on_failure:
            if self.folder is None:
                yield on_failure.enter_context(unnamed_file())
            else:
                with staged(self.folder / f"{self._state}.{name}", force=True) as temporary:
                    yield on_failure.enter_context(open(temporary, "rb+"))
            on_failure.pop_all()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Make other processes wait, so that one does the work. The lock ends with its process."""
        with contextlib.ExitStack() as stack:
            if self.folder is not None:
                # Without locks, as on some network disks, work is repeated but still right.
                with contextlib.suppress(OSError):
                    stack.enter_context(locked(self.folder / "lock"))
                    self._remove_stale(self.folder)
            yield

    def _remove_stale(self, folder: Path) -> None:
        """Remove what belongs to the file's earlier states, and what a killed run left."""
        for entry in folder.iterdir():
            if entry.name != "lock" and not entry.name.startswith(self._state):
                entry.unlink(missing_ok=True)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


def _folder(name: str) -> Path | None:
    with contextlib.suppress(OSError):
        return _writable(platformdirs.user_cache_path("dnazip") / "references" / name)
    with contextlib.suppress(OSError):
        if private := private_temporary_folder(create=True):
            return _writable(private / name)
    return None


def _writable(folder: Path) -> Path:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise PermissionError(folder)
    return folder
