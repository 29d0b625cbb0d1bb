"""The mean size of a release sample's calls, in an archive and in what else could hold them."""

import lzma
import shutil
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import pysam

import dnazip
from dnazip.api.convert import ModelName
from scripts.bench.archives import GTShark, converted, mean_size
from scripts.bench.chart import Bar, chart
from scripts.bench.cuts import samples_of
from scripts.bench.harness import Bench, have, note, run
from scripts.bench.pages import table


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


def _methods(
    bench: Bench, ours: dict[str, Path], theirs: dict[str, Path] | None
) -> Iterator[tuple[str, str]]:
    """Compare every method on the measured samples, given the haplotype model's and GTShark's."""

    def model(name: ModelName, refmap: Path) -> float:
        return mean_size(
            converted(
                bench, bench.cohort, bench.samples, reference=bench.chr20, map=refmap, model=name
            )
        )

    vcfs = [_restored(bench, ours[sample]) for sample in bench.samples]
    xz = fmean(len(lzma.compress(vcf.read_bytes(), preset=9)) for vcf in vcfs)
    bars = [
        Bar("bgzip", fmean(map(_bgzip, vcfs))),
        Bar("xz -9", xz),
        Bar("dnazip `--model paper`", model("paper", bench.sites_map), ours=True),
        Bar("dnazip `--model frequency`", model("frequency", bench.sites_map), ours=True),
        *([Bar("GTShark", mean_size(theirs, bench.samples))] if theirs else []),
        Bar("dnazip `--model haplotype`", mean_size(ours, bench.samples), ours=True),
    ]
    listed = [Bar("VCF of the calls", fmean(vcf.stat().st_size for vcf in vcfs)), *bars]
    if have("vcfshark"):
        listed.append(Bar("VCFShark", fmean(map(_vcfshark, vcfs))))
    listed.sort(key=lambda bar: -bar.size)
    calls = fmean(dnazip.info(ours[sample])["calls"] for sample in bench.samples)
    rows = [(bar.name, bar.size, f"{8 * bar.size / calls:.2f}") for bar in listed]
    yield "genome-cohort", table(["method", "mean bytes", "bits per call"], rows)
    if theirs:
        title = f"Bytes for one 1000 Genomes sample, 20:1-4 Mb (mean of {len(vcfs)}, log scale)"
        yield "sizes.svg", chart(title, bars)
    else:
        note("the chart has a bar for GTShark, so it is not drawn")


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    shark = GTShark(bench, bench.panel) if have("gtshark") else None
    everyone = samples_of(bench.cohort)
    groups = {"first": bench.samples, "other": bench.other_samples}
    rows: list[list[str | float]] = []
    for phase, vcf in (("as released", bench.cohort), ("phase removed", bench.unphased_cohort)):
        ours = converted(bench, vcf, reference=bench.chr20, map=bench.panel_map, model="haplotype")
        theirs = shark.compress(vcf, everyone) if shark else None
        if vcf == bench.cohort:
            yield from _methods(bench, ours, theirs)
        for which, group in groups.items():
            sizes = [mean_size(files, group) for files in (ours, theirs) if files]
            rows.append([f"{which} {len(group)}, {phase}", *sizes])
    heads = ["samples of COHORT", "dnazip, mean bytes", *(["GTShark"] if shark else [])]
    yield "genome-haplotype", table(heads, rows)

    maps = [
        ("dnazip map", bench.panel_map.stat().st_size),
        ("dnazip map, `--sites-only`", bench.sites_map.stat().st_size),
        *([("GTShark `compress-db`", shark.size)] if shark else []),
    ]
    yield "genome-map", table(["PANEL as", "bytes"], maps)
