"""Finds every kernel, and compiles those that `prepare` asks for, as one of its processes.

Run as `python -m dnazip.jit.precompile FOLDER native|portable`. It reads the name of one kernel
from each line of its input, and answers with a line of JSON.
"""

import importlib
import json
import pkgutil
import sys
from pathlib import Path
from typing import Any

from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher

import dnazip
from dnazip.jit import kernel_store
from dnazip.jit.fingerprint import Fingerprint
from dnazip.jit.kernel_cache import file_name, serialized
from dnazip.jit.signatures import declared

# With these set, Numba uses only the instructions that every CPU of the architecture has.
PORTABLE_SETTINGS = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}


def all_kernels() -> dict[str, Any]:
    """Import the whole package, and return its kernels under names of the form MODULE:NAME."""
    found = {}
    for module in pkgutil.walk_packages(dnazip.__path__, "dnazip."):
        if not module.name.endswith(".__main__"):
            for name, value in vars(importlib.import_module(module.name)).items():
                if isinstance(value, Dispatcher) and value.py_func.__module__ == module.name:
                    found[f"{module.name}:{name}"] = value
    return found


def _compile(kernel: Any, folder: Path, portable: bool) -> bool:
    """Put into `folder` whatever it lacks of `kernel`, and tell whether it lacked anything."""
    kernel._cache = NullCache()  # Or portable code that is at hand would pass for this CPU's.
    lacked = False
    for signature in declared(kernel.py_func):
        name = file_name(Fingerprint(kernel.py_func, signature), kernel.targetctx, portable)
        if kernel_store.read(folder, name) is None:
            kernel.compile(signature)
            kernel_store.write(folder, name, serialized(kernel.overloads[signature]))
            lacked = True
    return lacked


def _serve(folder: Path, portable: bool) -> None:
    for line in sys.stdin:
        module, name = line.strip().split(":")
        kernel = getattr(importlib.import_module(module), name)
        try:
            answer: dict[str, Any] = {"compiled": _compile(kernel, folder, portable)}
        except OSError as error:
            answer = {"unwritable": error.strerror or str(error)}
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), sys.argv[2] == "portable")
