"""The names and lengths of the contigs of common human assemblies, as VCF headers list them.

Archives refer to these tables by number, so a released row or list must never change. The
assemblies are the work of the Genome Reference Consortium, UCSC and the 1000 Genomes Project.
"""

import functools
from collections.abc import Callable
from importlib import resources
from typing import Any, NamedTuple

# Each contig's name, and its length or 0.
Contigs = list[tuple[str, int]]

ASSEMBLIES = ("hs37d5", "hg19", "GRCh38")


@functools.cache
def assembly_contigs(assembly: str) -> Contigs:
    text = resources.files(__name__).joinpath(f"{assembly}.tsv").read_text("ascii")
    return [(name, int(length)) for name, length in map(str.split, text.splitlines())]


_ORDERS: dict[str, Callable[[tuple[str, int]], Any]] = {
    "table": lambda contig: 0,
    "name": lambda contig: contig[0],
    "number": lambda contig: (int(contig[0]) if contig[0].isdigit() else 23, contig[0]),
    "length": lambda contig: -contig[1],
    "chrM first": lambda contig: contig[0] != "chrM",
}


class KnownList(NamedTuple):
    """The first `size` contigs of an assembly, in one of the orders that tools write."""

    assembly: str
    size: int
    order: str = "table"
    lengths: bool = True
    ensembl_names: bool = False

    def contigs(self) -> Contigs:
        found = sorted(assembly_contigs(self.assembly)[: self.size], key=_ORDERS[self.order])
        if self.ensembl_names:
            found = [(name[3:].replace("M", "MT"), length) for name, length in found]
        return found if self.lengths else [(name, 0) for name, _ in found]


KNOWN_LISTS = (
    *(
        known
        for size in (22, 23, 24, 25)
        for known in (
            *(KnownList(assembly, size) for assembly in ASSEMBLIES),
            KnownList("GRCh38", size, ensembl_names=True),
            KnownList("hs37d5", size, lengths=False),
            KnownList("hg19", size, lengths=False),
        )
    ),
    *(KnownList("hs37d5", n, order) for n in (84, 85, 86) for order in ("table", "name", "number")),
    *(
        KnownList("hg19", size, order)
        for size in (25, 93)
        for order in ("name", "length", "chrM first")
    ),
    KnownList("hg19", 93),
    *(KnownList("GRCh38", n, order) for n in (194, 455, 3366) for order in ("table", "name")),
)
