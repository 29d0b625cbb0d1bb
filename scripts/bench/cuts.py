"""VCFs cut from the data sets. They are cut as text, so that no part of dnazip has a hand in it."""

import contextlib
import functools
import gzip
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

_FIXED = 9
_KEPT_INFO = re.compile(r"(?:^|(?<=;))(?:END|SVLEN|SVTYPE)=[^;]*")


def _rows(vcf: Path) -> Iterator[list[str]]:
    with gzip.open(vcf, "rt") if vcf.suffix == ".gz" else vcf.open() as lines:
        yield from (line.rstrip("\n").split("\t") for line in lines)


def _write(output: Path, rows: Iterator[list[str]]) -> Path:
    with output.open("w") as file:
        file.writelines("\t".join(row) + "\n" for row in rows)
    return output


def _is_record(row: list[str]) -> bool:
    return not row[0].startswith("#")


def samples_of(vcf: Path) -> list[str]:
    return next(row for row in _rows(vcf) if row[0] == "#CHROM")[_FIXED:]


def without_phase(vcf: Path, output: Path) -> Path:
    """Write GT alone, with its alleles sorted, or their order would still tell the phase."""

    @functools.cache
    def unphased(cell: str) -> str:
        return "/".join(sorted(re.split("[|/]", cell.partition(":")[0])))

    rows = (
        [*row[: _FIXED - 1], "GT", *map(unphased, row[_FIXED:])] if _is_record(row) else row
        for row in _rows(vcf)
    )
    return _write(output, rows)


def within(vcf: Path, output: Path, first: int, last: int) -> Path:
    """Write the records of a one-contig VCF that start from `first` to `last`."""
    rows = (row for row in _rows(vcf) if not _is_record(row) or first <= int(row[1]) <= last)
    return _write(output, rows)


def deal(vcf: Path, hands: dict[Path, Sequence[str]]) -> None:
    """Write a VCF for each group of samples, with every site of `vcf`.

    INFO keeps only what belongs to a call: its frequencies count the samples of other groups too.
    """
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(path.open("w")) for path in hands]
        rows = _rows(vcf)
        for row in rows:
            if row[0] == "#CHROM":
                break
            for file in files:
                file.write("\t".join(row) + "\n")
        column = {name: index for index, name in enumerate(row)}
        groups = [[column[name] for name in names] for names in hands.values()]
        while row:
            if _is_record(row):
                row[7] = ";".join(_KEPT_INFO.findall(row[7])) or "."
            site = "\t".join(row[:_FIXED])
            for file, group in zip(files, groups, strict=True):
                file.write("\t".join([site, *map(row.__getitem__, group)]) + "\n")
            row = next(rows, [])
