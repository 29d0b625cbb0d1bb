"""What `info` and `verify` print."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from dnazip.errors import counted
from dnazip.formats.names import printable

if TYPE_CHECKING:
    from dnazip import VerifyResult

_LISTED = 30
_CHECKS = {
    "checksums": "it decodes, and its checksums hold",
    "calls": "the calls equal the source's",
    "coverage": "what it says of positions without a call equals the source's",
    "reference": "the reference is the one that it was made with",
    "consensus": "the consensus of both haplotypes equals the source's",
    "block": "that consensus survives the block compressor",
    "manifest": "the archives are those of the manifest",
    "bytes": "the text equals the source's, byte for byte",
    "records": "the records equal the source's, in any order",
    "pairs": "the pairs of records equal the source's, in any order",
    "trimmed": "the reads are the source's as trimmed; what was cut off is not in the archive",
}


def print_json(value: Mapping[str, Any]) -> None:
    print(json.dumps(value, indent=2, default=str))


def print_counts(kmers: Iterable[str], counts: Mapping[str, int]) -> None:
    for kmer in kmers:
        print(f"{kmer}\t{counts[kmer]}")


def _brief(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, Mapping):
        value = [f"{key} {_brief(item)}" for key, item in value.items()]
    if isinstance(value, list | tuple):
        more = ", ..." if len(value) > _LISTED else ""
        return ", ".join(map(_brief, value[:_LISTED])) + more or "none"
    return "none" if value is None else printable(str(value))


def _listed(lines: list[str]) -> list[str]:
    more = len(lines) - _LISTED
    return [*lines[:_LISTED], f"and {more:,} more; --json lists them"] if more > 0 else lines


def _file_line(name: str, **counts: int) -> str:
    return f"{name}: " + ", ".join(f"{count:,} {unit}" for unit, count in counts.items())


def _lines(key: str, value: Any) -> list[str]:
    if key == "contigs":
        return [_brief({name: f"({count:,})" for name, count in value.items()})]
    if key == "files" and value:
        return _listed([_file_line(**file) for file in value])
    if key == "reference" and value:
        contigs = [f"{c['name']}: {c['length']:,} bases, MD5 {c['md5']}" for c in value["contigs"]]
        return [_brief(value["label"]), *_listed(contigs)]
    if key == "coverage" and value and "rule" in value:
        share = "" if value["share"] is None else f", {value['share']:.1%} of its contigs"
        return [f"{value['bases']:,} bases callable{share}", value["rule"]]
    if key == "coverage" and value:
        where = counted(len(value["site_digests"]), "contig")
        return [f"reference genotypes at the source's sites, on {where}"]
    if key == "map" and value:
        how = [f"get it with: {value['command']}"] if "command" in value else []
        return [f"{value.get('name', value['label'])}, digest {value['digest']}", *how]
    return [_brief(value)]


def print_info(found: Mapping[str, Any]) -> None:
    for key, value in found.items():
        if key == "sections":
            continue
        label = f"needs {key}" if key in ("map", "reference") else key.replace("_", " ")
        for line in _lines(key, value):
            print(printable(f"{label:<16}{line}"))
            label = ""
    print()
    _print_sizes(found["sections"], found["bytes"])


def _print_sizes(sizes: Mapping[str, int], whole: int) -> None:
    width = max(map(len, sizes))
    for name, size in sizes.items():
        print(f"{printable(name):<{width}}{size:>15,} bytes {size / whole:>7.2%}")


def print_verdict(result: "VerifyResult") -> None:
    if not result.ok:
        print(printable(f"FAILED: {result.difference}"))
        return
    for check in result.checks:
        print(f"ok  {_CHECKS[check]}")
    if result.warnings:
        print(f"but see the {counted(len(result.warnings), 'warning')} before you delete a source")
    sizes = {
        "text": result.text_bytes,
        "VCF of the calls": result.vcf_bytes,
        "gzip of that": result.gzip_bytes,
        "block-compressed consensus": result.block_bytes,
        "archive"
        if result.archives == 1
        else f"{result.archives:,} archives": result.archive_bytes,
    }
    print("" if result.calls is None else f"\n{result.calls:,} calls")
    measured = {name: size for name, size in sizes.items() if size is not None}
    _print_sizes(measured, max(measured.values()))
