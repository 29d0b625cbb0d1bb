"""The mean size of one sample's calls, in an archive and in what else could hold them."""

import contextlib
import gzip
import lzma
import shutil
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import pysam

import dnazip
from scripts.bench.harness import Bench, BenchError, have, run, samples_of
from scripts.bench.pages import table

MODELS = ("paper",)


def _archives(bench: Bench, model: str) -> list[Path]:
    """Return the samples' archives, once they are shown to give the cohort's calls back."""
    folder, reference, known = bench.folder(), bench.chr20, bench.panel_map
    dnazip.convert(
        bench.cohort, folder, samples=bench.samples, reference=reference, map=known, model=model
    )
    if not dnazip.verify(folder, bench.cohort, reference=reference, map=known).ok:
        raise BenchError(f"--model {model} does not give the calls back. Run `dnazip verify`.")
    return sorted(folder.glob("*.dnz"))


def _restored(bench: Bench, archive: Path) -> Path:
    vcf = archive.with_suffix(".vcf")
    dnazip.decompress(archive, vcf, reference=bench.chr20, map=bench.panel_map)
    return vcf


def _bgzip(vcf: Path) -> int:
    """Prefer the program: built with libdeflate, it packs tighter than pysam does with zlib."""
    if shutil.which("bgzip"):
        return len(run("bgzip", "-c", vcf))
    pysam.tabix_compress(str(vcf), f"{vcf}.gz")
    return vcf.with_suffix(".vcf.gz").stat().st_size


def _vcfshark(vcf: Path) -> int:
    run("vcfshark", "compress", vcf, packed := vcf.with_suffix(".vcfshark"))
    return packed.stat().st_size


def _gtshark(bench: Bench) -> Iterator[int]:
    """Yield each sample's size. GTShark wants a genotype at every site of its panel."""
    folder, names = bench.folder(), samples_of(bench.cohort)
    paths = {9 + names.index(sample): folder / f"{sample}.vcf" for sample in bench.samples}
    with gzip.open(bench.cohort, "rt") as lines, contextlib.ExitStack() as stack:
        files = {column: stack.enter_context(path.open("w")) for column, path in paths.items()}
        for line in lines:
            fields = line.rstrip("\n").split("\t")
            site = "\t".join(fields[:9])
            for column, file in files.items():
                file.write(line if line.startswith("##") else f"{site}\t{fields[column]}\n")
    run("gtshark", "compress-db", bench.data("panel.vcf.gz"), folder / "panel")
    for vcf in paths.values():
        run("gtshark", "compress-sample", folder / "panel", vcf, packed := vcf.with_suffix(".gts"))
        yield packed.stat().st_size


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    archives = {model: _archives(bench, model) for model in MODELS}
    vcfs = [_restored(bench, archive) for archive in archives[MODELS[0]]]
    sizes = {
        "VCF of the calls": fmean(vcf.stat().st_size for vcf in vcfs),
        "bgzip": fmean(map(_bgzip, vcfs)),
        "xz -9": fmean(len(lzma.compress(vcf.read_bytes(), preset=9)) for vcf in vcfs),
    }
    if have("vcfshark"):
        sizes["VCFShark"] = fmean(map(_vcfshark, vcfs))
    if have("gtshark"):
        sizes["GTShark `compress-sample`"] = fmean(_gtshark(bench))
    for model, paths in archives.items():
        sizes[f"dnazip `--model {model}`"] = fmean(path.stat().st_size for path in paths)
    calls = fmean(dnazip.info(path)["calls"] for path in archives[MODELS[0]])
    rows = [(name, size, f"{8 * size / calls:.2f}") for name, size in sizes.items()]
    yield "genome-cohort", table(["method", "mean bytes", "bits per call"], rows)
