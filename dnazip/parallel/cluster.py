"""Running units on a Dask cluster: the same functions, on the same files, as on threads."""

import collections
import concurrent.futures
import contextlib
import functools
import logging
import os
import socket
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

from dnazip import __version__
from dnazip.errors import ClusterError, DnazipError, UsageError, option, writing
from dnazip.parallel.retry import system_error, with_retries
from dnazip.parallel.window import submitted_ahead

T = TypeVar("T")
R = TypeVar("R")

_log = logging.getLogger("dnazip")

_CONNECT_SECONDS = 15
# How often the scheduler is asked whether it is still there, while a unit is waited for.
_POLL_SECONDS = 5
# How many times in a row the connection is made again with no unit finished in between.
_RECONNECTIONS = 2
# Enough to keep a large cluster busy while the oldest unit is waited for.
_IN_FLIGHT = 1024


def _on_worker(function: Callable[[T], R], unit: T, version: str, folder: str) -> R:
    if version != __version__:
        raise ClusterError(
            f"a worker has dnazip {__version__}, not {version}.", hint="Install the same."
        )
    if not os.path.isdir(folder):
        raise ClusterError(
            f"a worker cannot see {folder}.",
            path=folder,
            hint="Inputs and outputs must be on a file system that all workers share, under the "
            "same paths.",
        )
    try:
        with writing(folder):
            return with_retries(functools.partial(function, unit))
    except (OSError, DnazipError) as error:
        cause = error if isinstance(error, OSError) else system_error(error)
        if cause is None:
            raise
        # Under another type, so that it is taken neither for bad data nor for a lost scheduler.
        raise ClusterError(
            f"the worker on {socket.gethostname()} cannot read or write "
            f"{cause.filename or 'a file'}: {cause.strerror or cause}.",
            hint="Check its file systems.",
        ) from None


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Drop the traceback that Dask logs when a client is closed while it tries to reconnect."""
    import asyncio  # Only a run on a cluster should wait for it.

    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


class Cluster:
    """A connection to a scheduler. `folder` is where units leave their results."""

    def __init__(self, address: str, folder: str) -> None:
        try:
            import distributed
        except ImportError:
            raise UsageError(
                f"{option('scheduler')} needs Dask.",
                hint="Install dnazip with its extra: pip install '.[cluster]'.",
            ) from None
        self._address, self._folder = address, folder
        logging.getLogger("distributed.client").addFilter(_is_worth_logging)
        self._distributed = distributed
        self._client: Any = None
        try:
            self._connect()
        except Exception as error:  # Dask has no one type for a bad address or a lost scheduler.
            self.close()
            cause = str(error).partition("\n")[0]
            raise ClusterError(f"cannot reach a Dask scheduler at {address}: {cause}.") from None

    def _connect(self) -> None:
        self._client = self._distributed.Client(
            self._address, timeout=_CONNECT_SECONDS, set_as_default=False
        )
        if not self._client.nthreads():
            _log.info(f"waiting for a worker to join {self._address}")

    def map(self, function: Callable[[T], R], units: Iterable[T]) -> Generator[R, None, None]:
        """Yield the results in order.

        Dask runs a unit again if its worker dies. If the scheduler is lost and comes back, the
        units that have no result yet are sent again.
        """
        left, reconnections = collections.deque(units), 0
        while left:
            try:
                for result in self._results(function, list(left)):
                    left.popleft()
                    reconnections = 0
                    yield result
            except self._distributed.KilledWorker:
                raise ClusterError(
                    f"the cluster at {self._address} lost a unit of work (KilledWorker).",
                    hint="Check its workers' memory and logs, then give the same command again.",
                ) from None
            except Exception as error:
                if not self._is_lost(error):
                    raise
                reconnections += 1
                if reconnections > _RECONNECTIONS or not self._reconnect():
                    raise ClusterError(
                        f"lost the Dask scheduler at {self._address}.",
                        hint="Give the same command again, with a scheduler that is running or "
                        f"without {option('scheduler')}.",
                    ) from None

    def _results(self, function: Callable[[T], R], units: list[T]) -> Iterator[R]:
        # Bound here, or Dask would search each unit for futures, name by name.
        calls = (
            functools.partial(_on_worker, function, unit, __version__, self._folder)
            for unit in units
        )
        futures = (self._client.submit(call, pure=False) for call in calls)
        return map(self._result, submitted_ahead(futures, _IN_FLIGHT))

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                # Dask would wait for ever for a scheduler that has shut down in good order.
                stream = self._client.scheduler_comm
                if stream is None or stream.closed():
                    raise
                self._client.nthreads()

    def _is_lost(self, error: Exception) -> bool:
        """Tell a failure of the connection from one that a unit raised."""
        if isinstance(error, DnazipError):
            return False
        broken = isinstance(error, OSError | concurrent.futures.CancelledError)
        return broken or self._client.status != "running"

    def _reconnect(self) -> bool:
        _log.warning(f"lost the scheduler at {self._address}; trying to reach it again")
        self.close()
        try:
            self._connect()
        except Exception:
            return False
        return True

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(Exception):  # A scheduler lost now must not undo the run.
                client.close()
