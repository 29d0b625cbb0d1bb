"""The block compressor on a simulated 3 Gb consensus: speed, memory and the block size."""

import filecmp
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import dnazip
from dnazip.formats.fasta_lines import fasta_record
from dnazip.formats.reference import Reference
from scripts.bench.harness import Bench, BenchError, machine, note
from scripts.bench.pages import table
from scripts.bench.plot import plot
from scripts.bench.speed_timer import Run, Timer
from scripts.simulate.files import Scale, simulate

_BLOCK_SIZES = ("256K", "1M", "4M", "16M")
_DEFAULT = "4M"


def _compress(timer: Timer, target: Path, reference: Path, block_size: str) -> Run:
    options = ("--block-size", block_size, "--no-verify", "-o", "out.dnz")
    return timer.dnazip("compress", target, "-f", reference, *options)


def _agc(timer: Timer, calls: Path, reference: Path) -> tuple[int, float] | None:
    """Return the bytes of one chromosome, and the seconds that it adds to AGC's archive.

    AGC cuts a reference at k-mers that occur once. The simulated genome repeats one chromosome and
    has none, so on the whole of it AGC would be far slower than on a real genome.
    """
    folder = timer.bench.folder()
    with Reference(reference) as genome:
        name = next(iter(genome.lengths))
        (folder / "ref.fa").write_bytes(b"".join(fasta_record(name, [genome.fetch(name, 0, None)])))
    dnazip.consensus(calls, folder / "one.fa", reference=reference, regions=name)
    command = ("create", "-t", "1", "-o", "out.agc", folder / "ref.fa")
    alone, both = timer.peer("agc", *command), timer.peer("agc", *command, folder / "one.fa")
    if alone is None or both is None:
        return None
    return (folder / "one.fa").stat().st_size, both.seconds - alone.seconds


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    if sys.platform != "linux":
        note("the speed tables pin commands to cores, which needs Linux, so they are skipped")
        return
    files = simulate(bench.chr20, bench.data_folder / "simulated", Scale())
    reference, folder, timer = files / "genome.fa", bench.folder(), Timer(bench, repeats=2)
    calls, target, tiny = folder / "calls.dnz", folder / "consensus.fa", folder / "tiny.fa"
    dnazip.convert(files / "genome.vcf.gz", calls, reference=reference)
    dnazip.consensus(calls, target, reference=reference)
    size = target.stat().st_size
    tiny.write_text(">a\n" + "GATTACA" * 9 + "\n")
    idle = _compress(timer, tiny, Path(shutil.copy(tiny, folder / "its.fa")), _DEFAULT).memory
    runs = {name: _compress(timer, target, reference, name) for name in _BLOCK_SIZES}

    archive = runs[_DEFAULT].folder / "out.dnz"
    restore = timer.dnazip("decompress", archive, "-f", reference, "-o", "out.fa")
    if not filecmp.cmp(target, restore.folder / "out.fa", shallow=False):
        raise BenchError("the block compressor does not give the consensus back.")
    shutil.rmtree(restore.folder)
    copy = timer.measure("cp", "--reflink=never", target, "out.fa")
    shutil.rmtree(copy.folder)
    flushed = timer.measure("sh", "-c", 'cp --reflink=never "$0" out.fa && sync out.fa', target)
    shutil.rmtree(flushed.folder)

    def row(name: str, seconds: float, work: int = size, against: str = "") -> list[str | float]:
        return [name, f"{seconds:.1f}", work / seconds / 1e6, against]

    ours = runs[_DEFAULT].seconds
    rows = [row("`dnazip compress --no-verify`", ours)]
    if agc := _agc(timer, calls, reference):
        ratio = f"dnazip is {size / ours * agc[1] / agc[0]:.1f} times as fast"
        rows.append(row("AGC, one chromosome", agc[1], agc[0], ratio))
    rows.append(row("`dnazip decompress`", restore.seconds))
    for name, run in (("`cp`, then `sync`", flushed), ("`cp`", copy)):
        ratio = f"dnazip takes {restore.seconds / run.seconds:.1f} times as long"
        rows.append(row(name, run.seconds, size, ratio))
    yield "block-speed", table(["command", "seconds", "MB/s", "ratio"], rows) + "\n" + machine()

    panels = {
        "archive, MB": [run.output / 1e6 for run in runs.values()],
        "seconds to compress": [run.seconds for run in runs.values()],
        "MB beyond the interpreter": [(run.memory - idle) / 1e6 for run in runs.values()],
    }
    heads = ["`--block-size`", "bytes", "seconds", "peak MB", "MB beyond the interpreter"]
    sweep = [
        (name, run.output, f"{run.seconds:.1f}", run.memory / 1e6, (run.memory - idle) / 1e6)
        for name, run in runs.items()
    ]
    yield "block-memory", table(heads, sweep)
    yield "block-size.svg", plot("A simulated 3 Gb consensus, by block size", _BLOCK_SIZES, panels)
