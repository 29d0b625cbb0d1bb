"""Table 1 of Christley et al. 2009: each technique added in turn, by kind of variant.

As in the paper, the rows hold positions and alleles only. The last row is the whole archive, which
also holds genotypes, IDs and the rest of each call.
"""

import argparse
import gzip
import sys
import tempfile
from pathlib import Path

import numpy as np

from dnazip.api.convert import convert
from dnazip.codecs.calls.paper import listed
from dnazip.codecs.calls.paper.bases import MAX_K
from dnazip.codecs.calls.paper.bitmap import Bitmapper
from dnazip.codecs.calls.window_context import WindowContext
from dnazip.errors import DnazipError
from dnazip.formats.calls import ALT, REF, WINDOW_BITS, Calls, Records
from dnazip.jit.arrays import I64
from dnazip.reading.opening import open_genome

_COLUMNS = ["SNPs", "deletions", "insertions", "other alleles", "bitmap", "total"]
_STEPS = ["VINT", "VINT/DELTA", "VINT/DELTA/DBSNP", "VINT/DELTA/DBSNP/KMER"]


def _line(contig: str, records: Records, row: int, kind: int) -> bytes:
    """Return a variant as the paper's text has it: a position, then bases or a length."""
    ref, alt = records.get(row, REF), records.get(row, ALT)
    change = (alt, b"%d" % (len(ref) - 1), alt[1:], ref + b"\t" + alt)[kind]
    return b"%s\t%d\t%s\n" % (contig.encode(), records.pos[row], change)


def _step_sizes(calls: Calls, around: WindowContext) -> list[list[int]]:
    """Return, for each of `_STEPS`, the bytes of a window's four lists and of its bitmap."""
    records, kinds = calls.records, listed.classify(calls.records)

    def lists(rows: I64, delta: bool, max_k: int) -> list[int]:
        sizes = []
        for kind in listed.KINDS:
            chosen = rows[kinds[rows] == kind]
            places = records.pos[chosen]
            if delta:
                places = np.diff(places, prepend=around.window << WINDOW_BITS)
            sizes.append(len(listed.pack_list(kind, records, chosen, places, max_k)))
        return sizes

    bitmapper, every = Bitmapper(records, around), calls.row.astype(np.int64)
    mapped = bitmapper.choose(calls)
    bitmap, rest = len(bitmapper.pack(calls.select(mapped))[0]), np.delete(every, mapped)
    deltas = lists(every, True, 0)
    if bitmap + sum(lists(rest, True, 0)) >= sum(deltas):
        bitmap, rest = 0, every
    return [
        [*lists(every, False, 0), 0],
        [*deltas, 0],
        [*lists(rest, True, 0), bitmap],
        [*lists(rest, True, MAX_K), bitmap],
    ]


def _measure(path: Path, known: Path, reference: Path) -> I64:
    """Return one archive's rows, without the total: counts, text, gzip, then `_STEPS`."""
    lines: list[list[bytes]] = [[] for _ in listed.KINDS]
    steps = np.zeros((len(_STEPS), len(_COLUMNS) - 1), np.int64)
    with open_genome(path, reference, known) as archive:
        for contig in archive.header.contigs:
            for block in contig.blocks:
                codec = archive.window_context(contig, block)
                calls = archive.decode(contig, block, codec)
                steps += _step_sizes(calls, codec.context)
                kinds = listed.classify(calls.records)
                for row in calls.row:
                    lines[kinds[row]].append(_line(contig.name, calls.records, row, kinds[row]))
    texts = [b"".join(part) for part in lines]
    zipped = [gzip.compress(text, 9) if text else b"" for text in texts]
    return np.vstack([*([*map(len, row), 0] for row in (lines, texts, zipped)), steps])


def table1(vcf: Path, samples: list[str] | None, known: Path, reference: Path) -> str:
    """Return the table in Markdown, as means over `samples`, or over all."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "archives"
        convert(vcf, folder, samples=samples, reference=reference, map=known, model="paper")
        paths = sorted(folder.glob("*.dnz"))
        means = np.mean([_measure(path, known, reference) for path in paths], axis=0)
        whole = np.mean([path.stat().st_size for path in paths])
    names = ["(number of calls)", "variants as text", "variants as text, gzip -9", *_STEPS]
    rows = [["bytes", *_COLUMNS], ["---", *["---:"] * len(_COLUMNS)]]
    for name, values in zip(names, means, strict=True):
        rows.append([name, *(f"{value:,.0f}" for value in (*values, values.sum()))])
    rows.append(["whole archive, with genotypes and IDs", *[""] * means.shape[1], f"{whole:,.0f}"])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the DNAzip paper's Table 1 for a VCF.")
    parser.add_argument("vcf", type=Path)
    parser.add_argument("-f", "--reference", type=Path, required=True)
    parser.add_argument("-m", "--map", type=Path, required=True)
    parser.add_argument("-s", "--samples", help="names with commas between; by default all")
    given = parser.parse_args()
    samples = given.samples.split(",") if given.samples else None
    try:
        print(table1(given.vcf, samples, given.map, given.reference), end="")
    except DnazipError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
