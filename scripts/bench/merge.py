"""Merging the archives of the simulated release, against `bcftools merge` of their VCFs."""

import subprocess
from collections.abc import Iterator
from pathlib import Path

import pysam

import dnazip
from scripts.bench import pages
from scripts.bench.harness import Bench, BenchError, have, machine
from scripts.bench.speed_timer import DNAZIP, LAUNCHER
from scripts.simulate.files import Scale, simulate

FEW = 200
_FIRST_WINDOW = "1-8388607"


def usage(*command: str | Path) -> tuple[str, str]:
    """Return a command's CPU seconds and peak MB. Its output is thrown away."""
    done = subprocess.run([*LAUNCHER, "1", *command], stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise BenchError(f"{command[0]} failed.")
    _, cpu, kibibytes = map(float, done.stdout.split())
    return f"{cpu:.1f}", f"{kibibytes / 1e3:,.0f}"


def restored(archives: list[Path], reference: Path, refmap: Path, folder: Path) -> list[Path]:
    paths = [folder / f"{archive.stem}.vcf.gz" for archive in archives]
    for archive, path in zip(archives, paths, strict=True):
        dnazip.decompress(archive, path, reference=reference, map=refmap, threads=1)
        pysam.tabix_index(str(path), preset="vcf")
    return paths


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    data = simulate(bench.chr20, bench.data_folder / "simulated", Scale()).folder
    source, reference, work = data / "release-short.vcf.gz", data / "genome.fa", bench.folder()
    refmap, release, others = work / "release.dnzmap", work / "release", work / "others"
    dnazip.build_map(source, refmap)
    dnazip.convert(source, f"{release}/", reference=reference, map=refmap, model="frequency")
    dnazip.convert(data / "held-out.vcf.gz", f"{others}/")
    archives, merge = sorted(release.glob("*.dnz")), (*DNAZIP, "merge", "--threads", "1")
    needs, few = ("-f", reference, "-m", refmap), archives[:FEW]
    usage(*merge, *archives[:2], *needs, "-o", work / "compiled.bcf")
    rows = [
        ("`merge`", len(archives), *usage(*merge, release, *needs)),
        ("`merge`", FEW, *usage(*merge, *few, *needs)),
        ("`merge`, to BCF", FEW, *usage(*merge, *few, *needs, "-o", work / "few.bcf")),
    ]
    if have("bcftools"):
        files = restored(few, reference, refmap, work)
        rows.append(("`bcftools merge`", FEW, *usage("bcftools", "merge", *files)))
    with pysam.VariantFile(str(data / "held-out.vcf.gz")) as file:
        count, region = len(file.header.samples), f"{next(file).chrom}:{_FIRST_WINDOW}"
    rows += [
        ("`merge`, held-out samples, one window", count, *usage(*merge, others, "-r", region)),
        ("`merge`, held-out samples, all windows", count, *usage(*merge, others)),
    ]
    table = pages.table(["simulated", "samples", "CPU seconds", "peak MB"], rows)
    yield "merge", f"{table}\n{machine()}"
