"""Reading the simulated release as BCF, against its `.vcf.gz`, bcftools and GTShark."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import pysam.bcftools

from dnazip.formats.vcf.text import open_vcf
from scripts.bench import pages
from scripts.bench.harness import Bench, BenchError, cpu_seconds, have, machine, run
from scripts.bench.speed_timer import DNAZIP
from scripts.simulate.files import Scale, simulate

RUNS = 2


def seconds(*command: str | Path, runs: int = RUNS) -> str:
    """Return the least CPU time of a command's runs."""
    return f"{min(cpu_seconds(lambda: run(*command)) for _ in range(runs)):.2f}"


def from_both(sources: tuple[Path, Path], made: Path, *words: str | Path) -> list[str]:
    """Time a dnazip command on each source, and check that its output is the same."""
    times, outputs = [], set()
    for source in sources:
        times.append(seconds(*DNAZIP, *words, source, "-o", made, "--threads", "1", "--force"))
        outputs.add(made.read_bytes())
    if len(outputs) > 1:
        raise BenchError(f"{made.name} differs between {sources[0].name} and {sources[1].name}.")
    return times


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    data, work = (
        simulate(bench.chr20, bench.data_folder / "simulated", Scale()).folder,
        bench.folder(),
    )
    text, bcf = data / "release-short.vcf.gz", work / "release.bcf"
    pysam.bcftools.view("--no-version", "-Ob", "-o", str(bcf), str(text), catch_stdout=False)
    with contextlib.ExitStack() as stack:
        sample = open_vcf(text, stack).header.samples[0]
    one = ((bcf, text), work / "one.dnz", "convert", "-s", sample)
    rows = [
        ("`convert -s`", *from_both(*one)),
        ("`convert -s --no-verify`", *from_both(*one, "--no-verify")),
    ]
    if have("bcftools"):
        view = ("bcftools", "view", "-s", sample, "-Ob", "-o", work / "one.bcf")
        rows.append(("`bcftools view -s`", seconds(*view, bcf), "not run"))
    rows.append(("`map build`", *from_both((bcf, text), work / "all.dnzmap", "map", "build")))
    if have("gtshark"):
        theirs = seconds("gtshark", "compress-db", bcf, work / "database", runs=1)
        rows.append(("GTShark `compress-db`", theirs, "not run"))
    table = pages.table(["CPU seconds", "from BCF", "from `.vcf.gz`"], rows)
    yield "bcf", f"{table}\n{machine()}"
