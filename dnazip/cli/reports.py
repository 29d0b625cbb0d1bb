"""What `info` and `verify` print."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dnazip.formats.names import printable

if TYPE_CHECKING:
    from dnazip.jobs.verify import VerifyResult

_LISTED = 30
_CHECKS = {
    "checksums": "it decodes, and its checksums hold",
    "calls": "the calls equal the source's",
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


def print_counts(counts: Mapping[str, int]) -> None:
    for kmer, count in counts.items():
        print(f"{kmer}\t{count}")


def _brief(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, Mapping):
        value = [f"{key} {_brief(item)}" for key, item in value.items()]
        return ", ".join(value[:_LISTED]) + ", ..." * (len(value) > _LISTED)
    if isinstance(value, list | tuple):
        return (
            "(" + "; ".join(map(_brief, value[:_LISTED])) + "; ..." * (len(value) > _LISTED) + ")"
        )
    return "none" if value is None else printable(str(value))


def print_info(found: Mapping[str, Any]) -> None:
    for key, value in found.items():
        if key == "contigs" and isinstance(value, Mapping):
            value = {name: f"({count:,})" for name, count in value.items()}
        if key != "sections":
            label = f"needs {key}" if key in ("map", "reference") else key.replace("_", " ")
            print(printable(f"{label:<16}{_brief(value)}"))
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
    sizes = {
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
