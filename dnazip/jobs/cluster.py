"""Running units on a Dask cluster: the same functions, on the same files, as on threads."""

import collections
import concurrent.futures
import functools
import logging
import os
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

from dnazip import __version__
from dnazip.errors import ClusterError, UsageError

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 15
# Enough to keep a large cluster busy while the oldest unit is waited for.
_IN_FLIGHT = 1024


def _on_worker(function: Callable[[T], R], unit: T, version: str, folder: str) -> R:
    if version != __version__:
        raise ClusterError(f"a worker has dnazip {__version__}, not {version}. Install the same.")
    if not os.path.isdir(folder):
        raise ClusterError(
            f"a worker cannot see {folder}. Inputs and outputs must be on a file system that all "
            "workers share, under the same paths."
        )
    return function(unit)


class Cluster:
    """A connection to a scheduler. `folder` is where units leave their results."""

    def __init__(self, address: str, folder: str) -> None:
        try:
            import distributed
        except ImportError:
            raise UsageError(
                "--scheduler needs Dask. Install dnazip with its extra: pip install '.[cluster]'."
            ) from None
        self._address, self._folder = address, folder
        self._lost = (distributed.KilledWorker, concurrent.futures.CancelledError)
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            cause = str(error).partition("\n")[0]
            raise ClusterError(f"cannot reach a Dask scheduler at {address}: {cause}.") from None
        if not self._client.nthreads():
            logging.getLogger("dnazip").info(f"waiting for a worker to join {address}")

    def map(self, function: Callable[[T], R], units: Iterable[T]) -> Generator[R, None, None]:
        """Yield the results in order. Dask runs a unit again if its worker dies."""
        waiting: collections.deque[Any] = collections.deque()
        try:
            for unit in units:
                # Bound here, or Dask would search the unit for futures, name by name.
                call = functools.partial(_on_worker, function, unit, __version__, self._folder)
                waiting.append(self._client.submit(call, pure=False))
                if len(waiting) >= _IN_FLIGHT:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        except self._lost as error:
            raise ClusterError(
                f"the cluster at {self._address} lost a unit of work ({type(error).__name__}). "
                "Check its workers' memory and logs, then give the same command again."
            ) from None

    def close(self) -> None:
        self._client.close()
