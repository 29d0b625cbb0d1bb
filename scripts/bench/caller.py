"""A caller's genome, which has variants that the map lacks, and where its bytes go."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dnazip
from scripts.bench import cuts
from scripts.bench.archives import converted
from scripts.bench.harness import Bench
from scripts.bench.pages import table


def in_panel_region(bench: Bench, giab: Path) -> Path:
    return cuts.within(giab, bench.folder() / "giab.vcf", 1_000_000, 4_000_000)


def describe(bench: Bench, vcf: Path, known: Path | None, drop_ids: bool) -> dict[str, Any]:
    """Return what `info` says of the archive of a VCF's one sample."""
    (archive,) = converted(bench, vcf, reference=bench.chr20, map=known, drop_ids=drop_ids).values()
    return dnazip.info(archive)


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    if not bench.giab:
        return
    inputs = [
        ("20:1-4 Mb, map", in_panel_region(bench, bench.giab), bench.panel_map),
        ("all of 20, no map", bench.giab, None),
    ]
    found = {
        name + ", `--drop-ids`" * drop_ids: describe(bench, vcf, known, drop_ids)
        for name, vcf, known in inputs
        for drop_ids in (False, True)
    }
    rows = [
        (name, one["calls"], one["bytes"], f"{one['bytes'] / one['calls']:.2f}")
        for name, one in found.items()
    ]
    yield "caller-sizes", table(["GIAB", "calls", "bytes", "bytes per call"], rows)

    sections = [one["sections"] for one in found.values()]
    parts = dict.fromkeys(part for sizes in sections for part in sizes)
    spent = [[part, *(sizes.get(part, 0) for sizes in sections)] for part in parts]
    yield "caller-parts", table(["bytes", *found], spent)
