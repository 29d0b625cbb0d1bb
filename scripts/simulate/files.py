"""The simulation's files. They are made once, and kept."""

import contextlib
import gzip
import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pysam

from dnazip.files.bgzf import Write, open_text_output
from scripts.simulate.ancestry import POPULATIONS, populations
from scripts.simulate.sites import Segment, segment

CONTIG = "20"
GENOME_SAMPLE = "GENOME"
LONGER = 10

_RECORD = "simulation.json"
_ROWS = 64  # Lines built at once, so that the text stays in the processor's cache.
_LINE = 60
_INFO = [
    ("AC", "A", "Integer", "Count of each ALT"),
    ("AF", "A", "Float", "Share of each ALT"),
    ("AN", "1", "Integer", "Alleles"),
    ("NS", "1", "Integer", "Samples"),
    ("DP", "1", "Integer", "Depth"),
    *((f"{name}_AF", "A", "Float", f"Share of each ALT in {name}") for name in POPULATIONS),
    ("AA", "1", "String", "Stands in for the ancestral allele"),
    ("VT", ".", "String", "Kind of variant"),
    ("MULTI_ALLELIC", "0", "Flag", "More than one ALT"),
]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scale:
    panel: int = 2_504
    held_out: int = 50
    tiles: int = 50  # Each has the calls of another sample.
    window: int = 1 << 23
    windows: int = 4  # Of the release. At phase 3's density these hold a million sites.
    segment: int = 1 << 20  # Segments are simulated apart. A window is a whole number of them.
    seed: int = 20


@dataclass(frozen=True)
class Simulation:
    """A folder of these files, and the counts of their records by name.

    reference.fa                          the chromosome, plain
    release.vcf.gz                        the panel, over the first windows
    held-out.vcf.gz                       other samples: the release's sites, and their own
    sample.vcf.gz                         the first of those, at exactly the release's sites
    genome.fa, genome.vcf.gz              the chromosome under many names, and one sample's calls
    genome-short.fa, genome-short.vcf.gz  the first tenth of those
    release-short.vcf.gz                  the release's first window, on the genome's first contig
    release-long.vcf.gz                   the same window on each of ten contigs
    """

    folder: Path
    scale: Scale
    records: dict[str, int]

    def __truediv__(self, name: str) -> Path:
        return self.folder / name


def panel_names(scale: Scale) -> list[str]:
    return [f"SIM{number + 1:04}" for number in range(scale.panel)]


def _header(contigs: Sequence[str], length: int, samples: Sequence[str], info: bool) -> bytes:
    lines = [
        "##fileformat=VCFv4.2",
        "##source=dnazip-simulation",
        '##FILTER=<ID=PASS,Description="All filters passed">',
        *(f"##contig=<ID={name},length={length}>" for name in contigs),
        *('##INFO=<ID={},Number={},Type={},Description="{}">'.format(*i) for i in _INFO if info),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples]),
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def _lines(
    part: Segment, rows: np.ndarray, first: int, samples: int, info: bool = False
) -> Iterator[list[bytes]]:
    """Yield batches of lines without their CHROM, for `samples` samples from `first` on."""
    # An allele and its separator are one little-endian word, so adding writes the digit.
    zeros = np.frombuffer(b"\t".join([b"0|0"] * samples) + b"\n", "<u2")
    for start in range(0, len(rows), _ROWS):
        batch = rows[start : start + _ROWS]
        text = (zeros + part.alleles[batch, 2 * first : 2 * (first + samples)]).astype(
            "<u2", copy=False
        )
        yield [
            f"\t{part.columns[row]}\t100\tPASS\t{part.infos[row] if info else '.'}\tGT\t".encode()
            + genotypes.tobytes()
            for row, genotypes in zip(batch.tolist(), text, strict=True)
        ]


class _Writer:
    """Opens VCFs in a folder, and counts their records."""

    def __init__(self, folder: Path, length: int, stack: contextlib.ExitStack) -> None:
        self.folder, self.length, self.stack = folder, length, stack
        self.records: dict[str, int] = {}
        self.files: dict[str, Write] = {}

    def open(
        self, name: str, contigs: Sequence[str], samples: Sequence[str], info: bool = False
    ) -> None:
        self.files[name] = self.stack.enter_context(open_text_output(self.folder / name, True))
        self.files[name](_header(contigs, self.length, samples, info))
        self.records[name] = 0

    def add(self, name: str, contig: str, batches: Iterator[list[bytes]]) -> None:
        for lines in batches:
            self.files[name](contig.encode().join([b"", *lines]))
            self.records[name] += len(lines)


