"""What the topics share: the data sets, scratch space, peers and the clock."""

import functools
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import dnazip
from scripts.bench.cuts import samples_of, without_phase

ROOT = Path(__file__).parent.parent.parent
MEASURED_SAMPLES = 40

GIAB = "real/giab_HG001_v3.3.2_chr20.vcf.gz"
PERSON = "real/gatk4_30x_chr20_hg19.vcf.gz"


class BenchError(Exception):
    """The message gives the cause, then the remedy."""


@dataclass
class Bench:
    data_folder: Path
    corpus_folder: Path | None
    scratch: Path

    def data(self, name: str) -> Path:
        """Return one of the files that `make data` unpacks."""
        if not (path := self.data_folder / name).exists():
            raise BenchError(f"there is no {path}. Run `make data`, or set DNAZIP_DATA.")
        return path

    def corpus(self, name: str) -> Path | None:
        """Return a file under $DNAZIP_CORPUS, or say that it is absent."""
        if self.corpus_folder and (self.corpus_folder / name).exists():
            return self.corpus_folder / name
        note(f"$DNAZIP_CORPUS/{name} is absent, so what needs it is skipped")
        return None

    def folder(self) -> Path:
        """Return a new, empty folder that lasts until the run ends."""
        return Path(tempfile.mkdtemp(dir=self.scratch))

    @property
    def chr20(self) -> Path:
        return self.data("chr20.fa.gz")

    @property
    def cohort(self) -> Path:
        return self.data("cohort.vcf.gz")

    @functools.cached_property
    def giab(self) -> Path | None:
        return self.corpus(GIAB)

    @property
    def panel(self) -> Path:
        return self.data("panel.vcf.gz")

    @functools.cached_property
    def unphased_cohort(self) -> Path:
        return without_phase(self.cohort, self.folder() / "unphased.vcf")

    @functools.cached_property
    def panel_map(self) -> Path:
        return self._map(sites_only=False)

    @functools.cached_property
    def sites_map(self) -> Path:
        return self._map(sites_only=True)

    @property
    def samples(self) -> list[str]:
        """The cohort's samples over which means are taken."""
        return self._held_out[:MEASURED_SAMPLES]

    @property
    def other_samples(self) -> list[str]:
        return self._held_out[MEASURED_SAMPLES:]

    @functools.cached_property
    def _held_out(self) -> list[str]:
        names = samples_of(self.cohort)
        if shared := set(names) & set(samples_of(self.panel)):
            raise BenchError(f"{min(shared)} is in the panel too, so its size would mean nothing.")
        return names

    def _map(self, sites_only: bool) -> Path:
        path = self.folder() / "panel.dnzmap"
        dnazip.build_map(self.panel, path, sites_only=sites_only)
        return path


def note(text: str) -> None:
    print(f"bench: {text}", file=sys.stderr, flush=True)


@functools.cache
def have(peer: str) -> bool:
    """Return whether a program is on PATH, and say so once if it is not."""
    if not (found := shutil.which(peer)):
        note(f"{peer} is not on PATH, so its row is left out")
    return bool(found)


def run(*command: str | Path) -> bytes:
    """Run a program, and return its standard output."""
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise BenchError(f"`{' '.join(map(str, command))}` exited {done.returncode}: {cause}")
    return done.stdout


def cpu_seconds(work: Callable[[], object]) -> float:
    """Return the CPU time that `work` takes, in this process and in those that it waits for."""

    def clock() -> float:
        times = os.times()
        return time.process_time() + times.children_user + times.children_system

    start = clock()
    work()
    return clock() - start


def machine() -> str:
    """Return the line that goes under a table with times in it."""
    listing = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", listing.read_text()) if listing.exists() else None
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"Measured on {model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{memory:.0f} GiB, {platform.system()}, Python {platform.python_version()}.\n"
    )
