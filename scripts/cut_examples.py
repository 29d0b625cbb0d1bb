"""Cut the files of examples/ from those that `make data` unpacks."""

import argparse
import gzip
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import pysam

FIRST, LAST = 1_000_001, 2_000_000
SAMPLES = ["NA06989", "NA06994", "NA12878"]

_WIDTH = 60
_INFO_KEPT = ("AC", "AN")  # The panel's AF counts the held-out samples too.


def _reference(source: Path) -> Iterator[str]:
    """Yield chr20 up to the excerpt's end, with N before its start so that positions stay true."""
    with gzip.open(source, "rt") as lines:
        bases = "".join(line.strip() for line in lines if not line.startswith(">"))
    bases = "N" * (FIRST - 1) + bases[FIRST - 1 : LAST]
    yield ">20"
    yield from (bases[at : at + _WIDTH] for at in range(0, LAST, _WIDTH))


def _variants(source: Path, samples: list[str] | None) -> Iterator[str]:
    """Yield the records that lie within the excerpt. A subset of samples loses all of INFO."""
    keys = () if samples else _INFO_KEPT
    declared = ("##fileformat", "##FILTER", "##FORMAT", *(f"##INFO=<ID={key}," for key in keys))
    with gzip.open(source, "rt") as lines:
        for line in lines:
            fields = line.rstrip("\n").split("\t")
            if line.startswith("##"):
                if line.startswith(declared):
                    yield line.rstrip("\n")
                continue
            if line.startswith("#"):
                yield "##contig=<ID=20>"
                columns = [*range(9), *map(fields.index, samples or fields[9:])]
            elif FIRST <= int(fields[1]) <= LAST + 1 - len(fields[3]):
                kept = [item for item in fields[7].split(";") if item.partition("=")[0] in keys]
                fields[7] = ";".join(kept) or "."
            else:
                continue
            yield "\t".join(fields[column] for column in columns)


def _write_bgzf(lines: Iterable[str], path: Path) -> None:
    with tempfile.NamedTemporaryFile("w") as text:
        text.writelines(line + "\n" for line in lines)
        text.flush()
        pysam.tabix_compress(text.name, str(path), force=True)


def cut(data: Path, examples: Path) -> None:
    _write_bgzf(_reference(data / "chr20.fa.gz"), examples / "chr20.fa.gz")
    _write_bgzf(_variants(data / "panel.vcf.gz", None), examples / "panel.vcf.gz")
    _write_bgzf(_variants(data / "cohort.vcf.gz", SAMPLES), examples / "samples.vcf.gz")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.cut_examples", description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("examples", type=Path)
    given = parser.parse_args()
    try:
        cut(given.data, given.examples)
    except FileNotFoundError as error:
        parser.exit(1, f"error: there is no {error.filename}. Run `make data` first.\n")


if __name__ == "__main__":
    main()
