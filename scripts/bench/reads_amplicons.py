"""Seeded noisy reads of a few amplicons, from both strands, and the method chosen for them.

Half of the errors are substitutions, a quarter are insertions and a quarter are deletions. The
qualities are all alike, so that the bases are nearly all of an archive.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import dnazip
from scripts.bench.harness import Bench
from scripts.bench.pages import table
from scripts.bench.reads_sizes import Tables

_LETTERS = np.frombuffer(b"ACGT", np.uint8)

# The amplicons' length and number, the reads, and their rate of errors.
_RUNS = (
    (1500, 1, 50, 0.1),
    (1500, 1, 5000, 0.05),
    (1500, 100, 3000, 0.08),
    (900, 2, 3000, 0.08),
    (400, 100, 20_000, 0.06),
    (400, 1000, 10_000, 0.06),
    (250, 20, 30_000, 0.003),
)


def amplicon_reads(lengths: Sequence[int], reads: int, errors: float, seed: int) -> Iterator[bytes]:
    """Yield whole copies of random amplicons that have these lengths."""
    rng = np.random.default_rng(seed)
    amplicons = [rng.integers(0, 4, length) for length in lengths]
    for _ in range(reads):
        bases = amplicons[rng.integers(len(amplicons))]
        if rng.integers(2):
            bases = 3 - bases[::-1]
        copies = rng.choice(3, len(bases), p=[errors / 4, 1 - errors / 2, errors / 4])
        wrong = rng.random(len(bases)) < errors / 2
        bases = np.where(wrong, bases + rng.integers(1, 4, len(bases)), bases).repeat(copies)
        inserted = copies.cumsum()[copies == 2] - 1
        bases[inserted] = rng.integers(0, 4, len(inserted))
        yield _LETTERS[bases % 4].tobytes()


def write_amplicons(
    path: Path, lengths: Sequence[int], reads: int, errors: float, seed: int = 1
) -> Path:
    with path.open("wb") as file:
        for number, bases in enumerate(amplicon_reads(lengths, reads, errors, seed)):
            file.write(b"@r%d\n%b\n+\n%b\n" % (number, bases, b"5" * len(bases)))
    return path


def amplicon_table(bench: Bench) -> Tables:
    folder = bench.folder()
    rows: list[list[str | float]] = []
    for length, count, reads, errors in _RUNS:
        path = write_amplicons(folder / "run.fq", [length] * count, reads, errors, seed=2)
        overlap, bwt, chosen = (
            dnazip.compress(path, method=method, verify=False, force=True)
            for method in ("overlap", "bwt", None)
        )
        sizes = (made.archive_bytes for made in (overlap, bwt, chosen))
        rows.append([f"{count:,} of {length:,} bases", reads, f"{errors:.1%}", *sizes])
    heads = ["amplicons", "reads", "errors", "`overlap`", "`bwt`", "default"]
    yield "reads-amplicons", table(heads, rows)
