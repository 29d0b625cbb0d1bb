"""Whole VCF files, every byte kept, beside bgzip, xz and VCFShark."""

import lzma
from collections.abc import Iterator
from pathlib import Path

import dnazip
from dnazip.files.source import open_content
from scripts.bench.harness import GIAB, Bench, BenchError, have, note, run
from scripts.bench.pages import table

_DATA = {"panel": "panel.vcf.gz", "cohort": "cohort.vcf.gz", "phase 1": "phase1.vcf"}
_CORPUS = {
    "chr22": "real/1kg_p3_chr22_16.05-16.64M.vcf.gz",
    "GIAB": GIAB,
    "gVCF": "real/gatk_NA12878_20_21.g.vcf",
}


def _vcfshark(plain: Path) -> str | int:
    output = plain.with_suffix(".vcfshark")
    try:
        run("vcfshark", "compress", plain, output)
    except BenchError as error:
        note(str(error))
        return "fails"
    return (output.exists() and output.stat().st_size) or "fails"


def sizes(source: Path, folder: Path) -> dict[str, str | int]:
    """Return the bytes of a file's text under each method that is at hand."""
    plain = folder / "text.vcf"
    with open_content(source) as content:
        plain.write_bytes(text := content.read())
    found: dict[str, str | int] = {"text": len(text)}
    if have("bgzip"):
        found["bgzip"] = len(run("bgzip", "-c", plain))
    found["xz -9"] = len(lzma.compress(text, preset=9))
    if have("vcfshark"):
        found["VCFShark"] = _vcfshark(plain)
    done = dnazip.compress(source, folder / "text.dnz", verify=False)
    if not dnazip.verify(folder / "text.dnz", source).ok:
        raise BenchError(f"the archive of {source.name} does not give it back.")
    return found | {"dnazip": done.archive_bytes}


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    files = {label: bench.data(name) for label, name in _DATA.items()}
    files |= {label: path for label, name in _CORPUS.items() if (path := bench.corpus(name))}
    found = {label: sizes(path, bench.folder()) for label, path in files.items()}
    rows = [[label, *row.values()] for label, row in found.items()]
    yield "vcf-sizes", table(["file", *found["panel"]], rows)
