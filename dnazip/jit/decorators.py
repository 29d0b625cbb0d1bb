"""How hot loops are compiled.

A `kernel` is called from Python and cached on disk. A `helper` is called from kernels only, and
is compiled into each of them. Neither may allocate: reference counting is switched off, because
it costs more than the work of a small helper and doubles the time to compile. The caller passes
in every buffer. There are no bounds checks either, so a decoder checks its own, and an
index counts from the end only if it is a constant.
"""

import gc
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from dnazip.jit.compiler import KERNEL_OPTIONS, register_subroutine
from dnazip.jit.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile `function` on its first call, without the GIL, and keep the result on disk."""
    compiled = numba.njit(**KERNEL_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(F, compiled)


def helper(function: F) -> F:
    """Let kernels call `function`."""
    register_subroutine(function, attribute=None)
    return function


def inlined(function: F) -> F:
    """Like `helper`, for a small function on a path so hot that a call would show."""
    register_subroutine(function, attribute="alwaysinline")
    return function


def outlined(function: F) -> F:
    """Like `helper`, for a function that is seldom called, from places that should stay small."""
    register_subroutine(function, attribute="noinline")
    return function


def _is_ours(event: Any) -> bool:
    return isinstance(getattr(event.data["dispatcher"], "_cache", None), KernelCache)


class _Notice(event.Listener):
    """Says once that the wait is for the compiler, and spares it the garbage collector.

    It hears of all that Numba compiles in this process, and leaves other programs' code alone.
    """

    said = False
    depth = 0
    collecting = False

    def on_start(self, event: Any) -> None:
        if not _is_ours(event):
            return
        if not self.depth:
            self.collecting = gc.isenabled()
            gc.disable()
        self.depth += 1
        if not self.said:
            self.said = True
            logging.getLogger("dnazip").info("compiling for this machine; later runs skip this")

    def on_end(self, event: Any) -> None:
        if not _is_ours(event):
            return
        self.depth -= 1
        if not self.depth and self.collecting:
            gc.enable()


event.register("numba:compile", _Notice())
