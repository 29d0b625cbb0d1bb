"""The DNAzip paper's Table 1, on release samples and on a caller's genome."""

from collections.abc import Iterator

from scripts.bench.cuts import samples_of
from scripts.bench.harness import Bench
from scripts.bench.table1 import table1


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    yield "paper-cohort", table1(bench.cohort, bench.samples, bench.panel_map, bench.chr20)
    if bench.giab:
        yield "paper-giab", table1(bench.giab, samples_of(bench.giab), bench.panel_map, bench.chr20)
