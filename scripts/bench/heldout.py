"""The haplotype model on a panel of thousands, with samples from all over the release."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import dnazip
from scripts.bench import cuts
from scripts.bench.archives import GTShark, converted, mean_payload, mean_size
from scripts.bench.harness import Bench, have
from scripts.bench.pages import table

CHR22 = "real/1kg_p3_chr22_16.05-16.64M.vcf.gz"
_STEP = 100


@dataclass(frozen=True)
class HeldOut:
    panel: Path
    cohort: Path
    archives: dict[str, Path]


def hold_out(bench: Bench, release: Path) -> HeldOut:
    """Convert every 100th sample, with a map of the rest. A release lists them by population."""
    folder, names = bench.folder(), cuts.samples_of(release)
    panel, cohort, known = folder / "panel.vcf", folder / "held.vcf", folder / "panel.dnzmap"
    held = names[_STEP - 1 :: _STEP]
    cuts.deal(release, {panel: [name for name in names if name not in held], cohort: held})
    dnazip.build_map(panel, known)
    archives = converted(bench, cohort, reference=None, map=known, model="haplotype")
    return HeldOut(panel, cohort, archives)


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    if not (release := bench.corpus(CHR22)):
        return
    held = hold_out(bench, release)
    rows = [
        ("dnazip, whole file", mean_size(held.archives)),
        ("dnazip, payload", mean_payload(held.archives)),
    ]
    if have("gtshark"):
        theirs = GTShark(bench, held.panel).compress(held.cohort, list(held.archives))
        rows.insert(0, ("GTShark", mean_size(theirs)))
    yield "heldout-chr22", table(["method", "mean bytes"], rows)
