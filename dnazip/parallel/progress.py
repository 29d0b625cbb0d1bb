"""How far a long stage has come. Commands report it, and `watcher` shows it."""

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")


@dataclass
class Stage:
    title: str
    total: int | None
    unit: str  # "B" for bytes, or a plural noun.
    done: int = 0
    skipped: int = 0  # Of `done`: what an earlier run had finished. It says nothing of the rate.
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def advance(self, amount: int) -> None:
        with self._lock:
            self.done += amount

    def through(self, items: Iterable[T], size: Callable[[T], int]) -> Iterator[T]:
        for item in items:
            self.advance(size(item))
            yield item


Watcher = Callable[[Stage], contextlib.AbstractContextManager[object]]

watcher: ContextVar[Watcher] = ContextVar("watcher", default=contextlib.nullcontext)


@contextlib.contextmanager
def stage(title: str, total: int | None, unit: str) -> Iterator[Stage]:
    current = Stage(title, total, unit)
    with watcher.get()(current):
        yield current
