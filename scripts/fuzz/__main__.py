"""Run cases in a child process with bounds checks on, and save each one that ends it."""

import argparse
import collections
import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_MOST_FINDINGS = 20


class Run:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self._options, self._folder = options, folder
        self.outcomes: collections.Counter[str] = collections.Counter()
        self._seconds = 0.0  # In cases: starting a child and compiling do not count.

    def _is_over(self) -> bool:
        return (
            self._seconds >= self._options.seconds
            or self.outcomes.total() >= self._options.cases
            or self.outcomes["findings"] >= _MOST_FINDINGS
        )

    def run(self) -> None:
        while not self._is_over():
            self._follow_child()

    def _follow_child(self) -> None:
        options, folder, log = self._options, self._folder, self._folder / "error.txt"
        command = [sys.executable, "-m", "scripts.fuzz.child", str(folder), str(options.seed)]
        command += [str(self.outcomes.total()), *([str(options.replay)] if options.replay else [])]
        settings = {"NUMBA_BOUNDSCHECK": "1", "OPENBLAS_NUM_THREADS": "1", "DNAZIP_MAP_PATH": ""}
        settings |= {"TMPDIR": str(folder), "XDG_DATA_HOME": str(folder)}
        with log.open("w") as errors:
            child = subprocess.Popen(
                command, cwd=_ROOT, env=os.environ | settings, stdout=subprocess.PIPE, stderr=errors
            )
        assert child.stdout
        started, running = None, False
        with child:
            try:
                for line in child.stdout:
                    now, running = time.monotonic(), line == b"start\n"
                    self._seconds, started = self._seconds + now - (started or now), now
                    if not running:
                        self.outcomes[line.decode().strip()] += 1
                        if self._is_over():
                            return
                child.wait()
            finally:
                child.kill()
        if not running:
            sys.exit(f"{log.read_text()}The fuzzer failed outside any mutated case.")
        self._seconds += time.monotonic() - (started or 0)
        self._keep(log, child.returncode)

    def _keep(self, log: Path, status: int) -> None:
        options, report = self._options, log.read_text(errors="replace")
        saved = options.replay or options.out / f"{options.seed}-{self.outcomes.total()}"
        if options.replay:
            print(report)
        else:
            saved.mkdir(parents=True, exist_ok=True)
            for name in ("case.json", "input", log.name):
                shutil.copy(self._folder / name, saved)
        cause = signal.strsignal(-status) if status < 0 else report.strip().rpartition("\n")[2]
        print(f"finding: {cause!a:.300}\n  python -m scripts.fuzz --replay {saved}", flush=True)
        self.outcomes["findings"] += 1


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m scripts.fuzz", description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--cases", type=int, default=math.inf, help="stop after this many")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("build/fuzz"), help="where findings go")
    parser.add_argument("--replay", type=lambda path: Path(path).resolve(), help="a saved finding")
    options = parser.parse_args()
    if options.replay:
        options.cases = 1
    with tempfile.TemporaryDirectory(prefix="dnazip-fuzz-") as folder:
        run = Run(options, Path(folder))
        run.run()
    findings = run.outcomes.pop("findings", 0)
    for outcome, count in sorted(run.outcomes.items()):
        print(f"{count:9,}  {outcome}")
    print(f"{findings:9,}  findings with seed {options.seed}")
    return int(findings > 0)


if __name__ == "__main__":
    sys.exit(main())
