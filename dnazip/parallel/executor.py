"""Running units of work, on one thread, on several or on a cluster, with results in order."""

import contextlib
import functools
import os
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self, TypeVar

from dnazip.errors import UsageError, option
from dnazip.parallel.cluster import Cluster
from dnazip.parallel.progress import Stage
from dnazip.parallel.retry import with_retries
from dnazip.parallel.window import submitted_ahead

T = TypeVar("T")
R = TypeVar("R")

# Each thread holds a window in memory, so more than this must be asked for.
_DEFAULT_THREADS = 4

_worker = threading.local()


def thread_count(threads: int | None) -> int:
    if threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        return min(len(usable(0)) if usable else os.cpu_count() or 1, _DEFAULT_THREADS)
    if threads < 1:
        raise UsageError(f"{option('threads')} must be at least 1.")
    return threads


def ordered_map(
    function: Callable[[T], R], items: Iterable[T], threads: int | None
) -> Generator[R, None, None]:
    """Like `map`, on threads. It runs only a little ahead of its reader, to bound memory."""
    count = thread_count(threads)
    # Starting threads takes longer than a small contig's one block does.
    if count == 1 or (isinstance(items, Sized) and len(items) < 2):
        yield from map(function, items)
        return
    stop = threading.Event()
    pool = ThreadPoolExecutor(count, initializer=setattr, initargs=(_worker, "stop", stop))
    try:
        futures = (pool.submit(function, item) for item in items)
        yield from map(Future.result, submitted_ahead(futures, count + 2))
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


class _Cancelled(Exception):
    """Ends a unit whose result nobody waits for any more."""


def checkpoint(done: int = 0) -> None:
    """Long units call this often, so that an error or Ctrl-C need not wait for them.

    `done` is how much of its size the unit has finished, if it can tell.
    """
    stop = getattr(_worker, "stop", None)
    if stop is not None and stop.is_set():
        raise _Cancelled
    # A unit that is tried again counts from zero, and has been reported that far already.
    if (stage := getattr(_worker, "stage", None)) and done > _worker.reported:
        stage.advance(done - _worker.reported)
        _worker.reported = done


def _pause(seconds: float) -> None:
    stop = getattr(_worker, "stop", None)
    (time.sleep if stop is None else stop.wait)(seconds)
    checkpoint()


def _reporting(function: Callable[[T], R], stage: Stage, retry: bool, work: tuple[T, int]) -> R:
    _worker.stage, _worker.reported = stage, 0
    try:
        attempt = functools.partial(function, work[0])
        result = with_retries(attempt, _pause) if retry else attempt()
        checkpoint()
        if size := work[1]:  # That of a pipe is not known.
            stage.advance(size - _worker.reported)
        return result
    finally:
        _worker.stage = None


class Executor:
    """Runs the units of a job's stages. Closing it ends any that are still running.

    As a context manager, it tries a unit again after a transient I/O error. Otherwise it runs each
    unit once, as a unit that reads a pipe must be run: a second try would miss what the first took.
    """

    def __init__(self, threads: int | None, cluster: Cluster | None = None) -> None:
        self._threads, self._cluster = thread_count(threads), cluster
        self._stages = contextlib.ExitStack()
        self._retry = False

    def run(
        self,
        function: Callable[[T], R],
        units: Sequence[T],
        sizes: Sequence[int],
        stage: Stage,
        local: bool = False,
    ) -> Iterator[R]:
        """Yield the results in order, advancing `stage` by the units' `sizes`.

        Units go to the cluster, if there is one, unless they are `local`.
        """
        if self._cluster is None or local:
            reporting = functools.partial(_reporting, function, stage, self._retry)
            results = ordered_map(reporting, zip(units, sizes, strict=True), self._threads)
            yield from self._stages.enter_context(contextlib.closing(results))
        else:
            for result, size in zip(self._cluster.map(function, units), sizes, strict=True):
                stage.advance(size)
                yield result

    def __enter__(self) -> Self:
        self._retry = True
        return self

    def __exit__(self, *_: object) -> None:
        self._stages.close()
        if self._cluster:
            self._cluster.close()
