"""Speed and memory on the simulation, beside bcftools and GTShark, and what they imply."""

import argparse
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from dnazip import DnazipError
from dnazip.parallel.executor import thread_count
from scripts.bench import pages
from scripts.bench.harness import ROOT, Bench, BenchError, have, machine, note, run
from scripts.bench.speed_commands import HELD_OUT, RELEASE, Commands
from scripts.bench.speed_timer import Run, Timer
from scripts.simulate.files import Scale, simulate

PHASE3_SAMPLES, PHASE3_RECORDS = 2_504, 84_800_000

_HEADS = ["simulated", "seconds", "MB", "against", "its seconds", "its MB", "speed"]

Row = list[str | float]


def compared(name: str, ours: Run, against: str, theirs: Run | None) -> Row:
    """Return a row that sets two runs side by side."""
    row: Row = [name, f"{ours.seconds:,.2f}", ours.memory / 1e6, against]
    if theirs is None:
        return [*row, "not run", "", ""]
    ratio = theirs.seconds / ours.seconds
    return [*row, f"{theirs.seconds:,.2f}", theirs.memory / 1e6, f"{ratio:.2f}x"]


def _label(name: str, checked: bool) -> str:
    return f"{name}, with its check" if checked else name


def _converts(
    do: Commands, name: str, ours: Callable[..., Run], against: str, theirs: Run | None
) -> Iterator[Row]:
    """Yield a row for a command with `--no-verify`, and then one for it with its check."""
    for checked in do.checks:
        yield compared(_label(name, checked), ours(checked=checked), against, theirs)


def _times(rows: Sequence[Row], facts: str) -> str:
    return f"{pages.table(_HEADS, rows)}\n{facts}\n{machine()}"


def _bcftools() -> str:
    return f" {run('bcftools', '--version').decode().splitlines()[0]}." if have("bcftools") else ""


def _panel(do: Commands) -> str:
    return f"{do.files.scale.panel:,} samples, {do.files.records[RELEASE]:,} records."


def one(do: Commands) -> str:
    theirs = do.bcftools_one()
    rows = list(_converts(do, "one sample", do.one, "`bcftools view -s`", theirs))
    return _times(rows, _panel(do) + _bcftools())


def release(do: Commands) -> str:
    theirs = do.bcftools_one()
    rows = list(_converts(do, "all samples", do.every, "`bcftools view -s` of one", theirs))
    for checked in do.checks if len(os.sched_getaffinity(0)) > 1 else []:
        two, single = do.every(threads=2, checked=checked), do.every(checked=checked)
        name = _label("all samples on two threads", checked)
        rows.append(compared(name, two, "one thread", single))
    return _times(rows, _panel(do) + _bcftools())


def haplotype(do: Commands) -> str:
    theirs = do.gtshark_encode()
    rows = list(_converts(do, "`convert`", do.encode, "GTShark `compress-sample`", theirs))
    against = "GTShark `decompress-sample`"
    rows.append(compared("`decompress`", do.decode(), against, do.gtshark_decode()))
    coding, decoding = (
        1e6 * r.seconds / do.files.records[RELEASE] for r in (do.encode(), do.decode())
    )
    return _times(
        rows, f"{_panel(do)} A site takes {coding:.2f} µs to code and {decoding:.2f} µs to decode."
    )


def map_build(do: Commands) -> str:
    row = compared("`map build`", do.map_build(), "GTShark `compress-db`", do.gtshark_database())
    return _times([row], _panel(do))


def genome(do: Commands) -> str:
    rows = list(_converts(do, "`convert`", do.genome, "`bcftools view -Ob`", do.bcftools_genome()))
    theirs = do.bcftools_consensus()
    rows.append(compared("`consensus`", do.consensus(), "`bcftools consensus`", theirs))
    index = (do.files / "genome.fa.fai").read_text().splitlines()
    bases = sum(int(line.split("\t")[1]) for line in index)
    return _times(
        rows, f"{bases:,} bases, {do.files.records['genome.vcf.gz']:,} calls.{_bcftools()}"
    )


def peaks(name: str, whole: Run, tenth: Run | None = None) -> Row:
    """Return a row with a run's peak memory, beside that on a tenth of its input."""
    if tenth is None:
        return [name, whole.memory / 1e6, "", ""]
    growth = whole.memory / tenth.memory - 1
    return [name, whole.memory / 1e6, tenth.memory / 1e6, f"{growth:+.0%}"]


