"""The block compressor on a consensus, against the reference that it was made from."""

import filecmp
import gzip
from collections.abc import Iterator
from pathlib import Path

import dnazip
from scripts.bench.harness import Bench, BenchError, cpu_seconds, have, machine, run
from scripts.bench.pages import table

Row = tuple[str, int, str]


def _consensus(bench: Bench, reference: Path) -> Path:
    archive = bench.folder() / f"{bench.samples[0]}.dnz"
    dnazip.convert(bench.cohort, archive, samples=bench.samples[:1], reference=reference)
    dnazip.consensus(archive, archive.with_suffix(".fa"), reference=reference)
    return archive.with_suffix(".fa")


def _block(target: Path, reference: Path) -> Row:
    archive, restored = target.with_suffix(".fa.dnz"), target.with_suffix(".restored")

    def compress() -> None:
        dnazip.compress(target, archive, reference=reference, method="block", threads=1, force=True)

    compress()  # Compiles, and indexes the reference.
    seconds = cpu_seconds(compress)
    dnazip.decompress(archive, restored, reference=reference)
    if not filecmp.cmp(target, restored, shallow=False):
        raise BenchError(f"the block compressor does not give {target.name} back.")
    return "dnazip `--method block`", archive.stat().st_size, f"{seconds:.2f}"


def _peer(name: str, output: Path, *command: str | Path, less: int = 0) -> Row:
    seconds = cpu_seconds(lambda: run(*command))
    return name, output.stat().st_size - less, f"{seconds:.2f}"


def _agc(target: Path, reference: Path) -> Row:
    """An AGC archive holds the reference, so the size of one with nothing else is taken off."""
    output = target.with_suffix(".agc")
    command = ("agc", "create", "-t", "1", "-o", output, reference)
    run(*command)
    return _peer("AGC", output, *command, target, less=output.stat().st_size)


def _bare(fasta: Path) -> Path:
    bare = fasta.with_suffix(".bases")
    bare.write_bytes(fasta.read_bytes().partition(b"\n")[2].replace(b"\n", b""))
    return bare


def _zstd(target: Path, reference: Path) -> Row:
    """zstd gets bare bases: after an indel, line ends would break each of its matches."""
    output = target.with_suffix(".zst")
    options = ("-19", "-T1", f"--patch-from={_bare(reference)}", _bare(target), "-o", output)
    return _peer("zstd -19 `--patch-from`, bases only", output, "zstd", *options)


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    reference = bench.folder() / "chr20.fa"
    reference.write_bytes(gzip.decompress(bench.chr20.read_bytes()))
    target = _consensus(bench, reference)
    rows = [("FASTA", target.stat().st_size, "")]
    rows += [row(target, reference) for peer, row in (("agc", _agc), ("zstd", _zstd)) if have(peer)]
    rows.append(_block(target, reference))
    yield "fasta-consensus", table(["method", "bytes", "CPU seconds"], rows) + "\n" + machine()
