"""A caller's genome, which has variants that the map lacks, and where its bytes go."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dnazip
from scripts.bench import cuts
from scripts.bench.archives import converted
from scripts.bench.harness import PERSON, Bench
from scripts.bench.pages import table


def in_panel_region(bench: Bench, vcf: Path) -> Path:
    return cuts.within(vcf, bench.folder() / "region.vcf", 1_000_000, 4_000_000)


def describe(bench: Bench, vcf: Path, refmap: Path | None, drop_ids: bool) -> dict[str, Any]:
    """Return what `info` says of the archive of a VCF's one sample."""
    (archive,) = converted(
        bench, vcf, reference=bench.chr20, map=refmap, drop_ids=drop_ids
    ).values()
    return dnazip.info(archive)


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    if person := bench.corpus(PERSON):
        yield from _genome_tables(bench, "person", "PERSON", person, [False])
    if bench.giab:
        yield from _genome_tables(bench, "caller", "GIAB", bench.giab, [False, True])


def _genome_tables(
    bench: Bench, prefix: str, label: str, genome: Path, id_choices: list[bool]
) -> Iterator[tuple[str, str]]:
    """Yield the sizes of one genome's archives, for each value of `drop_ids` in `id_choices`."""
    inputs = [
        ("20:1-4 Mb, map", in_panel_region(bench, genome), bench.panel_map),
        ("all of 20, no map", genome, None),
    ]
    found = {
        name + ", `--drop-ids`" * drop_ids: describe(bench, vcf, refmap, drop_ids)
        for name, vcf, refmap in inputs
        for drop_ids in id_choices
    }
    rows = [
        (name, one["calls"], one["bytes"], f"{one['bytes'] / one['calls']:.2f}")
        for name, one in found.items()
    ]
    yield f"{prefix}-sizes", table([label, "calls", "bytes", "bytes per call"], rows)

    sections = [one["sections"] for one in found.values()]
    parts = dict.fromkeys(part for sizes in sections for part in sizes)
    spent = [[part, *(sizes.get(part, 0) for sizes in sections)] for part in parts]
    yield f"{prefix}-parts", table(["bytes", *found], spent)
