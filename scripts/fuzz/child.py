"""The process that runs cases. It prints a line as it starts each and another as it ends it.

A finding ends it: by a traceback, by a crash, or by the signal of a timer.
"""

import faulthandler
import itertools
import logging
import resource
import signal
import sys
import warnings
from pathlib import Path

from scripts.fuzz import cases

MEMORY_BYTES = 2 << 30
CPU_SECONDS = 30
WALL_SECONDS = 300  # For a case that waits for ever.


def _run(case: cases.Case, folder: Path) -> bool:
    case.save(folder)
    return cases.run(case, folder)


def main(folder: Path, seed: int, first: int, replay: Path | None) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    faulthandler.enable()
    for timer in (signal.SIGPROF, signal.SIGALRM):  # Show where it was, then die of the signal.
        faulthandler.register(timer, chain=True)
    logging.getLogger("dnazip").setLevel(logging.ERROR)
    warnings.simplefilter("error", RuntimeWarning)  # NumPy's overflows.
    pool = list(cases.seeds())
    for case in pool:  # This compiles the kernels, outside any case's time.
        assert _run(case, folder), f"the {case.role} of {case.row} is refused unchanged"
    for number in itertools.count(first):
        case = cases.Case.load(replay) if replay else cases.draw(seed, number, pool)
        print("start", flush=True)
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
        signal.alarm(WALL_SECONDS)
        accepted = _run(case, folder)
        print(case.role, "accepted" if accepted else "refused", flush=True)


if __name__ == "__main__":
    folder, seed, first, *saved = sys.argv[1:]
    main(Path(folder), int(seed), int(first), Path(saved[0]) if saved else None)
