"""A draft assembly: what each of very many small contigs costs."""

import random
import time
from collections.abc import Iterator
from pathlib import Path

import dnazip
from scripts.bench import pages
from scripts.bench.harness import Bench

_BASES, _SITES = 200, 3


def draft(folder: Path, count: int) -> tuple[Path, Path]:
    """Write the calls of a sample on so many random scaffolds, and those. Return both files."""
    rng, vcf, fasta = random.Random(count), folder / "draft.vcf", folder / "draft.fa"
    header, records, sequences = ["##fileformat=VCFv4.2"], [], []
    for name in (f"scaffold_{number}" for number in range(count)):
        bases = "".join(rng.choices("ACGT", k=_BASES))
        header.append(f"##contig=<ID={name},length={_BASES}>")
        sequences.append(f">{name}\n{bases}\n")
        for at in sorted(rng.sample(range(_BASES), _SITES)):
            alt, gt = rng.choice("ACGT".replace(bases[at], "")), rng.choice(["0/0", "0/1", "1/1"])
            records.append(f"{name} {at + 1} . {bases[at]} {alt} . . . GT {gt}")
    header.append("#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT S")
    vcf.write_text("\n".join([*header, *records, ""]).replace(" ", "\t"))
    fasta.write_text("".join(sequences))
    return vcf, fasta


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    rows = []
    for count in (10_000, 200_000):
        vcf, fasta = draft(folder := bench.folder(), count)
        for reference in (fasta, None):
            start = time.process_time()
            result = dnazip.convert(vcf, folder / "a.dnz", reference=reference, force=True)
            seconds, size = time.process_time() - start, result.archives[0].bytes
            each = f"{size / count:.1f}", f"{1000 * seconds / count:.2f}"
            rows.append((f"{count:,}", "yes" if reference else "no", *each))
    heads = ["scaffolds", "`-f`", "bytes for each", "CPU milliseconds for each"]
    yield "assembly", pages.table(heads, rows)
