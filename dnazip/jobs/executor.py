"""Running units of work, on the calling thread or on several, with results in order."""

import collections
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from dnazip.errors import UsageError

T = TypeVar("T")
R = TypeVar("R")

# Each thread holds a window in memory, so more than this must be asked for.
_DEFAULT_THREADS = 4


def thread_count(threads: int | None) -> int:
    if threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        return min(len(usable(0)) if usable else os.cpu_count() or 1, _DEFAULT_THREADS)
    if threads < 1:
        raise UsageError("--threads must be at least 1.")
    return threads


def ordered_map(function: Callable[[T], R], items: Iterable[T], threads: int | None) -> Iterator[R]:
    """Like `map`, on threads. It runs only a little ahead of its reader, to bound memory."""
    count = thread_count(threads)
    if count == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(count)
    waiting: collections.deque[Future[R]] = collections.deque()
    try:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > count + 1:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
