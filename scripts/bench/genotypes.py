"""Reading every genotype of a simulated release into arrays, against cyvcf2."""

import functools
import time
from collections.abc import Iterator
from pathlib import Path

import cyvcf2

import dnazip
from dnazip.codecs.vcf.archive import VcfArchive
from dnazip.codecs.vcf.arrays import GenotypeReader
from dnazip.container.sections import Container
from dnazip.files.source import open_content
from scripts.bench import pages
from scripts.bench.harness import Bench, BenchError, cpu_seconds, have, machine, run

RECORDS = 20_000
_REPEATS = 7


def _slice(source: Path, path: Path) -> None:
    """Write the first RECORDS records."""
    with path.open("wb") as out, open_content(source) as lines:
        records = 0
        for line in lines:
            records += not line.startswith(b"#")
            if records > RECORDS:
                break
            out.write(line)


def _with_cyvcf2(path: Path) -> int:
    return sum(len(record.genotype.array()) for record in cyvcf2.VCF(str(path)))


def _with_dnazip(path: Path, threads: int) -> int:
    with Container(path) as container:
        batches = GenotypeReader(VcfArchive(container)).batches(threads=threads)
        return sum(batch.phased.size for batch in batches)


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    if not have("bcftools"):
        return
    text, bcf, archive = (bench.scratch / f"release.{end}" for end in ("vcf", "bcf", "dnz"))
    _slice(bench.data("simulated/release-short.vcf.gz"), text)
    run("bcftools", "view", "-Ob", "-o", bcf, text)
    dnazip.compress(text, archive, verify=False)
    text.unlink()
    readers = {
        "cyvcf2, `genotype.array()` over BCF": functools.partial(_with_cyvcf2, bcf),
        "dnazip, one thread": functools.partial(_with_dnazip, archive, 1),
        "dnazip, two threads": functools.partial(_with_dnazip, archive, 2),
    }
    counts = {read() for read in readers.values()}  # This also loads the kernels.
    if len(counts) > 1:
        raise BenchError("cyvcf2 and dnazip read different numbers of genotypes.")
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in readers}
    for _ in range(_REPEATS):  # In turns, so that other work on the machine slows all alike.
        for name, read in readers.items():
            start = time.perf_counter()
            times[name].append((cpu_seconds(read), time.perf_counter() - start))
    rows = [
        (name, *(f"{min(column):.2f}" for column in zip(*runs, strict=True)))
        for name, runs in times.items()
    ]
    heads = [f"{counts.pop():,} genotypes", "CPU seconds", "seconds"]
    yield "vcf-genotypes", f"{pages.table(heads, rows)}\n{machine()}"
