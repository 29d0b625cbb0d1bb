"""Running work a bounded way ahead of whoever reads its results."""

import collections
from collections.abc import Iterable, Iterator
from typing import TypeVar

F = TypeVar("F")


def submitted_ahead(futures: Iterable[F], window: int) -> Iterator[F]:
    """Yield futures in order, from an iterable that submits each as it is asked for it.

    No more than `window` are submitted and not yet read, which bounds the memory of their results.
    """
    waiting: collections.deque[F] = collections.deque()
    for future in futures:
        waiting.append(future)
        if len(waiting) >= window:
            yield waiting.popleft()
    while waiting:
        yield waiting.popleft()
