"""Small inputs and naive oracles. Nothing here uses dnazip."""

import gzip
import random
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"


def vcf_text(records, samples=("S",), header=()):
    """Return a VCF whose records are given with spaces in place of tabs."""
    columns = "\t".join([COLUMNS, "FORMAT", *samples] if samples else [COLUMNS])
    body = [record.replace(" ", "\t") for record in records]
    return "\n".join(["##fileformat=VCFv4.2", *header, columns, *body]) + "\n"


def write_vcf(path, records, samples=("S",), header=()):
    path.write_text(vcf_text(records, samples, header), encoding="utf-8")
    return path


def random_bases(size, seed=1):
    return "".join(random.Random(seed).choices("ACGT", k=size))


def write_fasta(path, contigs, width=60):
    with open(path, "w") as file:
        for name, bases in contigs.items():
            file.write(f">{name}\n")
            file.writelines(bases[i : i + width] + "\n" for i in range(0, len(bases), width))
    return path


def read_text(path):
    data = Path(path).read_bytes()
    data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    return data.decode("utf-8", "surrogateescape")


def naive_calls(text):
    """Return each sample's calls, in output order, by splitting the text of a clean VCF."""
    lines = [line for line in re.split("\r?\n", text) if line and not line.startswith("##")]
    calls = {sample: [] for sample in lines[0].split("\t")[9:]}
    for line in lines[1:]:
        chrom, pos, name, ref, alt, _, filters, info, keys, *cells = line.split("\t")
        alt = ",".join(a.upper() if a.isalpha() else a for a in alt.split(","))
        tags = {item.partition("=")[0]: item for item in reversed(info.split(";"))}
        info = ";".join(tags[key] for key in ("END", "SVLEN", "SVTYPE") if key in tags)
        site = (chrom, int(pos), name, ref.upper(), alt, filters, info)
        keys = keys.split(":")
        for found, cell in zip(calls.values(), cells, strict=True):
            if "GT" in keys and cell != "0|0":
                values = dict(zip(keys, cell.split(":"), strict=False))
                gt = values.get("GT", ".")
                if re.search("[1-9.]", gt):
                    found.append((*site, gt, values.get("PS") or "."))
    for found in calls.values():
        order = list(dict.fromkeys(call[0] for call in found))
        found.sort(key=lambda call, order=order: (order.index(call[0]), call[1]))
    return calls
