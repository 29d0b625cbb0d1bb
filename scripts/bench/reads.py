"""Sequencing reads: sizes beside the paper's and SPRING's, speed, memory and long reads."""

import argparse
import filecmp
import gzip
import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import dnazip
from dnazip.jit.arrays import U8
from scripts.bench.harness import ROOT, Bench, BenchError, have, machine, note, run
from scripts.bench.pages import publish, table
from scripts.bench.reads_amplicons import amplicon_table
from scripts.bench.reads_simulator import genome_of, write_fastq
from scripts.bench.reads_sizes import Sizes, Tables
from scripts.bench.speed_timer import Run, Timer

PARTS = ("coverage", "stage", "real", "amplicons", "speed", "memory", "long")

_COVERAGE = 30
_MEMORY_MIB = 512
_OUT = ("-o", "out.dnz")


def _same(original: Path, restored: Path) -> None:
    if not filecmp.cmp(original, restored, shallow=False):
        raise BenchError(f"{original.name} does not come back byte for byte.")


def _real(bench: Bench) -> Tables:
    folder = bench.folder()
    mates = [folder / "reads_1.fq", folder / "reads_2.fq"]
    packed = [bench.data(f"{mate.name}.gz") for mate in mates]
    for mate, source in zip(mates, packed, strict=True):
        mate.write_bytes(gzip.decompress(source.read_bytes()))
    inputs = mates[:1], mates
    sizes = {"FASTQ": [mate.stat().st_size for mate in mates]}
    sizes["gzip, as published"] = [source.stat().st_size for source in packed]
    if have("xz"):
        sizes["`xz -9`"] = [len(run("xz", "-9", "-T1", "-c", mate)) for mate in mates]
    rows: list[list[str | float]] = [[name, both[0], sum(both)] for name, both in sizes.items()]
    for method in ("overlap", "overlap-sorted", "bwt", "bwt-sap", "bwt-rlo"):
        rows.append([f"`{method}`"])
        for files in inputs:
            out = folder / f"{method}-{len(files)}.dnz"
            rows[-1].append(dnazip.compress(files, out, method=method).archive_bytes)
    dnazip.decompress(folder / "overlap-1.dnz", folder / "back.fq")
    _same(mates[0], folder / "back.fq")
    if have("spring"):
        for name, options in (("in order", ()), ("reordered", ("-r",))):
            rows.append([f"SPRING, {name}"])
            for files in inputs:
                out = folder / f"{len(options)}-{len(files)}.spring"
                run("spring", "-c", "-t", "2", "-w", folder, *options, "-i", *files, "-o", out)
                rows[-1].append(out.stat().st_size)
    yield "reads-real", table(["bytes", "first file", "both mates"], rows)


def _warm(timer: Timer, genome: U8) -> Run:
    """Compile both forms on a small input, and return a run that has next to nothing to do."""
    folder = timer.bench.folder()
    small = write_fastq(folder / "small.fq", genome[:30_000], _COVERAGE)
    for method in ("overlap", "bwt"):
        timer.dnazip("compress", small, "--method", method, "--memory", "1M", *_OUT)
    return timer.dnazip("compress", write_fastq(folder / "tiny.fq", genome[:1000], 1), *_OUT)


def _timings(runs: dict[str, Run | None]) -> str:
    rows = [
        (name, done.output, f"{done.seconds:.1f}", done.memory / 1e6)
        for name, done in runs.items()
        if done
    ]
    return f"{table(['command', 'bytes out', 'seconds', 'peak MB'], rows)}\n{machine()}"


def _there_and_back(timer: Timer, reads: Path, *options: str) -> dict[str, Run | None]:
    packed = timer.dnazip("compress", reads, "--no-verify", *options, *_OUT)
    restored = timer.dnazip("decompress", packed.folder / "out.dnz", "-o", "out.fq")
    _same(reads, restored.folder / "out.fq")
    (restored.folder / "out.fq").unlink()
    command = " ".join(["dnazip compress --no-verify", *options])
    return {f"`{command}`": packed, f"`dnazip decompress`{' of that' * bool(options)}": restored}


