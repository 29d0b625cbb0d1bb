"""Parsing chunks in child processes, so that a crash in htslib is an error like any other.

Run as a module, this file is the child. Pickles pass only between it and its parent.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
from pathlib import Path
from typing import Any, cast

import dnazip
from dnazip.errors import DnazipError, InputError
from dnazip.verification.messages import Parsed, RecordChunk


class Workers:
    """One child for each thread that calls `parse` at once. They keep their files in `folder`."""

    def __init__(self, folder: Path, window_bits: int) -> None:
        self._folder = folder
        self._window_bits = window_bits
        self._children: list[subprocess.Popen[bytes]] = []
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()

    def _child(self) -> subprocess.Popen[bytes]:
        with contextlib.suppress(queue.Empty):
            return self._idle.get_nowait()
        # -P keeps the current folder, which may hold anyone's files, off the child's path.
        path = os.pathsep.join(filter(None, [*sys.path, str(Path(dnazip.__file__).parents[1])]))
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        )
        self._children.append(child)
        return child

    def parse(self, chunk: RecordChunk, columns: list[int]) -> Parsed:
        return cast(Parsed, self._ask(chunk, columns))

    def bcf_lines(self, chunk: RecordChunk) -> bytes:
        return cast(bytes, self._ask(chunk, None))

    def _ask(self, chunk: RecordChunk, columns: list[int] | None) -> Any:
        child = self._child()
        assert child.stdin and child.stdout
        scratch = self._folder / f"chunk-{child.pid}"
        try:
            pickle.dump((chunk, columns, self._window_bits, scratch), child.stdin)
            child.stdin.flush()
            answer = pickle.load(child.stdout)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            child.kill()
            unit = "record" if chunk.bcf_header else "line"
            raise InputError(
                f"{chunk.file}, at or after {unit} {chunk.first}: the process that reads it with "
                f"cyvcf2 died (status {child.wait()}). The file is damaged, or memory ran out.",
                path=chunk.file,
            ) from None
        self._idle.put(child)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        for child in self._children:
            with contextlib.suppress(BrokenPipeError), child:
                child.kill()


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not mix with the answers.
    from dnazip.verification.bcf import bcf_lines
    from dnazip.verification.parse import parse_chunk

    requests = os.fdopen(0, "rb")
    while requests.peek(1):
        answer: Parsed | bytes | Exception
        try:
            chunk, columns, window_bits, scratch = pickle.load(requests)
            if columns is None:
                answer = bcf_lines(chunk, scratch)
            else:
                answer = parse_chunk(chunk, columns, window_bits, scratch)
        except (DnazipError, OSError) as error:
            answer = error
        except Exception as error:  # cyvcf2's own may not survive pickling.
            answer = RuntimeError(f"the reader of verify failed: {error!r}")
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
