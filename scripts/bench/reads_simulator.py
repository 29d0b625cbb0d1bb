"""Seeded 100-base reads from both strands of a genome, with uniform substitution errors.

The names are Illumina's. The qualities fall along the read and drift from base to base; they are
made up, and say nothing of where the errors are.
"""

import gzip
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dnazip.jit.arrays import U8

LENGTH = 100
_BATCH = 1 << 15
_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_PER_TILE = 20_000


def genome_of(path: Path) -> U8:
    """Return the A, C, G and T of a gzipped FASTA file as 0 to 3."""
    lines = gzip.decompress(path.read_bytes()).upper().splitlines()
    text = np.frombuffer(b"".join(line for line in lines if line[:1] != b">"), np.uint8)
    return np.searchsorted(_LETTERS, text[np.isin(text, _LETTERS)]).astype(np.uint8)


def bases(genome: U8, coverage: int, errors: float = 0, seed: int = 1) -> Iterator[U8]:
    """Yield batches of reads as rows of letters. A lower coverage gives the first of them."""
    rng = np.random.default_rng(seed)
    both = np.concatenate([genome, 3 - genome[::-1]])
    windows = np.lib.stride_tricks.sliding_window_view(both, LENGTH)
    for left in range(coverage * len(genome) // LENGTH, 0, -_BATCH):
        starts = rng.integers(0, len(genome) - LENGTH + 1, _BATCH)
        reads = windows[starts + len(genome) * rng.integers(0, 2, _BATCH)]
        wrong = rng.choice(reads.size, rng.binomial(reads.size, errors), replace=False)
        reads.reshape(-1)[wrong] += rng.integers(1, 4, len(wrong), np.uint8)
        yield _LETTERS[reads[:left] & 3]


def _qualities(rng: np.random.Generator, count: int) -> U8:
    level, dip = rng.integers(35, 41, count, np.int8), np.zeros(count, np.int8)
    columns = np.empty((LENGTH, count), np.int8)
    for cycle in range(LENGTH):
        luck = rng.integers(0, 256, count, np.uint8)
        fall = (luck < 8 + cycle // 5) * rng.integers(1, 16, count, np.int8)
        dip = (dip >> 1) + fall + (luck > 215)
        columns[cycle] = np.maximum(level - cycle * cycle // 1600 - dip, 2)
    return (columns.T + 33).astype(np.uint8)


def write_fastq(path: Path, genome: U8, coverage: int, errors: float = 0, seed: int = 1) -> Path:
    rng, done = np.random.default_rng([seed, 1]), 0
    with path.open("wb") as file:
        for reads in bases(genome, coverage, errors, seed):
            tile, within = np.divmod(done + np.arange(len(reads)), _PER_TILE)
            places = np.stack([1101 + tile, rng.integers(1000, 21000, len(reads)), 1000 + within])
            rest = np.empty((len(reads), 2 * LENGTH + 4), np.uint8)
            rest[:, :LENGTH], rest[:, LENGTH + 3 : -1] = reads, _qualities(rng, len(reads))
            rest[:, [LENGTH, LENGTH + 1, LENGTH + 2, -1]] = list(b"\n+\n\n")
            tails = rest.view(f"S{rest.shape[1]}")[:, 0].tolist()
            file.writelines(
                b"@SIM:1:FC1:1:%d:%d:%d\n%b" % row
                for row in zip(*places.tolist(), tails, strict=True)
            )
            done += len(reads)
    return path


def write_fasta(path: Path, genome: U8, coverage: int, errors: float = 0, seed: int = 1) -> Path:
    """Write the same reads with empty names."""
    with path.open("wb") as file:
        for reads in bases(genome, coverage, errors, seed):
            rows = np.full((len(reads), LENGTH + 3), ord("\n"), np.uint8)
            rows[:, 0], rows[:, 2:-1] = ord(">"), reads
            file.write(rows.data)
    return path