def _speed(timer: Timer, genome: U8) -> Tables:
    _warm(timer, genome)
    reads = write_fastq(timer.bench.folder() / "reads.fq", genome, _COVERAGE)
    runs = _there_and_back(timer, reads)
    if spring := timer.peer("spring", "-c", "-t", "1", "-i", reads, "-o", "out.spring"):
        packed = spring.folder / "out.spring"
        runs["`spring -c`"] = spring
        runs["`spring -d`"] = timer.peer("spring", "-d", "-t", "1", "-i", packed, "-o", "out.fq")
    yield "reads-speed", _timings(runs | _there_and_back(timer, reads, "--method", "bwt"))


def _long(timer: Timer, genome: U8) -> Tables:
    _warm(timer, genome)
    reads = timer.bench.data("pacbio.fq")
    runs = _there_and_back(timer, reads)
    if have("xz"):
        runs["`xz -9`"] = timer.measure("sh", "-c", 'xz -9 -T1 -c "$0" > out.xz', reads)
    yield "reads-long", _timings(runs)


def _memory(timer: Timer, genome: U8, mebibytes: int) -> Tables:
    idle = _warm(timer, genome).memory
    reads = write_fastq(timer.bench.folder() / "reads.fq", genome, 10 * _COVERAGE)
    limit = ("--memory", f"{mebibytes}M")
    packed = timer.dnazip("compress", reads, *limit, "--no-verify", *_OUT)
    size = reads.stat().st_size
    reads.unlink()
    restored = timer.dnazip("decompress", packed.folder / "out.dnz", *limit)
    rows = [
        (
            f"`{name} {' '.join(limit)}`",
            done.output,
            done.seconds,
            done.memory / 2**20,
            (done.memory - idle) / 2**20,
        )
        for name, done in (("compress --no-verify", packed), ("decompress", restored))
    ]
    heads = [
        f"{size / 1e6:,.0f} MB of FASTQ",
        "bytes out",
        "seconds",
        "peak MiB",
        "MiB beyond the interpreter",
    ]
    yield "reads-memory", f"{table(heads, rows)}\n{machine()}"


def tables(
    bench: Bench, parts: Sequence[str] = (), piece: int | None = None, memory: int = _MEMORY_MIB
) -> Tables:
    genome = genome_of(bench.data("bacteria/E.Coli/MG1655-K12.fa.gz"))[:piece]
    sizes, timer = Sizes(bench, genome), Timer(bench, repeats=1)
    work = {
        "coverage": sizes.coverage(),
        "stage": sizes.stage(),
        "real": _real(bench),
        "amplicons": amplicon_table(bench),
        "speed": _speed(timer, genome),
        "memory": _memory(timer, genome, memory),
        "long": _long(timer, genome),
    }
    for part in parts or PARTS:
        if part == "long" and not (bench.data_folder / "pacbio.fq").exists():
            note("reads-long needs `make data ARGS=wtdbg2-examples`, so it is skipped")
        elif part in ("speed", "memory", "long") and sys.platform != "linux":
            note(f"reads-{part} pins commands to cores, which needs Linux, so it is skipped")
        else:
            yield from work[part]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.bench.reads", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"default: {' '.join(PARTS)}")
    parser.add_argument("--memory", type=int, default=_MEMORY_MIB, metavar="MIB", help="the limit")
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--piece", type=int, metavar="BASES", help="a trial on so much genome")
    either.add_argument("--write", action="store_true", help="replace tables and plot in docs/")
    given = parser.parse_args()
    if unknown := [name for name in given.parts if name not in PARTS]:
        parser.error(f"there is no table {unknown[0]}. Choose from {', '.join(PARTS)}.")
    if given.piece is not None and given.piece < 1000:
        parser.error("--piece must be at least 1000.")
    data = Path(os.environ.get("DNAZIP_DATA") or ROOT / "data").absolute()
    try:
        with tempfile.TemporaryDirectory(prefix="dnazip-bench-") as scratch:
            bench = Bench(data, None, Path(scratch))
            for name, text in tables(bench, given.parts, given.piece, given.memory):
                publish(name, text, given.write)
    except (BenchError, dnazip.DnazipError) as error:
        sys.exit(f"bench: error: {error}")


if __name__ == "__main__":
    main()
