"""Short queries on an open archive of a whole simulated genome, beside the same commands."""

import random
import statistics
import sys
from collections.abc import Iterator
from functools import partial

import dnazip
from dnazip.formats.calls import WINDOW_BITS
from dnazip.formats.reference import Reference
from scripts.bench.harness import Bench, BenchError, cpu_seconds, machine, run
from scripts.bench.pages import table
from scripts.simulate.files import Scale, simulate

_BASES = 10_000
_QUERIES = 11


def _starts(lengths: dict[str, int]) -> list[tuple[str, int]]:
    """Return places in different windows, so that no query finds its block decoded already."""
    rng, size = random.Random(1), 1 << WINDOW_BITS
    windows = [(name, at) for name, n in lengths.items() for at in range(0, n - size, size)]
    chosen = rng.sample(windows, min(_QUERIES, len(windows)))
    return [(name, at + rng.randrange(1, size - 2 * _BASES)) for name, at in chosen]


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    files = simulate(bench.chr20, bench.data_folder / "simulated", Scale())
    fasta, path = files / "genome.fa", bench.folder() / "genome.dnz"
    dnazip.convert(files / "genome.vcf.gz", path, reference=fasta, verify=False)
    with Reference(fasta) as reference:
        starts = _starts(reference.lengths)
    command = sys.executable, "-m", "dnazip", "decompress", str(path), "-f", str(fasta), "-r"
    found: list[dnazip.Call] = []
    printed: list[bytes] = []
    times = []
    with dnazip.open(path, reference=fasta) as archive:

        def query(region: str) -> None:
            found[:] = archive.calls(region)

        def decompress(region: str) -> None:
            printed[:] = (line for line in run(*command, region).splitlines() if line[:1] != b"#")

        for contig, start in starts:
            near, region = (
                f"{contig}:{first}-{first + _BASES - 1}" for first in (start + _BASES, start)
            )
            theirs = cpu_seconds(partial(decompress, region))
            ours = cpu_seconds(partial(query, region))
            if [call.pos for call in found] != [int(line.split()[1]) for line in printed]:
                raise BenchError(f"`calls` and `decompress` differ on {region}.")
            times.append((theirs, ours, cpu_seconds(partial(query, near))))
    medians = [statistics.median(each) for each in zip(*times, strict=True)]
    names = "`dnazip decompress -r`", "`calls`", "`calls`, in the block of the last query"
    rows = [
        (name, f"{1000 * seconds:,.1f}", f"{seconds / medians[0]:.1%}")
        for name, seconds in zip(names, medians, strict=True)
    ]
    facts = f"{dnazip.info(path)['calls']:,} calls; median of {len(times)} regions. {machine()}"
    yield "queries", f"{table(['10 kb query', 'CPU ms', 'of the command'], rows)}\n{facts}"
