"""Maps whose IDs come from a file like dbSNP's, and a caller's genome with a whole chromosome's."""

import gzip
from collections.abc import Callable, Iterator
from pathlib import Path

import dnazip
from scripts.bench.archives import converted, mean_size
from scripts.bench.caller import describe
from scripts.bench.harness import PERSON, Bench
from scripts.bench.pages import table

HAPMAP = "real/hapmap2_CEU_chr20.bcf"


def _renamed(vcf: Path, output: Path, name: Callable[[list[str]], str]) -> Path:
    with gzip.open(vcf, "rt") as lines, output.open("w") as out:
        for line in lines:
            row = line.split("\t", 5)
            if not line.startswith("#"):
                row[2] = name(row)
            out.write("\t".join(row))
    return output


def without_ids(vcf: Path, output: Path) -> Path:
    return _renamed(vcf, output, lambda row: ".")


def with_position_ids(vcf: Path, output: Path) -> Path:
    """Write IDs as the high-coverage release of 1000 Genomes has them: `1:10397:C:A`."""
    return _renamed(vcf, output, lambda row: ":".join([*row[:2], *row[3:5]]))


def as_dbsnp(vcf: Path, output: Path) -> Path:
    """Write the sites of a VCF of chromosome 20 as dbSNP would: with more alleles, and padded."""
    with gzip.open(vcf, "rt") as lines, output.open("w") as out:
        out.write("##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n")
        for line in (line for line in lines if not line.startswith("#")):
            _, pos, name, ref, alt, _, _, info, _ = line.split("\t", 8)
            if alt.isalpha():
                pad = "TT" * (len(ref) != len(alt))
                other = ref[0] if pad else next(base for base in "ACGT" if base not in (ref, alt))
                ref, alt, info = ref + pad, f"{other},{alt}{pad}", "."
            out.write(f"NC_000020.10\t{pos}\t{name}\t{ref}\t{alt}\t.\t.\t{info}\n")
    return output


def _cohort_table(bench: Bench) -> str:
    folder = bench.folder()
    dbsnp = as_dbsnp(bench.panel, folder / "dbsnp.vcf")
    blank = without_ids(bench.panel, folder / "blank.vcf")
    placed = with_position_ids(bench.panel, folder / "placed.vcf")
    cohorts = [
        bench.cohort,
        with_position_ids(bench.cohort, folder / "cohort-placed.vcf"),
        without_ids(bench.cohort, folder / "cohort-blank.vcf"),
    ]
    rows: list[list[str | float]] = []
    for name, panel, ids in (
        ("rs IDs", bench.panel, None),
        ("no IDs", blank, None),
        ("no IDs, and `--ids`", blank, dbsnp),
        ("position IDs, and `--ids`", placed, dbsnp),
    ):
        refmap = bench.folder() / "panel.dnzmap"
        dnazip.build_map(panel, refmap, ids=ids)
        archives = (
            converted(bench, vcf, bench.samples, reference=bench.chr20, map=refmap)
            for vcf in cohorts
        )
        rows.append([name, *map(mean_size, archives)])
    return table(["PANEL with", "sample with rs IDs", "with position IDs", "with none"], rows)


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    yield "map-ids", _cohort_table(bench)
    if (person := bench.corpus(PERSON)) and (hapmap := bench.corpus(HAPMAP)):
        rows: list[list[str | float]] = [
            ["none", 0, 0, describe(bench, person, None, False)["bytes"]]
        ]
        for name, sites_only in (("HapMap, `--sites-only`", True), ("HapMap", False)):
            refmap = bench.folder() / "hapmap.dnzmap"
            built = dnazip.build_map(hapmap, refmap, sites_only=sites_only)
            size = describe(bench, person, refmap, False)["bytes"]
            rows.append([name, built.sites, built.haplotypes, size])
        yield "map-hapmap", table(["map", "sites", "haplotypes", "bytes of PERSON"], rows)
