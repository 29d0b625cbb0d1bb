"""Converting gVCFs: the size of a real one, and the speed and memory on a simulated genome."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import dnazip
from dnazip.files.bgzf import deflate
from dnazip.files.source import BGZF_END
from scripts.bench import pages
from scripts.bench.harness import Bench, BenchError, machine
from scripts.bench.speed_timer import Timer

GVCF20 = "real/gatk_NA12878_chr20_0-1M.g.vcf.gz"
RECORDS = 50_000_000

_CONTIG_RECORDS = 2_000_000
_BATCH = 100_000
_MEAN_BLOCK = 66  # Bases. With the calls between blocks, RECORDS then cover 3 Gb.
_CALL_SHARE = 0.1
_BASES = np.frombuffer(b"ACGT", np.uint8)
_FORMAT = (
    "GT,Number=1,Type=String",
    "AD,Number=R,Type=Integer",
    "DP,Number=1,Type=Integer",
    "GQ,Number=1,Type=Integer",
    "MIN_DP,Number=1,Type=Integer",
    "PL,Number=G,Type=Integer",
)


def _columns(count: int, *parts: bytes | NDArray[np.integer]) -> NDArray[np.uint8]:
    """Return a row of text for each record, padded with zeros. Bytes in arrays are letters."""
    columns: list[NDArray[np.uint8]] = []
    for part in parts:
        if isinstance(part, bytes):
            columns.append(np.broadcast_to(np.frombuffer(part, np.uint8), (count, len(part))))
        elif part.dtype == np.uint8:
            columns.append(part.view(np.uint8)[:, None])
        else:
            powers = 10 ** np.arange(len(str(part.max(initial=0))), dtype=np.uint32)[::-1]
            shifted = part.astype(np.uint32)[:, None] // powers
            digits = (shifted % 10 + ord("0")) * ((shifted > 0) | (powers == 1))
            columns.append(digits.astype(np.uint8))
    return np.hstack(columns)


def _records(rng: np.random.Generator, contig: int, after: int, count: int) -> tuple[bytes, int]:
    """Return records in GATK's style that follow POS `after`, and the last POS that they cover."""
    is_call = rng.random(count) < _CALL_SHARE
    lengths = np.where(is_call, 1, rng.geometric(1 / _MEAN_BLOCK, count))
    end = after + np.cumsum(lengths)
    base = rng.integers(0, 4, count)
    # One stretch of ten records in thirty is poorly covered.
    mean = np.repeat(np.where(rng.random(count // 10 + 1) < 1 / 30, 8, 32), 10)[:count]
    depth = rng.poisson(mean)
    quality = np.minimum(3 * depth, 99)
    site = _columns(count, b"chr%d\t" % contig, end - lengths + 1, b"\t.\t", _BASES[base], b"\t")

    dp, gq, n = depth[~is_call], quality[~is_call], int((~is_call).sum())
    blocks = _columns(
        n, b"<NON_REF>\t.\t.\tEND=", end[~is_call], b"\tGT:DP:GQ:MIN_DP:PL\t0/0:", dp + 2, b":", gq,
        b":", dp, b":0,", gq, b",", 15 * gq, b"\n",
    )  # fmt: skip
    dp, gq, n = depth[is_call], quality[is_call], count - n
    alt, first = _BASES[(base[is_call] + rng.integers(1, 4, n)) % 4], rng.random(n) < 0.4
    calls = _columns(
        n, alt, b",<NON_REF>\t", 9 * dp, b"\t.\tDP=", dp, b"\tGT:AD:DP:GQ:PL\t", first.astype(int),
        b"/1:", dp // 2, b",", dp - dp // 2, b",0:", dp, b":", gq, b":", 9 * dp, b",0,", 8 * dp,
        b",", 11 * dp, b",", 12 * dp, b",", 20 * dp, b"\n",
    )  # fmt: skip
    rest = np.zeros((count, max(blocks.shape[1], calls.shape[1])), np.uint8)
    rest[~is_call, : blocks.shape[1]], rest[is_call, : calls.shape[1]] = blocks, calls
    return np.hstack([site, rest]).tobytes().translate(None, b"\0"), int(end[-1])


def simulate(path: Path, records: int) -> Path:
    """Write one sample's gVCF as BGZF. Fewer records make a shorter genome of the same density."""
    rng = np.random.default_rng(1)
    firsts = range(0, records, _CONTIG_RECORDS)
    header = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID=chr{n + 1},length=125000000>" for n in range(len(firsts))),
        *(f'##INFO=<ID={key},Number=1,Type=Integer,Description="">' for key in ("DP", "END")),
        *(f'##FORMAT=<ID={key},Description="">' for key in _FORMAT),
        "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tSIMULATED\n",
    ]
    with path.open("wb") as file:
        file.write(deflate("\n".join(header).encode()))
        for contig, first in enumerate(firsts, 1):
            pos, last = 0, min(first + _CONTIG_RECORDS, records)
            for done in range(first, last, _BATCH):
                text, pos = _records(rng, contig, pos, min(_BATCH, last - done))
                file.write(deflate(text))
        file.write(BGZF_END)
    return path


def _speed(bench: Bench, lengths: Sequence[int]) -> tuple[str, str]:
    timer, rows = Timer(bench, repeats=1), []
    for records in lengths:
        source = simulate(bench.folder() / "genome.g.vcf.gz", records)
        runs = {
            "`bcftools view -Ob`": timer.peer("bcftools", "view", "-Ob", "-o", "out.bcf", source),
            "`convert`": timer.dnazip("convert", source, "-o", "out.dnz", "--no-verify"),
            "`convert`, with its check": timer.dnazip("convert", source, "-o", "out.dnz"),
        }
        rows += [
            (name, f"{records:,}", f"{run.seconds:.1f}", f"{run.memory / 1e6:,.0f}")
            for name, run in runs.items()
            if run
        ]
        source.unlink()
    heads = ["simulated gVCF", "records", "seconds", "MB"]
    return "gvcf-speed", f"{pages.table(heads, rows)}\n{machine()}"


def _sizes(bench: Bench, source: Path) -> tuple[str, str]:
    rows = []
    for name, min_gq in (("default", 0), ("`--min-gq 20`", 20)):
        archive = bench.folder() / "person.dnz"
        dnazip.convert(source, archive, reference=bench.chr20, min_gq=min_gq)
        rows.append((name, archive.stat().st_size))
    return "gvcf-size", pages.table(["GVCF20, with CHR20", "bytes"], rows)


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    lengths = os.environ.get("DNAZIP_GVCF_RECORDS", f"{RECORDS // 10} {RECORDS}").split()
    if not lengths or not all(length.isdecimal() and int(length) for length in lengths):
        raise BenchError("DNAZIP_GVCF_RECORDS is not a list of numbers. Separate them by spaces.")
    if source := bench.corpus(GVCF20):
        yield _sizes(bench, source)
    yield _speed(bench, [int(length) for length in lengths])
