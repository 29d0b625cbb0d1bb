"""How hot loops are compiled.

A `kernel` is called from Python and cached on disk. A `helper` is called from kernels only, and
is compiled into each of them. Neither may allocate: reference counting is switched off, because
it costs more than the work of a small helper and doubles the time to compile. The caller passes
in every buffer. There are no bounds checks either, so a decoder checks its own.
"""

import functools
import hashlib
import logging
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import cgutils, event, types
from numba.extending import intrinsic, register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_IMPORT = re.compile(rb"^from (dnazip[\w.]*) import (\w+)?", re.MULTILINE)
_ROOT = Path(__file__).parent.parent.parent


def kernel(function: F) -> F:
    """Compile `function` on its first call, without the GIL, and keep the result on disk."""
    # Numba notices a change only in the kernel's own file. A cache folder named after all the
    # source that the file imports makes it notice the rest.
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    base = chosen or platformdirs.user_cache_path("dnazip") / "kernels"
    numba.config.CACHE_DIR = os.path.join(base, _fingerprint(function.__module__))  # type: ignore[attr-defined]
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder can be written to.
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = chosen  # type: ignore[attr-defined]


def helper(function: F) -> F:
    """Let kernels call `function`."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """Like `helper`, for a small function on a path so hot that a call would show."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """Return the text of one of our modules, and the names of what it may import from us."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    text = path.read_bytes() if path.is_file() else b""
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
    """Says once that the wait is for the compiler."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and event.data["dispatcher"].py_func.__module__.startswith("dnazip."):
            self.said = True
            logging.getLogger("dnazip").info("compiling for this machine; later runs skip this")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def _instruction(build: Callable[..., Any]) -> Callable[..., int]:
    """Make an operation on two int64 values from a function that emits its LLVM instructions."""

    def typer(context: Any, left: Any, right: Any) -> Any:
        signature = types.int64(types.int64, types.int64)
        return signature, lambda _context, builder, _signature, args: build(builder, *args)

    return cast(Callable[..., int], intrinsic(typer))


# Division of a value that is not negative by a positive one, without the fix-ups of `//`.
divide = _instruction(lambda builder, left, right: builder.udiv(left, right))


@intrinsic
def _bit_length(context: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zeros = builder.ctlz(args[0], context.get_constant(types.boolean, False).type(0))
        return builder.sub(args[0].type(64), zeros)

    return types.int64(types.int64), build


# `int.bit_length` for a value that is not negative.
bit_length = cast(Callable[[int], int], _bit_length)


@intrinsic
def _load_word(context: Any, data: Any, at: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, args[0]).data
        pointer = builder.bitcast(builder.gep(start, [args[1]]), args[1].type.as_pointer())
        return builder.load(pointer, align=1)

    return types.int64(data, types.int64), build


# The eight bytes of a uint8 array from an index on, as a little-endian int64.
load_word = cast(Callable[[Any, int], int], _load_word)


@intrinsic
def _move(context: Any, target: Any, at: Any, source: Any, start: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        into, out_of = (
            builder.gep(context.make_array(signature.args[i])(context, builder, args[i]).data, [j])
            for i, j in ((0, args[1]), (2, args[3]))
        )
        cgutils.raw_memmove(builder, into, out_of, args[4], target.dtype.bitwidth // 8)

    return types.void(target, types.int64, source, types.int64, types.int64), build


# move(target, at, source, start, count): memmove between arrays of one type.
move = cast(Callable[[Any, int, Any, int, int], None], _move)
