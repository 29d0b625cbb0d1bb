"""Trying a unit of work again after a transient I/O error, as on a network file system."""

import errno
import logging
import time
from collections.abc import Callable
from typing import TypeVar

from dnazip.errors import DnazipError

R = TypeVar("R")

_PAUSE_SECONDS = (1.0, 5.0)
_TRANSIENT = {
    errno.EAGAIN,
    errno.EBUSY,
    errno.ECONNABORTED,
    errno.ECONNRESET,
    errno.EHOSTDOWN,
    errno.EHOSTUNREACH,
    errno.EINTR,
    errno.EIO,
    errno.ENETDOWN,
    errno.ENETUNREACH,
    errno.ENFILE,
    errno.ENOTCONN,
    errno.ESHUTDOWN,
    errno.ESTALE,
    errno.ETIMEDOUT,
}


def system_error(error: BaseException | None) -> OSError | None:
    """Return the operating system's error behind a failure, even if dnazip has reworded it."""
    while isinstance(error, DnazipError):
        error = error.__context__
    # A gzip reader reports bad data as an OSError with no number.
    return error if isinstance(error, OSError) and error.errno else None


def with_retries(attempt: Callable[[], R], pause: Callable[[float], object] = time.sleep) -> R:
    """Return the result of `attempt`, which must be safe to repeat from its start."""
    for seconds in _PAUSE_SECONDS:
        try:
            return attempt()
        except (OSError, DnazipError) as error:
            cause = system_error(error)
            if cause is None or cause.errno not in _TRANSIENT:
                raise
            logging.getLogger("dnazip").warning(
                f"{cause.filename or 'a unit of work'}: {cause.strerror}; "
                f"trying again in {seconds:g} s"
            )
        pause(seconds)
    return attempt()
