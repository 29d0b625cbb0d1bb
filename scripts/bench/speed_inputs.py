"""What `speed_samples` runs on: cuts of the simulation's first window, and the first release."""

import gzip
import io
import itertools
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from dnazip.files.bgzf import open_text_output
from scripts.bench.harness import ROOT, note, run
from scripts.simulate.files import Simulation

BASELINE = "6678ab1"  # The commit of the first release.
WINDOW = "release-short.vcf.gz"

_CONTIG = b"tile01"  # The name of the window's contig in that file and in genome.fa.
_FIXED = 9
_LINES_AT_ONCE = 4096

Cells = Callable[[list[bytes]], list[bytes]]


def baseline_command(folder: Path) -> tuple[str, ...]:
    """Take the package of BASELINE out of git, unless `folder` has it. Return what runs it."""
    if not (target := folder / f"dnazip-{BASELINE}").exists():
        packed = run("git", "-C", ROOT, "archive", BASELINE, "dnazip")
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            with tarfile.open(fileobj=io.BytesIO(packed)) as files:
                files.extractall(Path(scratch, "tree"), filter="data")
            Path(scratch, "tree").rename(target)
    return "env", f"PYTHONPATH={target}", sys.executable, "-P", "-m", "dnazip"


def _cut(source: Path, target: Path, end: int, names: Cells, cells: Cells) -> Path:
    """Write the records before POS `end` with other sample columns, unless `target` is there."""
    if target.exists():
        return target
    note(f"writing {target.name}")
    lines = _cut_lines(source, end, names, cells)
    with open_text_output(target, force=False) as write:
        while text := b"".join(itertools.islice(lines, _LINES_AT_ONCE)):
            write(text)
    return target


def _cut_lines(source: Path, end: int, names: Cells, cells: Cells) -> Iterator[bytes]:
    with gzip.open(source) as lines:
        for line in lines:
            row = line[:-1].split(b"\t")
            if line.startswith(b"##contig"):
                row = [b"##contig=<ID=%b,%b" % (_CONTIG, row[0].partition(b",")[2])]
            elif line.startswith(b"#CHROM"):
                row[_FIXED:] = names(row[_FIXED:])
            elif not line.startswith(b"#"):
                if int(row[1]) >= end:
                    return
                row[0], row[_FIXED:] = _CONTIG, cells(row[_FIXED:])
            yield b"\t".join(row) + b"\n"


def held_out(files: Simulation, samples: int) -> Path:
    """Return the window for so many samples outside the panel, who repeat under new names."""

    def names(_: list[bytes]) -> list[bytes]:
        return [b"OUT%04d" % number for number in range(1, samples + 1)]

    def cells(row: list[bytes]) -> list[bytes]:
        return (row * -(-samples // len(row)))[:samples]

    target = files / f"held-out-short-{samples}.vcf.gz"
    return _cut(files / "held-out.vcf.gz", target, files.scale.window, names, cells)


def thinned_panel(files: Simulation, step: int) -> Path:
    """Return the release's window with all its sites, for one sample in each `step`."""
    if step == 1:
        return files / WINDOW

    def chosen(row: list[bytes]) -> list[bytes]:
        return row[::step]

    target = files / f"release-short-every-{step}.vcf.gz"
    return _cut(files / WINDOW, target, sys.maxsize, chosen, chosen)
