"""The time, peak memory and peak disk of whole commands, warm and pinned to cores."""

import contextlib
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from scripts.bench.harness import Bench, BenchError, have, note, run

DNAZIP = (sys.executable, "-m", "dnazip")

LAUNCHER = (sys.executable, "-I", "-S", Path(__file__).with_name("speed_launcher.py"))
_QUICK = 10  # Seconds. A slower command is not repeated.
_POLL = 0.25


@dataclass(frozen=True)
class Run:
    seconds: float
    memory: int  # Peak resident bytes of the largest process.
    disk: int  # Peak bytes of temporary files and output together.
    output: int
    folder: Path  # Where the command ran, and so where its output is.
    cpu: float = 0  # Seconds of user and system time, with those of its children.


def _bytes_in(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with contextlib.suppress(FileNotFoundError):  # The command is still at work.
                total += os.stat(os.path.join(parent, name)).st_size
    return total


def _read_through(path: Path) -> None:
    with path.open("rb", buffering=0) as file:
        while file.read(1 << 20):
            pass


def _once(command: tuple[str | Path, ...], cores: int, folder: Path) -> tuple[Run, str]:
    """Return the run, and what it wrote to standard error."""
    disk = 0
    with tempfile.TemporaryFile() as errors:
        with subprocess.Popen(
            [*LAUNCHER, str(cores), *command],
            cwd=folder,
            env={**os.environ, "TMPDIR": str(folder)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
        ) as launcher:
            while launcher.returncode is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    launcher.wait(_POLL)
                if cores == 1:  # Else the looking might take a core from the command.
                    disk = max(disk, _bytes_in(folder))
            figures = launcher.communicate()[0]
        errors.seek(0)
        said = errors.read().decode(errors="replace")
    if launcher.returncode:
        cause = said.strip().rpartition("\n")[2]
        raise BenchError(f"`{' '.join(map(str, command))}` exited {launcher.returncode}: {cause}")
    seconds, cpu, kibibytes = map(float, figures.split())
    output = _bytes_in(folder)
    return Run(seconds, 1024 * int(kibibytes), max(disk, output), output, folder, cpu), said


@dataclass
class Timer:
    """Measures each distinct command once. Inputs are given as Paths, outputs as bare names."""

    bench: Bench
    repeats: int = 7
    _runs: dict[tuple[object, ...], Run] = field(default_factory=dict)

    def measure(self, *command: str | Path, cores: int = 1) -> Run:
        """Return the best time and the highest peaks of a few runs, or of one if it is slow."""
        if (key := (cores, *command)) in self._runs:
            return self._runs[key]
        for word in command:
            if isinstance(word, Path) and word.is_file():
                _read_through(word)
        runs: list[Run] = []
        folder, compiled = self.bench.folder(), False
        while not runs or (len(runs) < self.repeats and runs[0].seconds < _QUICK):
            shutil.rmtree(folder)
            folder.mkdir()
            done, said = _once(command, cores, folder)
            if "compiling" not in said.lower():
                runs.append(done)
            elif compiled:
                raise BenchError("dnazip compiles on every run. Make its cache folder writable.")
            else:
                compiled = True
        best = self._runs[key] = replace(
            min(runs, key=lambda done: done.seconds),
            cpu=min(done.cpu for done in runs),
            memory=max(done.memory for done in runs),
            disk=max(done.disk for done in runs),
        )
        words = (word.name if isinstance(word, Path) else word for word in command)
        shown = " ".join(words).removeprefix(f"{sys.executable} -m ")
        note(f"{best.seconds:.2f} s, {best.cpu:.2f} of CPU, {best.memory / 1e6:,.0f} MB: {shown}")
        return best

    def dnazip(self, *words: str | Path, threads: int = 1) -> Run:
        return self.measure(*DNAZIP, *words, "--threads", str(threads), cores=threads)

    def peer(self, program: str, *words: str | Path) -> Run | None:
        return self.measure(program, *words) if have(program) else None

    @functools.cached_property
    def convert_checks(self) -> bool:
        """Whether `convert` checks its output unless it is told not to."""
        return b"--no-verify" in run(*DNAZIP, "convert", "--help")
