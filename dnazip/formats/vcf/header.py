"""The parts of a VCF header that matter here: the samples, and the lengths of contigs."""

import collections
import re
from dataclasses import dataclass, field
from typing import BinaryIO

from dnazip import limits
from dnazip.errors import InputError
from dnazip.formats.controls import BREAKS

_COLUMNS = [b"#CHROM", b"POS", b"ID", b"REF", b"ALT", b"QUAL", b"FILTER", b"INFO", b"FORMAT"]
_QUOTED = re.compile(rb'(?<!ID)="(?:[^"\\]|\\.)*+"')
_CONTIG_ID = re.compile(rb"[<,]\s*ID=([^,>]+)")
_CONTIG_LENGTH = re.compile(rb"[<,]\s*length=(\d{1,12})\b")


@dataclass
class Header:
    samples: list[str] = field(default_factory=list)
    lengths: dict[str, int] = field(default_factory=dict)
    lines: int = 0
    size: int = 0


def decode_name(name: bytes) -> str:
    """Return a name as text that encodes back to the same bytes, whatever they are."""
    return name.decode("utf-8", "surrogateescape")


def encode_name(name: str) -> bytes:
    return name.encode("utf-8", "surrogateescape")


def read_header(stream: BinaryIO, name: str) -> Header:
    """Read through the #CHROM line, and no further."""
    header = Header()
    while line := stream.readline(limits.HEADER_BYTES + 1 - header.size):
        header.lines += 1
        header.size += len(line)
        where = f"{name}, line {header.lines}"
        if header.lines == 1:
            line = line.removeprefix(b"\xef\xbb\xbf")
        if line.strip() and not line.startswith(b"#"):
            raise InputError(
                f"{where}: this is not a header line, and no #CHROM line came before it. "
                "Is it a VCF with its header, or for a map, a UCSC table as UCSC ships it?"
            )
        if header.size > limits.HEADER_BYTES:
            raise InputError(f"{where}: the header is over {limits.HEADER_BYTES:,} bytes long.")
        if header.lines > limits.HEADER_LINES:
            raise InputError(f"{where}: the header has over {limits.HEADER_LINES:,} lines.")
        if line.startswith(b"##contig="):
            keys = _QUOTED.sub(b"=", line)
            contig, length = _CONTIG_ID.search(keys), _CONTIG_LENGTH.search(keys)
            if contig and length:
                header.lengths[decode_name(contig[1])] = int(length[1])
        elif line.startswith(b"#CHROM"):
            header.samples = _samples(line.rstrip(b" \t\r\n"), where)
            return header
    cause = "ends before its #CHROM line" if header.lines else "is empty"
    raise InputError(f"{name} {cause}. Is it a whole VCF?")


def _samples(line: bytes, where: str) -> list[str]:
    if line.count(b"\t") - 8 > limits.SAMPLES:
        raise InputError(f"{where}: there are over {limits.SAMPLES:,} samples. Split the file.")
    columns = line.split(b"\t")
    if len(columns) < 8 or columns[:9] != _COLUMNS[: len(columns)]:
        if line.split(None, 8)[:8] == _COLUMNS[:8]:
            raise InputError(f"{where}: spaces stand in place of tabs. VCF columns need tabs.")
        expected = " ".join(column.decode() for column in _COLUMNS)
        raise InputError(f"{where}: the columns must start {expected}, with tabs between.")
    if not all(0 < len(column) <= limits.NAME_BYTES for column in columns):
        raise InputError(f"{where}: a sample name is empty or over {limits.NAME_BYTES:,} bytes.")
    samples = [decode_name(column) for column in columns[9:]]
    for sample in filter(BREAKS.search, samples):
        raise InputError(
            f"{where}: the sample name {sample[:40]!r} holds a control character. Rename it."
        )
    for sample, count in collections.Counter(samples).most_common(1):
        if count > 1:
            raise InputError(f"{where}: sample {sample!r} is named {count} times. Rename one.")
    return samples
