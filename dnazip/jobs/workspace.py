"""The hidden folder where a run keeps its finished units until its outputs are whole."""

import contextlib
import fcntl
import hashlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from dnazip import __version__
from dnazip.archive.container import ContainerWriter, Kind
from dnazip.coding.vint import Packer
from dnazip.errors import OutputError
from dnazip.formats.output import writing
from dnazip.formats.source import StrPath, is_regular


class Workspace:
    def __init__(self, folder: Path, resumed: bool) -> None:
        self.folder, self.resumed = folder, resumed

    def path(self, name: str) -> str:
        return str(self.folder / name)


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]


def _identity(path: StrPath) -> object:
    if not is_regular(path):
        return secrets.token_hex(8)  # What comes down a pipe may differ every time.
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


@contextlib.contextmanager
def workspace(
    parent: StrPath | None, command: object, inputs: Sequence[StrPath], keep: bool = False
) -> Iterator[Workspace]:
    """Yield the folder for this command, in `parent` or else in the temporary folder.

    What a killed run of the same command left is kept, if no input has changed since. The folder
    is removed at the end; with `keep`, not after an interruption.
    """
    name = f".dnazip-{_digest([command, [os.path.abspath(path) for path in inputs]])}"
    try:
        folder = Path(os.path.abspath(parent), name) if parent else Path(tempfile.mkdtemp(name))
        folder.mkdir(mode=0o700, exist_ok=True)
        lock = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise OutputError(f"cannot write in {parent or 'TMPDIR'}: {error.strerror}.") from None
    try:
        with contextlib.suppress(OSError):  # Some network file systems have no locks.
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise OutputError(f"the same command is running already, in {folder}.") from None
        stamp = folder / f"inputs-{_digest([__version__, *map(_identity, inputs)])}"
        resumed, stays = stamp.exists(), False
        try:
            with writing(folder.parent):
                if not resumed:
                    for stale in folder.iterdir():
                        stale.unlink()
                    stamp.touch()
                yield Workspace(folder, resumed)
        except KeyboardInterrupt:
            stays = keep and all(map(is_regular, inputs))
            raise
        finally:
            if not stays:
                shutil.rmtree(folder, ignore_errors=True)
    finally:
        os.close(lock)


def finished(path: str) -> bool:
    return os.path.exists(path)


@contextlib.contextmanager
def unit_file(path: str) -> Iterator[tuple[ContainerWriter, Packer]]:
    """Write a unit's result and its summary. It has its name only once it is whole."""
    temporary = f"{path}.{secrets.token_hex(4)}"
    with open(temporary, "wb") as file:
        out, summary = ContainerWriter(file.write, Kind.SCRATCH), Packer()
        yield out, summary
        out.finish(bytes(summary.data))
    os.replace(temporary, path)