def memory(do: Commands) -> str:
    long, short, little = "release-long.vcf.gz", "release-short.vcf.gz", "genome-short"
    rows = [
        peaks("genome: `convert`", do.genome(), do.genome(little)),
        peaks("genome: `consensus`", do.consensus(), do.consensus(little)),
        peaks("release: `convert`", do.every()),
        peaks("tiled release: `convert`", do.every(long), do.every(short)),
        peaks("tiled release: `map build`", do.map_build(long), do.map_build(short)),
    ]
    heads = ["simulated", "peak MB", "on a tenth", "growth"]
    facts = f"The tiled release has {do.files.records[long]:,} records."
    return f"{pages.table(heads, rows)}\n{facts}\n{machine()}"


def vcf(do: Commands) -> str:
    packed = do.bcftools_pack()
    rows = list(_converts(do, "`compress`", do.compress, "`bcftools view -Ob`", packed))
    whole, region = do.restore(), do.region(100_000)
    rows.append(compared("`decompress`", whole, "`bcftools view`", do.bcftools_unpack()))
    rows.append(compared("`decompress -r`, 100 kb", region, "the whole", whole))
    most = max(do.compress(), whole, key=lambda done: done.memory)
    held = [peaks("one thread", most)]
    if (threads := thread_count(None)) > 1:
        most = max(do.compress(threads), do.restore(threads=threads), key=lambda done: done.memory)
        held.append(peaks(f"{threads} threads", most))
    heads = ["`compress` and `decompress`", "peak MB"]
    peak = pages.table(heads, [row[:2] for row in held])
    sizes = f"The archive has {do.compress().output:,} bytes"
    sizes += f", and the BCF {packed.output:,}." if packed else "."
    return _times(rows, f"{peak}\n{_panel(do)} {sizes}{_bcftools()}")


def projection(do: Commands) -> str:
    scale = do.files.scale
    longer = PHASE3_RECORDS / do.files.records[RELEASE]
    larger = longer * PHASE3_SAMPLES / scale.panel
    from_held_out = longer * PHASE3_SAMPLES / scale.held_out
    built, every, frequency = do.map_build(), do.every(), do.every(HELD_OUT)

    def row(name: str, seconds: float, like: Run, output: float) -> Row:
        workspace = (like.disk - like.output) * larger
        return [name, f"{seconds / 3600:,.1f}", f"{workspace / 1e9:,.1f}", f"{output / 1e9:,.2f}"]

    plain = every.seconds * larger
    rows = [
        row("`map build`", built.seconds * larger, built, built.output * larger),
        row("`convert --model frequency`", plain, every, frequency.output * from_held_out),
    ]
    heads = ["projection for phase 3", "hours on one thread", "workspace GB", "output GB"]
    return f"{pages.table(heads, rows)}\nProjected from the simulation's {_panel(do)}\n{machine()}"


PARTS = {
    "one": one,
    "release": release,
    "haplotype": haplotype,
    "map": map_build,
    "genome": genome,
    "vcf": vcf,
    "memory": memory,
    "projection": projection,
}


def tables(
    bench: Bench, parts: Sequence[str] = (), checked_too: bool = True
) -> Iterator[tuple[str, str]]:
    if sys.platform != "linux":
        note("the speed tables pin commands to cores, which needs Linux, so they are skipped")
        return
    note("speed needs the simulation, which takes some minutes the first time")
    files = simulate(bench.chr20, bench.data_folder / "simulated", Scale())
    commands = Commands(Timer(bench), files, checked_too)
    for part in parts or PARTS:
        yield f"speed-{part}", PARTS[part](commands)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.bench.speed", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"default: {' '.join(PARTS)}")
    parser.add_argument("--no-verify", action="store_true", help="skip the rows with a check")
    parser.add_argument("--write", action="store_true", help="replace the tables in docs/ too")
    given = parser.parse_args()
    if unknown := [name for name in given.parts if name not in PARTS]:
        parser.error(f"there is no table {unknown[0]}. Choose from {', '.join(PARTS)}.")
    data = Path(os.environ.get("DNAZIP_DATA") or ROOT / "data").absolute()
    try:
        with tempfile.TemporaryDirectory(prefix="dnazip-bench-") as scratch:
            bench = Bench(data, None, Path(scratch))
            for name, text in tables(bench, given.parts, not given.no_verify):
                pages.publish(name, text, given.write)
    except (BenchError, DnazipError) as error:
        sys.exit(f"bench: error: {error}")


if __name__ == "__main__":
    main()
