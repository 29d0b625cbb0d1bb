"""The parts of a VCF header that matter here: the samples, the contigs, and some declarations."""

import collections
import re
from dataclasses import dataclass, field
from typing import BinaryIO

from dnazip import limits
from dnazip.errors import InputError
from dnazip.formats.controls import BREAKS, CONTROL

_COLUMNS = [b"#CHROM", b"POS", b"ID", b"REF", b"ALT", b"QUAL", b"FILTER", b"INFO", b"FORMAT"]
QUOTED = re.compile(rb'(?<!ID)="(?:[^"\\]|\\.)*+"')
ID = re.compile(rb"[<,]\s*ID=([^,>]+)")
_CONTIG_LENGTH = re.compile(rb"[<,]\s*length=(\d{1,12})\b")
_NUMBER = re.compile(rb"[<,]\s*Number=([^,>]+)")
_TYPE = re.compile(rb"[<,]\s*Type=(\w+)")
_DESCRIPTION = re.compile(rb'[<,]\s*Description="((?:[^"\\]|\\.)*+)"')
_VERSION = re.compile(rb"##fileformat=VCFv4\.(\d{1,3})")
_KEPT_KEYS = {"INFO/END", "INFO/SVLEN", "INFO/SVTYPE", "FORMAT/PS"}


@dataclass
class Header:
    samples: list[str] = field(default_factory=list)
    lengths: dict[str, int] = field(default_factory=dict)
    lines: int = 0
    size: int = 0
    contigs: dict[str, int] = field(default_factory=dict)  # Also those of no stated length, as 0.
    minor_version: int = 0  # The x of VCFv4.x.
    keys: dict[str, tuple[str, str]] = field(default_factory=dict)  # Number and Type.
    alts: dict[str, str] = field(default_factory=dict)  # Each ##ALT's description.
    reference: str = ""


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
                f"{where}: this is not a header line, and no #CHROM line came before it.",
                path=name,
                line=header.lines,
                hint="Is it a VCF with its header, or for a map, a UCSC table as UCSC ships it?",
            )
        if header.size > limits.HEADER_BYTES:
            raise InputError(
                f"{where}: the header is over {limits.HEADER_BYTES:,} bytes long.",
                path=name,
                line=header.lines,
            )
        if header.lines > limits.HEADER_LINES:
            raise InputError(
                f"{where}: the header has over {limits.HEADER_LINES:,} lines.",
                path=name,
                line=header.lines,
            )
        if line.startswith(b"##"):
            _note(header, line.rstrip())
        elif line.startswith(b"#CHROM"):
            header.samples = _samples(line.rstrip(b" \t\r\n"), name, header.lines)
            return header
    cause = "ends before its #CHROM line" if header.lines else "is empty"
    raise InputError(f"{name} {cause}.", path=name, hint="Is it a whole VCF?")


def _printable(text: bytes) -> str:
    return CONTROL.sub(" ", decode_name(text[: limits.NAME_BYTES]))


def _note(header: Header, line: bytes) -> None:
    """Take from a line of meta-information what a restored header needs of it."""
    kind, _, value = line[2:].partition(b"=")
    if version := _VERSION.match(line):
        header.minor_version = int(version[1])
    if kind == b"reference" and not value.startswith(b"<"):
        header.reference = _printable(value)
    if kind not in (b"contig", b"ALT", b"INFO", b"FORMAT"):
        return
    keys = QUOTED.sub(b"=", value)
    found = ID.search(keys)
    if not found or len(found[1]) > limits.NAME_BYTES or CONTROL.search(decode_name(found[1])):
        return
    name = decode_name(found[1])
    if kind == b"contig":
        if length := _CONTIG_LENGTH.search(keys):
            header.lengths[name] = int(length[1])
        header.contigs[name] = header.lengths.get(name, 0)
    elif kind == b"ALT":
        description = _DESCRIPTION.search(value)
        header.alts.setdefault(name, _printable(description[1]) if description else "")
    elif (key := f"{kind.decode()}/{name}") in _KEPT_KEYS and (stated := _TYPE.search(keys)):
        number = _NUMBER.search(keys)
        header.keys.setdefault(key, (decode_name(number[1]) if number else ".", stated[1].decode()))


def _samples(line: bytes, name: str, number: int) -> list[str]:
    """Return the samples of the #CHROM line, which is line `number` of the file `name`."""
    where = f"{name}, line {number}"
    if line.count(b"\t") - 8 > limits.SAMPLES:
        raise InputError(
            f"{where}: there are over {limits.SAMPLES:,} samples.",
            path=name,
            line=number,
            hint="Split the file.",
        )
    columns = line.split(b"\t")
    if len(columns) < 8 or columns[:9] != _COLUMNS[: len(columns)]:
        if line.split(None, 8)[:8] == _COLUMNS[:8]:
            raise InputError(
                f"{where}: spaces stand in place of tabs.",
                path=name,
                line=number,
                hint="VCF columns need tabs.",
            )
        expected = " ".join(column.decode() for column in _COLUMNS)
        raise InputError(
            f"{where}: the columns must start {expected}, with tabs between.",
            path=name,
            line=number,
        )
    if not all(0 < len(column) <= limits.NAME_BYTES for column in columns):
        raise InputError(
            f"{where}: a sample name is empty or over {limits.NAME_BYTES:,} bytes.",
            path=name,
            line=number,
        )
    samples = [decode_name(column) for column in columns[9:]]
    for sample in filter(BREAKS.search, samples):
        raise InputError(
            f"{where}: the sample name {sample[:40]!r} holds a control character.",
            path=name,
            line=number,
            hint="Rename it.",
        )
    for sample, count in collections.Counter(samples).most_common(1):
        if count > 1:
            raise InputError(
                f"{where}: sample {sample!r} is named {count} times.",
                path=name,
                line=number,
                hint="Rename one.",
            )
    return samples