def _write_fasta(path: Path, names: Sequence[str], bases: str) -> None:
    text = "".join(f"{bases[at : at + _LINE]}\n" for at in range(0, len(bases), _LINE)).encode()
    with path.open("wb") as file:
        for name in names:
            file.writelines([f">{name}\n".encode(), text])
    pysam.faidx(str(path))


def _segments(
    bases: str, stop: int, homes: np.ndarray, panel: int, scale: Scale
) -> Iterator[tuple[int, Segment]]:
    for start in range(0, min(stop, len(bases)), scale.segment):
        if start % scale.window == 0:
            _log.info(f"simulating {len(homes):,} samples from base {start:,}")
        random = np.random.default_rng([scale.seed, start])
        end = min(start + scale.segment, len(bases))
        yield start, segment(bases, start, end, homes, panel, random)


def _write_release(out: _Writer, bases: str, tiles: Sequence[str], scale: Scale) -> None:
    panel = panel_names(scale)
    held = [f"OUT{number + 1:04}" for number in range(scale.held_out)]
    homes = np.concatenate([populations(len(panel)), populations(len(held))])
    out.open("release.vcf.gz", [CONTIG], panel, info=True)
    out.open("held-out.vcf.gz", [CONTIG], held)
    out.open("sample.vcf.gz", [CONTIG], held[:1])
    window: list[tuple[Segment, np.ndarray]] = []
    for start, part in _segments(bases, scale.windows * scale.window, homes, len(panel), scale):
        known, every = np.flatnonzero(list(map(bool, part.infos))), np.arange(len(part.infos))
        out.add("release.vcf.gz", CONTIG, _lines(part, known, 0, len(panel), info=True))
        out.add("held-out.vcf.gz", CONTIG, _lines(part, every, len(panel), len(held)))
        out.add("sample.vcf.gz", CONTIG, _lines(part, known, len(panel), 1))
        if start < scale.window:
            window.append((part, known))
    for name, contigs in [("release-short", tiles[:1]), ("release-long", tiles[:LONGER])]:
        out.open(f"{name}.vcf.gz", contigs, panel, info=True)
        for contig in contigs:
            for part, known in window:
                out.add(f"{name}.vcf.gz", contig, _lines(part, known, 0, len(panel), info=True))


def _write_genome(out: _Writer, bases: str, tiles: Sequence[str], scale: Scale) -> None:
    # African samples have the most calls. With this many of them, 50 tiles have 4.5 million.
    homes = populations(len(tiles))
    homes[::2] = list(POPULATIONS).index("AFR")
    np.random.default_rng(scale.seed).shuffle(homes)
    parts = [part for _, part in _segments(bases, len(bases), homes, 0, scale)]
    for name, contigs in [("genome", tiles), ("genome-short", tiles[: len(tiles) // LONGER])]:
        _write_fasta(out.folder / f"{name}.fa", contigs, bases)
        out.open(f"{name}.vcf.gz", contigs, [GENOME_SAMPLE])
        for sample, contig in enumerate(contigs):
            for part in parts:
                calls = np.flatnonzero(part.alleles[:, 2 * sample : 2 * sample + 2].any(axis=1))
                out.add(f"{name}.vcf.gz", contig, _lines(part, calls, sample, 1))


def _write(chromosome: Path, folder: Path, scale: Scale) -> dict[str, int]:
    with gzip.open(chromosome, "rt") as file:
        bases = "".join(line.rstrip() for line in file if line[0] != ">").upper()
    tiles = [f"tile{number + 1:02}" for number in range(scale.tiles)]
    _write_fasta(folder / "reference.fa", [CONTIG], bases)
    with contextlib.ExitStack() as stack:
        out = _Writer(folder, len(bases), stack)
        _write_release(out, bases, tiles, scale)
        _write_genome(out, bases, tiles, scale)
    for name in ("genome.vcf.gz", "genome-short.vcf.gz"):
        pysam.tabix_index(str(folder / name), preset="vcf", force=True)
    return out.records


def simulate(chromosome: Path, folder: Path, scale: Scale) -> Simulation:
    """Simulate over a gzipped FASTA of one sequence, unless `folder` has the result already."""
    record = folder / _RECORD
    kept = json.loads(record.read_text()) if record.exists() else {}
    if kept.get("scale") != asdict(scale) or not all(
        (folder / n).exists() for n in kept["records"]
    ):
        folder.mkdir(parents=True, exist_ok=True)
        record.unlink(missing_ok=True)  # It is written last, so a killed run is not taken as done.
        kept = {"scale": asdict(scale), "records": _write(chromosome, folder, scale)}
        record.write_text(json.dumps(kept, indent=2))
    return Simulation(folder, scale, kept["records"])
