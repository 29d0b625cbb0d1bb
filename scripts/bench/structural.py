"""Structural variants: `convert` against `compress`, and against xz of the same calls."""

import lzma
from collections.abc import Iterator

import dnazip
from scripts.bench import pages
from scripts.bench.archives import converted
from scripts.bench.harness import Bench

CALLERS = {
    "pbsv": "real/sv_pbsv_COLO829_chr1.vcf.gz",
    "Severus": "real/sv_severus_HCC1395.vcf.gz",
    "Manta": "real/sv_manta_HG00096_hg38.vcf.gz",
}


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    rows = []
    for caller, name in CALLERS.items():
        if source := bench.corpus(name):
            (archive,) = converted(bench, source, reference=None, map=None).values()
            folder = bench.folder()
            dnazip.decompress(archive, folder / "calls.vcf")
            xz = len(lzma.compress((folder / "calls.vcf").read_bytes(), preset=9))
            whole = dnazip.compress(source, folder / "whole.dnz").archive_bytes
            rows.append((caller, dnazip.info(archive)["calls"], archive.stat().st_size, xz, whole))
    if rows:
        heads = ["caller", "calls", "`convert`", "`xz -9` of the calls", "`compress`"]
        yield "structural-size", pages.table(heads, rows)
