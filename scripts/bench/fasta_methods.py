"""The survey's four methods and the default, beside GeCo3 and AGC."""

import gzip
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import dnazip
from dnazip.api.compress import Method
from scripts.bench import mitochondria
from scripts.bench.harness import Bench, cpu_seconds, have, machine, run
from scripts.bench.mitochondria import write_fasta
from scripts.bench.pages import table
from scripts.simulate.files import Scale, simulate

_METHODS: tuple[Method, ...] = ("pack", "tk", "xm", "comrad", "heath")


class Result(NamedTuple):
    name: str
    size: int
    seconds: float


def _bases(text: bytes) -> bytes:
    return b"".join(line for line in text.splitlines() if not line.startswith(b">"))


def _plain(bench: Bench, packed: Path) -> Path:
    path = bench.folder() / packed.stem
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    return path


def measure(
    bench: Bench, files: Sequence[Path], method: Method | None, reference: Path | None = None
) -> Result:
    path, done = bench.folder() / "out.dnz", []
    seconds = cpu_seconds(
        lambda: done.append(
            dnazip.compress(
                files, path, reference=reference, method=method, verify=False, threads=1
            )
        )
    )
    return Result(f"`{done[0].method}`", done[0].archive_bytes, seconds)


def _geco(bench: Bench, files: Sequence[Path]) -> Iterator[Result]:
    if have("GeCo3"):
        bare = bench.folder() / "bases"
        bare.write_bytes(b"".join(_bases(file.read_bytes()) for file in files))
        seconds = cpu_seconds(lambda: run("GeCo3", "-l", "5", bare))
        yield Result("GeCo3 `-l 5`, bases only", bare.with_suffix(".co").stat().st_size, seconds)


def _agc(bench: Bench, files: Sequence[Path], *options: str) -> Iterator[Result]:
    if have("agc"):
        path = bench.folder() / "out.agc"
        seconds = cpu_seconds(lambda: run("agc", "create", "-t", "1", *options, "-o", path, *files))
        yield Result("AGC", path.stat().st_size, seconds)


def _single(bench: Bench) -> str:
    chr20 = _bases(gzip.decompress(bench.chr20.read_bytes()))[1_000_000:6_000_000]
    inputs = {
        "HUMHBB": bench.data("humhbb.fa"),
        "MG1655": _plain(bench, bench.data("bacteria/E.Coli/MG1655-K12.fa.gz")),
        "CHR20 1-6 Mb": write_fasta(bench.folder() / "20.fa", {"20": chr20.decode()}),
    }
    rows: dict[str, list[str]] = {}
    for path in inputs.values():
        count = len(_bases(path.read_bytes()))
        results = [measure(bench, [path], method) for method in ("pack", "tk", "xm")]
        for name, size, seconds in (*results, *_geco(bench, [path])):
            rows.setdefault(name, []).append(f"{8 * size / count:.3f} ({seconds:.1f} s)")
    return table(["method", *inputs], ([name, *cells] for name, cells in rows.items()))


def _sizes(results: Sequence[Result], original: int) -> str:
    rows = [(name, size, f"{1 - size / original:.2%}", f"{s:.1f}") for name, size, s in results]
    return table(["method", "bytes", "saved", "CPU seconds"], [("FASTA", original, "", ""), *rows])


def _strains(bench: Bench) -> str:
    files = [_plain(bench, path) for path in sorted(bench.data("bacteria/S.Aureus").iterdir())]
    results = [measure(bench, files, method) for method in _METHODS]
    results += [*_agc(bench, files), *_geco(bench, files)]
    return _sizes(results, sum(file.stat().st_size for file in files))


def _mitochondria(bench: Bench, calls: Path) -> str:
    folder, real = bench.folder(), mitochondria.rcrs(bench.folder())
    backbone = real or mitochondria.stand_in(calls)
    genomes = mitochondria.genomes(calls, backbone)
    reference = write_fasta(folder / "reference.fa", {"MT": backbone})
    whole = [write_fasta(folder / "all.fa", genomes)]
    apart = [write_fasta(folder / f"{name}.fa", {name: genomes[name]}) for name in genomes]
    results = [
        measure(bench, whole, "heath", reference)._replace(name="`heath` with `-f`"),
        measure(bench, apart, "heath", reference)._replace(name="`heath` with `-f`, a file each"),
        *(measure(bench, whole, method) for method in ("heath", "comrad", "tk")),
        *_agc(bench, [reference, *whole], "-c"),
    ]
    used = "the rCRS" if real else "a stand-in: random bases, with each call's true REF in place"
    text = _sizes(results, whole[0].stat().st_size)
    return f"{text}\nThere are {len(genomes):,} genomes. Their backbone is {used}.\n"


def _default(bench: Bench) -> str:
    genome = simulate(bench.chr20, bench.data_folder / "simulated", Scale()) / "genome-short.fa"
    (name, size, seconds), original = measure(bench, [genome], None), genome.stat().st_size
    heads = ["method chosen", "bytes of FASTA", "bytes", "CPU seconds", "MB per CPU second"]
    return table(
        heads, [(name, original, size, f"{seconds:.1f}", f"{original / seconds / 1e6:.1f}")]
    )


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    pair = [Path(shutil.copy(bench.data("humhbb.fa"), bench.folder() / name)) for name in "ab"]
    for method in _METHODS:  # Compiling is not timed.
        measure(bench, pair, method)
    if calls := bench.corpus(mitochondria.CALLS):
        yield "methods-mitochondria", _mitochondria(bench, calls)
    yield "methods-strains", _strains(bench)
    yield "methods-single", _single(bench)
    yield "methods-default", _default(bench) + "\n" + machine()
