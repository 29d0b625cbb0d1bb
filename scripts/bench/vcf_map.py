"""`compress` with a map, on callers' genomes: whole, and with fields removed by bcftools."""

from collections.abc import Iterator

import dnazip
from scripts.bench.caller import in_panel_region
from scripts.bench.harness import GIAB, PERSON, Bench, have, run
from scripts.bench.pages import table

_REMOVED = {
    "all": None,
    "GT, DP and GQ": "QUAL,INFO,^FORMAT/GT,FORMAT/DP,FORMAT/GQ",
    "GT": "QUAL,INFO,^FORMAT/GT",
}


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    rows: list[list[str | float]] = []
    for label, name in (("GIAB", GIAB), ("PERSON", PERSON)):
        if not (path := bench.corpus(name)) or not have("bcftools"):
            return
        whole, folder = in_panel_region(bench, path), bench.folder()
        for kept, removed in _REMOVED.items():
            source = folder / "fewer.vcf" if removed else whole
            if removed:
                run("bcftools", "annotate", "--no-version", "-x", removed, "-o", source, whole)
            archives = (
                dnazip.compress(
                    source, folder / "a.dnz", reference=bench.chr20, map=refmap, force=True
                )
                for refmap in (None, bench.sites_map, bench.panel_map)
            )
            rows.append([label, kept, *(archive.archive_bytes for archive in archives)])
    heads = ["genome", "fields kept", "no map", "map of sites", "map of haplotypes"]
    yield "vcf-map", table(heads, rows)
