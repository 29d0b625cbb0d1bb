"""The folders that hold compiled kernels, one file for each.

A file is named after its content's key and carries a checksum, and it appears whole or not at
all. So there is no index and no lock, and any number of machines and versions can share a folder.
"""

import contextlib
import hashlib
import os
import re
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import platformdirs

_DAY = 24 * 3600
# Above this, the files that were used longest ago are removed.
_FOLDER_BYTES = 200_000_000
_FILE = re.compile(r".+-[0-9a-f]{32}\.kernel(\.[0-9a-f]{16})?")


def chosen_folder() -> Path | None:
    named = os.environ.get("NUMBA_CACHE_DIR")
    return Path(named).absolute() if named else None


def user_folder() -> Path | None:
    with contextlib.suppress(OSError, RuntimeError, KeyError):  # A user may have no home.
        folder = chosen_folder() or platformdirs.user_cache_path("dnazip") / "kernels"
        if folder.is_absolute():
            return folder
    return None


def installed_folder() -> Path:
    """Return the folder that every user of this installation reads."""
    return Path(sys.prefix, "share", "dnazip", "kernels")


def private_temporary_folder(create: bool) -> Path | None:
    """Return the folder for the caches of a user who has no writable home.

    Its name can be guessed, so it is used only if this user owns it and no one else may enter.
    """
    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir()) / f"dnazip-{os.getuid()}"
        if create:
            private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
            return private
    return None


def folders(writing: bool) -> Iterator[Path]:
    """Yield the folders to try, best first."""
    if folder := user_folder():
        yield folder
    if not writing:
        yield installed_folder()
    if private := private_temporary_folder(create=writing):
        yield private / "kernels"


def read(folder: Path, name: str) -> bytes | None:
    """Return what was written under `name`, or None if it is missing or damaged."""
    with contextlib.suppress(OSError):
        with open(os.open(folder / name, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode) or status.st_size > _FOLDER_BYTES:
                return None
            checksum, data = file.read(32), file.read()
        if checksum == _checksum(name, data):
            if status.st_mtime < time.time() - _DAY:
                with contextlib.suppress(OSError):
                    os.utime(folder / name)
            return data
    return None


def write(folder: Path, name: str, data: bytes) -> None:
    """Keep `data` under `name`, or raise OSError and leave nothing behind."""
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(OSError):
        _remove_unused(folder)
    partial = folder / f"{name}.{os.urandom(8).hex()}"
    try:
        partial.write_bytes(_checksum(name, data) + data)
        partial.replace(folder / name)
    finally:
        partial.unlink(missing_ok=True)


def _checksum(name: str, data: bytes) -> bytes:
    return hashlib.sha256(os.fsencode(name) + data).digest()


def _remove_unused(folder: Path) -> None:
    """Remove only what dnazip wrote: the folder may be one that other programs use too."""
    kept = []
    for path in folder.iterdir():
        with contextlib.suppress(OSError):
            status = path.lstat()
            age = time.time() - status.st_mtime
            if found := _FILE.fullmatch(path.name):
                if not found[1]:
                    kept.append((age, status.st_size, path))
                elif age > _DAY:  # A killed run left it.
                    path.unlink()
            elif age > 30 * _DAY and _is_from_first_release(path):
                shutil.rmtree(path)
    total = 0
    for _, size, path in sorted(kept):
        total += size
        if total > _FOLDER_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


def _is_from_first_release(path: Path) -> bool:
    """Tell whether `path` is a folder of Numba's own cache files, as dnazip 0.1 made them."""
    if not re.fullmatch("[0-9a-f]{16}", path.name) or not path.is_dir():
        return False
    return all(inner.is_dir() or ".nb" in inner.name for inner in path.rglob("*"))
