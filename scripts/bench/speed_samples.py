"""What a sample costs under the haplotype model, beside the first release, and what it implies."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import dnazip
from dnazip.formats.reference import Reference
from scripts.bench import speed_inputs
from scripts.bench.harness import Bench, machine, note
from scripts.bench.pages import table
from scripts.bench.speed import PHASE3_RECORDS, PHASE3_SAMPLES, Row
from scripts.bench.speed_inputs import BASELINE, WINDOW
from scripts.bench.speed_timer import DNAZIP, Run, Timer
from scripts.simulate.files import Scale, Simulation, simulate

FEW, MANY = 10, 500  # A further sample's cost is the slope between runs with so many.
_MANY_FOR_BASELINE = 100  # It is slow enough to be timed with fewer.
_PANEL_STEPS = (1, 10)
_ALONE_REPEATS = 3
_MAP, _FOLDER, _ARCHIVE = "panel.dnzmap", "archives", "sample.dnz"
_AT_MAP_SITES = "genotypes at map sites"

Options = tuple[str | Path, ...]


@dataclass(frozen=True)
class Version:
    """A version of dnazip. `many` is the number of samples in its larger runs."""

    timer: Timer
    command: tuple[str, ...]
    many: int

    def run(self, *words: str | Path, repeats: int = 1) -> Run:
        self.timer.repeats = repeats
        return self.timer.measure(*self.command, *words, "--threads", "1")

    def map_of(self, vcf: Path) -> Path:
        return self.run("map", "build", vcf, "-o", _MAP).folder / _MAP


def further_sample(version: Version, files: Simulation, known: Options) -> tuple[float, float]:
    """Return the CPU seconds that one more sample takes to code, and to decode."""

    def seconds(count: int) -> tuple[float, float]:
        vcf = speed_inputs.held_out(files, count)
        coded = version.run("convert", vcf, *known, "--no-verify", "-o", _FOLDER)
        return coded.cpu, version.run("verify", coded.folder / _FOLDER, *known).cpu

    few, many = seconds(FEW), seconds(version.many)
    coding, decoding = ((b - a) / (version.many - FEW) for a, b in zip(few, many, strict=True))
    return coding, decoding


def _alone(version: Version, files: Simulation, known: Options) -> list[Run]:
    vcf = speed_inputs.held_out(files, 1)
    coded = version.run("convert", vcf, *known, "-o", _ARCHIVE, repeats=_ALONE_REPEATS)
    archive = coded.folder / _ARCHIVE
    return [coded, version.run("decompress", archive, *known, repeats=_ALONE_REPEATS)]


def _beside(name: str, now: float, before: float, unit: str) -> Row:
    scale, digits = (1e3, 1) if unit == "ms" else (1, 2)
    times = (f"{scale * seconds:,.{digits}f} {unit}" for seconds in (now, before))
    return [name, *times, f"{before / now:.2f}x"]


def projected(name: str, done: Run, records: int, count: int, by_window: bool = False) -> Row:
    """Return a row with a run's figures, and those for the records and samples of phase 3.

    `by_window` says that the command deletes each window's temporary files when it is done.
    """
    wider = PHASE3_SAMPLES / count
    larger = PHASE3_RECORDS / records * wider
    workspace = (done.disk - done.output) * (wider if by_window else larger) / 1e9
    output = done.output * larger / 1e9
    figures = f"{done.cpu * larger / 3600:,.1f}", f"{workspace:,.1f}", f"{output:,.2f}"
    return [name, f"{done.cpu:,.1f}", done.memory / 1e6, *figures]


def _known(before: Version, files: Simulation, step: int = 1) -> Options:
    """Return the options for the reference, and for a map of one sample in each `step`."""
    with Reference(files / "genome.fa") as reference:
        reference.md5(next(iter(reference.lengths)))  # So that no timed run has to.
    return "-f", files / "genome.fa", "-m", before.map_of(speed_inputs.thinned_panel(files, step))


def defaults(now: Version, before: Version, files: Simulation) -> str:
    vcf, known = speed_inputs.held_out(files, now.many), _known(before, files)
    converted = now.run("convert", vcf, *known, "-o", _FOLDER)
    verified = now.run("verify", converted.folder / _FOLDER, vcf, *known)
    records = files.records[WINDOW]
    heads = ["simulated", "CPU seconds", "MB", "phase 3: hours", "workspace GB", "output GB"]
    rows = [
        projected("`convert`, with its check", converted, records, now.many),
        projected("`verify` of the folder", verified, records, now.many, by_window=True),
    ]
    facts = (
        f"{now.many:,} samples, {records:,} sites, {2 * files.scale.panel:,} haplotypes. "
        f"`verify` takes {verified.cpu / converted.cpu:.2f} times as long as `convert`."
    )
    return f"{table(heads, rows)}\n{facts}\n{machine()}"


def samples(now: Version, before: Version, files: Simulation) -> str:
    rows = []
    for step in _PANEL_STEPS:
        haplotypes, known = 2 * len(range(0, files.scale.panel, step)), _known(before, files, step)
        costs = (further_sample(version, files, known) for version in (now, before))
        for work, ours, theirs in zip(("coding", "decoding"), *costs, strict=True):
            name = f"each further sample, {haplotypes:,} haplotypes: {work}"
            rows.append(_beside(name, ours, theirs, "ms"))
    runs = (_alone(version, files, _known(before, files)) for version in (now, before))
    for work, one, other in zip(("`convert`, with its check", "`decompress`"), *runs, strict=True):
        name = f"one sample alone: {work} ({one.memory / 1e6:,.0f} MB)"
        rows.append(_beside(name, one.cpu, other.cpu, "s"))
    text = table(["simulated, CPU time", "now", BASELINE, "speed"], rows)
    return f"{text}\n{files.records[WINDOW]:,} sites.\n{machine()}"


def _donors(bench: Bench, now: Version, before: Version) -> Iterator[tuple[str, str]]:
    panel, donors = (bench.data_folder / name for name in ("eur22.vcf.gz", "donors.vcf.gz"))
    if not (panel.exists() and donors.exists()):
        note('DONORS is skipped: run `make data ARGS="qtltools-example drop-seq-testdata"`')
        return
    known = before.map_of(panel)

    def size(version: Version, model: str) -> float:
        done = version.run("convert", donors, "-m", known, "--model", model, "-o", _FOLDER)
        archives = (done.folder / _FOLDER).glob("*.dnz")
        return fmean(dnazip.info(archive)["sections"][_AT_MAP_SITES] for archive in archives)

    rows: list[Row] = [
        [f"`--model {model}`", size(now, model), size(before, model)]
        for model in ("haplotype", "frequency")
    ]
    yield "speed-donors", table(["DONORS, mean bytes at map sites", "now", BASELINE], rows)


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    if sys.platform != "linux":
        note("the speed tables pin commands to cores, which needs Linux, so they are skipped")
        return
    files = simulate(bench.chr20, bench.data_folder / "simulated", Scale())
    now = Version(Timer(bench), DNAZIP, MANY)
    baseline = speed_inputs.baseline_command(bench.data_folder)
    before = Version(now.timer, baseline, _MANY_FOR_BASELINE)
    yield "speed-defaults", defaults(now, before, files)
    yield "speed-samples", samples(now, before, files)
    yield from _donors(bench, now, before)
