"""Compiling every kernel ahead of its first use, in several processes."""

import contextlib
import json
import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

from dnazip.errors import DnazipError, OutputError, option
from dnazip.files.temporary import unnamed_file
from dnazip.jit import kernel_store, precompile
from dnazip.parallel import progress

_OUT_OF_MEMORY = f"If memory ran out, lower {option('threads')}."


@dataclass(frozen=True)
class PrepareResult:
    """Where the compiled code is, how many kernels it has, and how many were compiled now."""

    folder: Path
    kernels: int
    compiled: int


def compile_kernels(portable: bool, count: int) -> PrepareResult:
    """Compile the kernels that are not in the cache, in up to `count` processes."""
    folder = _folder(portable)
    logging.getLogger("dnazip").debug("compiling into %s; processes: %d", folder, count)
    names = list(precompile.all_kernels())
    waiting = iter(names)
    # Numba compiles one function at a time in a process, so each thread drives a process.
    with (
        progress.stage("compiling", len(names), "kernels") as stage,
        ThreadPoolExecutor(count) as pool,
        contextlib.ExitStack() as stack,
    ):
        workers = [
            stack.enter_context(contextlib.closing(_Compiler(folder, portable)))
            for _ in range(min(count, len(names)))
        ]
        running = [pool.submit(worker.compile, waiting, stage) for worker in workers]
        compiled = sum(future.result() for future in as_completed(running))
    return PrepareResult(folder, len(names), compiled)


def _folder(portable: bool) -> Path:
    if portable and not kernel_store.chosen_folder():
        installed = kernel_store.installed_folder()
        with contextlib.suppress(OSError):
            installed.mkdir(parents=True, exist_ok=True)
            if os.access(installed, os.W_OK):
                return installed
    if folder := kernel_store.user_folder():
        return folder
    raise OutputError(
        "there is no home folder for compiled code.", hint="Name one in NUMBA_CACHE_DIR."
    )


class _Compiler:
    """A process that runs `precompile`."""

    def __init__(self, folder: Path, portable: bool) -> None:
        self._folder = folder
        self._errors = unnamed_file()
        # It must import this dnazip, and not one that happens to be in the current folder.
        settings = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        if portable:
            settings |= precompile.PORTABLE_SETTINGS
        kind = "portable" if portable else "native"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", precompile.__name__, folder, kind],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=os.environ | settings,
            bufsize=0,
        )

    def compile(self, names: Iterator[str], stage: progress.Stage) -> int:
        """Take kernels from `names` until none is left. Return how many had to be compiled."""
        questions, answers = self._process.stdin, self._process.stdout
        assert questions and answers
        compiled = 0
        for name in names:
            with contextlib.suppress(BrokenPipeError):
                questions.write(f"{name}\n".encode())
            if not (line := answers.readline()):
                raise DnazipError(f"cannot compile {name}: {self._cause()}")
            answer = json.loads(line)
            if "unwritable" in answer:
                raise OutputError(
                    f"cannot keep compiled code in {self._folder}: {answer['unwritable']}.",
                    path=self._folder,
                    hint="Name another folder in NUMBA_CACHE_DIR.",
                )
            compiled += answer["compiled"]
            stage.advance(1)
        return compiled

    def _cause(self) -> str:
        if (code := self._process.wait()) < 0:
            return f"the compiler was ended by signal {-code}. " + _OUT_OF_MEMORY
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").splitlines()
        # Leave out the traceback's frames, which are indented.
        return " ".join(line for line in lines[1:] if line[:1].strip())

    def close(self) -> None:
        with self._errors, self._process:
            self._process.kill()
