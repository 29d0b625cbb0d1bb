"""The hidden folder where a run keeps its finished units until its outputs are whole."""

import contextlib
import hashlib
import logging
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol, TypeVar

from dnazip import __version__
from dnazip.container.sections import Container, ContainerWriter, Kind, Section, read_section
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import ArchiveError, DnazipError, InputError, MismatchError, OutputError, writing
from dnazip.files.lock import locked
from dnazip.files.source import StrPath, is_regular
from dnazip.parallel.progress import Stage
from dnazip.parallel.retry import system_error, with_retries

# Raise this when the working files change, so that no run resumes from those of an older one.
_LAYOUT = 2
_log = logging.getLogger("dnazip")

# The work on a smaller input is not worth keeping, for a single output.
_WORTH_KEEPING = 1 << 28
_LOCK = "lock"


class StoredUnit(Protocol):
    """A piece of work whose result is a file."""

    @property
    def path(self) -> str: ...

    @property
    def size(self) -> int: ...


U = TypeVar("U", bound=StoredUnit)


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

    What an earlier run of the same command left is kept, if no input has changed since. The folder
    is removed at the end. If `keep` is set or the first input is large, it stays after any failure
    but bad data.
    """
    name = f".dnazip-{_digest([command, [os.path.abspath(path) for path in inputs]])}"
    # Decided now, since after an I/O error the inputs may be out of reach.
    resumable = bool(parent) and all(map(is_regular, inputs))
    worth_keeping = resumable and (keep or os.path.getsize(inputs[0]) > _WORTH_KEEPING)
    stamp = f"inputs-{_digest([__version__, _LAYOUT, *map(_identity, inputs)])}"
    with contextlib.ExitStack() as stack:
        try:
            folder = Path(os.path.abspath(parent), name) if parent else Path(tempfile.mkdtemp(name))
            folder.mkdir(mode=0o700, exist_ok=True)
            stack.enter_context(locked(folder / _LOCK, wait=False))
        except BlockingIOError:
            raise OutputError(
                f"the same command is running already, in {folder}.", path=folder
            ) from None
        except OSError as error:
            raise OutputError(
                f"cannot write in {parent or 'TMPDIR'}: {error.strerror}.", path=parent
            ) from None
        stays = False
        try:
            with writing(folder.parent):
                yield Workspace(folder, _resume(folder, stamp))
        except BaseException as error:
            stays = worth_keeping and not _is_bad_data(error, folder) and _has_units(folder)
            if stays:
                _log.warning(
                    f"the same command will resume from the work kept in {folder} "
                    "(delete that folder to give up)"
                )
            raise
        finally:
            if not stays:
                with contextlib.suppress(OSError):  # So that no late unit can add to it.
                    folder = folder.rename(f"{folder}-{secrets.token_hex(4)}")
                stack.close()  # NFS cannot remove a folder while a file in it is open.
                shutil.rmtree(folder, ignore_errors=True)


def _resume(folder: Path, stamp: str) -> bool:
    """Tell whether the folder has work on these very inputs. If not, empty it."""
    names = set(os.listdir(folder))
    if stamp not in names:
        for stale in names - {_LOCK}:
            (folder / stale).unlink(missing_ok=True)
        (folder / stamp).touch()
    return stamp in names


def _is_bad_data(error: BaseException, folder: Path) -> bool:
    """Tell whether the same command is sure to fail again, until one of its inputs changes."""
    if isinstance(error, ArchiveError):
        return str(folder) not in str(error)  # A damaged unit is simply done again.
    return isinstance(error, InputError | MismatchError) and system_error(error) is None


def _has_units(folder: Path) -> bool:
    try:
        return any(name.startswith("scan-") for name in os.listdir(folder))
    except OSError as error:
        return not isinstance(error, FileNotFoundError)


def finished(path: str) -> bool:
    """Tell whether a unit's result is there and whole. After a power cut it may not be."""

    def read_all() -> None:
        with Container(path, Kind.SCRATCH) as container:
            for index in range(len(container.sections)):
                container.read(index)

    try:
        with_retries(read_all)
    except (DnazipError, OSError):
        return False
    return True


def unfinished(units: Sequence[U], stage: Stage, work: Workspace) -> list[U]:
    """Return the units that are still to do, and count the others as done."""
    left = [unit for unit in units if not (work.resumed and finished(unit.path))]
    stage.done = stage.skipped = sum(u.size for u in units) - sum(u.size for u in left)
    if len(left) < len(units):
        done = len(units) - len(left)
        _log.info(f"resuming: {done:,} of {len(units):,} units of {stage.title.lower()} are done")
    return left


def read_result(path: str, section: Section) -> Unpacker:
    """Read a section of a unit's result whose place is known, without its directory."""
    with open(path, "rb", buffering=0) as file:
        return Unpacker(read_section(file, section, path), path)


@contextlib.contextmanager
def unit_file(path: str) -> Iterator[tuple[ContainerWriter, Packer]]:
    """Write a unit's result and its summary. The file appears only once it is whole."""
    temporary = f"{path}.{secrets.token_hex(4)}"
    try:
        with open(temporary, "wb") as file:
            out, summary = ContainerWriter(file.write, Kind.SCRATCH), Packer()
            yield out, summary
            out.finish(bytes(summary.data))
        os.replace(temporary, path)
    except BaseException:
        with contextlib.suppress(OSError):  # The disk may be full, and the folder may be kept.
            os.unlink(temporary)
        raise
