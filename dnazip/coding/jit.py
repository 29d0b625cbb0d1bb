"""How hot loops are compiled.

A `kernel` is called from Python and cached on disk. A `helper` is called from kernels only, and
is compiled into each of them. Neither may allocate: reference counting is switched off, because
it costs more than the work of a small helper and doubles the time to compile. The caller passes
in every buffer. There are no bounds checks either, so a decoder checks its own, and an
index counts from the end only if it is a constant.
"""

import contextlib
import functools
import gc
import hashlib
import logging
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

from dnazip.coding.compiler import Pipeline, QuickCache, register_subroutine
from dnazip.coding.instructions import add_from, bit_length, divide, load_word, move, prefetch

__all__ = [
    "add_from",
    "bit_length",
    "divide",
    "helper",
    "inlined",
    "kernel",
    "load_word",
    "move",
    "outlined",
    "prefetch",
]

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": Pipeline,
}
_IMPORT = re.compile(rb"^from (dnazip[\w.]*) import (\w+)?", re.MULTILINE)
_ROOT = Path(__file__).parent.parent.parent


def kernel(function: F) -> F:
    """Compile `function` on its first call, without the GIL, and keep the result on disk."""
    # Numba notices a change only in the kernel's own file. A cache folder named after all the
    # source that the file imports makes it notice the rest.
    chosen = numba.config.CACHE_DIR
    base = chosen or platformdirs.user_cache_path("dnazip") / "kernels"
    numba.config.CACHE_DIR = os.path.join(base, _fingerprint(function.__module__))
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # No folder can be written to.
        compiled._cache = QuickCache(function)
    numba.config.CACHE_DIR = chosen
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


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """Return the text of one of our modules, and the names of what it may import from us."""
    try:
        with open(f"{_ROOT}/{module.replace('.', '/')}.py", "rb") as file:
            text = file.read()
    except FileNotFoundError:
        return b"", []
    found = [(package.decode(), name.decode()) for package, name in _IMPORT.findall(text)]
    return text, [n for package, name in found for n in (package, f"{package}.{name or '_'}")]


@functools.cache
def _fingerprint(module: str) -> str:
    digest = hashlib.sha256(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
    modules = [module]
    for name in modules:
        text, imports = _source(name)
        digest.update(text)
        modules.extend(other for other in dict.fromkeys(imports) if other not in modules)
    return digest.hexdigest()[:16]


class _Notice(event.Listener):
    """Says once that the wait is for the compiler, and spares it the garbage collector."""

    said = False
    depth = 0
    collecting = False

    def on_start(self, event: Any) -> None:
        if not self.depth:
            self.collecting = gc.isenabled()
            gc.disable()
        self.depth += 1
        if not self.said and event.data["dispatcher"].py_func.__module__.startswith("dnazip."):
            self.said = True
            logging.getLogger("dnazip").info("compiling for this machine; later runs skip this")

    def on_end(self, event: Any) -> None:
        self.depth -= 1
        if not self.depth and self.collecting:
            gc.enable()


event.register("numba:compile", _Notice())
