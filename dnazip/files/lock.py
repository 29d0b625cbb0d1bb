"""A lock between processes that also holds between machines on NFS."""

import contextlib
import errno
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Hold the lock file at `path`, which is made here and removed afterwards.

    Unless `wait` is set, BlockingIOError says that another process holds it. A file that a killed
    process left stops nobody. On a file system without locks, the caller goes on without one.
    """
    while True:
        descriptor = _open(path)
        try:
            if _lock(descriptor, wait) and not _is_at(descriptor, path):
                continue  # Its last holder removed this file, so lock the one that is there now.
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    if _is_at(descriptor, path):
                        path.unlink()
            return
        finally:
            os.close(descriptor)


def _open(path: Path) -> int:
    try:
        # NFS grants an exclusive lock only on a file that is open for writing: see flock(2).
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    except PermissionError:
        if not path.is_file():
            raise
        return os.open(path, os.O_RDONLY)  # It is another user's. A local disk can still lock it.


def _lock(descriptor: int, wait: bool) -> bool:
    """Take the lock, and return False if the file system has none."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        raise
    except OSError as error:
        return error.errno == errno.ESTALE  # Another machine removed the file: the caller retries.
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), os.stat(path))
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ESTALE):
            raise
        return False
