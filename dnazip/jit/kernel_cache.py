"""Keeps compiled kernels between runs, in place of Numba's cache. Any trouble is a miss."""

import contextlib
import functools
import hashlib
import logging
import pickle
from pathlib import Path
from typing import Any

from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from dnazip.jit import compiler, kernel_store
from dnazip.jit.fingerprint import Fingerprint


class KernelCache(NullCache):
    """The compiled forms of one kernel. Numba calls it with its compiler's lock held."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self._missed: dict[tuple[Any, ...], str] = {}

    def load_overload(self, signature: Any, target: Any) -> Any:
        signature = tuple(signature)
        try:
            fingerprint = Fingerprint(self.function, signature)
        except Exception as error:
            logging.getLogger("dnazip").debug("%s", error)
            compiler.forget_helpers()
            return None
        names = [file_name(fingerprint, target, portable) for portable in (False, True)]
        for name in names:
            for folder in kernel_store.folders(writing=False):
                if data := kernel_store.read(folder, name):
                    # Numba's own cache would first import all that it needs to compile.
                    with contextlib.suppress(Exception):
                        return CompileResult._rebuild(target, *pickle.loads(data))
        compiler.forget_changed_helpers(fingerprint.reached)
        self._missed[signature] = names[0]
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        name = self._missed.pop(tuple(signature), None)
        if name is None:
            return
        try:
            data = serialized(result)
        except Exception as error:
            logging.getLogger("dnazip").debug("%s", error)
            return
        for folder in kernel_store.folders(writing=True):
            try:
                kernel_store.write(folder, name, data)
                return
            except OSError as error:
                _report_unwritable(folder, error.strerror)


def file_name(fingerprint: Fingerprint, target: Any, portable: bool) -> str:
    """Name the code for this process's CPU, or the code for all CPUs of its architecture."""
    system, *cpu = target.codegen().magic_tuple()
    key = repr((fingerprint.digest, (system, *(["portable"] if portable else cpu))))
    return f"{fingerprint.name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"


def serialized(result: Any) -> bytes:
    if result.library.has_dynamic_globals:
        raise TypeError(f"{result.fndesc.qualname} holds an address, and cannot be cached")
    # The annotated source is for debugging alone, and would take most of the file.
    return bytes(serialize.dumps(result._replace(type_annotation="")._reduce()))


@functools.cache
def _report_unwritable(folder: Path, reason: str | None) -> None:
    logging.getLogger("dnazip").info(
        "cannot keep compiled code in %s: %s. Name another folder in NUMBA_CACHE_DIR.",
        folder,
        reason,
    )
