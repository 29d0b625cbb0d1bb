"""The block compressor on a consensus and on bacterial strains, beside AGC."""

import filecmp
import gzip
from collections.abc import Iterator
from pathlib import Path

import dnazip
from scripts.bench.harness import Bench, BenchError, cpu_seconds, have, machine, run
from scripts.bench.pages import table

_STRAINS = {
    "*E. coli* DH1 (opposite strand), MG1655": ("E.Coli", "DH1", "MG1655-K12"),
    "*S. aureus* USA300, COL": ("S.Aureus", "USA300_FPR3757", "COL"),
    "*H. pylori* G27, SJM180": ("H.Pylori", "G27", "SJM180"),
}


def _consensus(bench: Bench, reference: Path) -> Path:
    archive = bench.folder() / f"{bench.samples[0]}.dnz"
    dnazip.convert(bench.cohort, archive, samples=bench.samples[:1], reference=reference)
    dnazip.consensus(archive, archive.with_suffix(".fa"), reference=reference)
    return archive.with_suffix(".fa")


def _block(target: Path, reference: Path) -> tuple[int, str]:
    archive, restored = target.with_suffix(".fa.dnz"), target.with_suffix(".restored")

    def compress() -> None:
        dnazip.compress(target, archive, reference=reference, method="block", threads=1, force=True)

    compress()  # Compiles, and indexes the reference.
    seconds = cpu_seconds(compress)
    dnazip.decompress(archive, restored, reference=reference)
    if not filecmp.cmp(target, restored, shallow=False):
        raise BenchError(f"the block compressor does not give {target.name} back.")
    return archive.stat().st_size, f"{seconds:.2f}"


def _agc(target: Path, reference: Path) -> int:
    """An AGC archive holds the reference, so the size of one with nothing else is taken off."""
    output = target.with_suffix(".agc")
    command = ("agc", "create", "-t", "1", "-o", output, reference)
    run(*command)
    alone = output.stat().st_size
    run(*command, target)
    return output.stat().st_size - alone


def _plain(bench: Bench, packed: Path) -> Path:
    plain = bench.folder() / packed.stem
    plain.write_bytes(gzip.decompress(packed.read_bytes()))
    return plain


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    chr20 = _plain(bench, bench.chr20)
    pairs = {f"{bench.samples[0]} haplotype 1, CHR20": [_consensus(bench, chr20), chr20]}
    for title, (species, *names) in _STRAINS.items():
        pairs[title] = [_plain(bench, bench.data(f"bacteria/{species}/{n}.fa.gz")) for n in names]
    rows = [
        (title, pair[0].stat().st_size, _agc(*pair) if have("agc") else "", *_block(*pair))
        for title, pair in pairs.items()
    ]
    heads = ["input, reference", "FASTA", "AGC", "`block`", "its CPU seconds"]
    yield "block-sizes", table(heads, rows) + "\n" + machine()
