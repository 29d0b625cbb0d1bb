"""A chunk of BCF as the lines of VCF that bcftools prints for it."""

import re
import struct
from pathlib import Path

import cyvcf2

from dnazip.errors import InputError
from dnazip.verification.messages import RecordChunk

_VERSION = re.compile(rb"##fileformat=VCFv(\d{1,4})\.(\d{1,4})")
_TYPE_BYTES = {0: 0, 1: 1, 2: 2, 3: 4, 5: 4, 7: 1}
_LONG_VECTOR = 15


def bcf_lines(chunk: RecordChunk, scratch: Path) -> bytes:
    """Return a line for each record. `scratch` is a file to use."""
    scratch.write_bytes(chunk.bcf_header + chunk.data)
    target = scratch.with_suffix(".vcf")
    number = chunk.first
    try:
        reader = cyvcf2.VCF(str(scratch))
        writer = cyvcf2.Writer(str(target), reader, mode="w")
        for record in reader:
            if writer.write_record(record):
                raise ValueError
            number += 1
        writer.close()
        reader.close()
    except Exception:  # cyvcf2 raises nothing narrower.
        raise InputError(
            f"{chunk.file}, record {number}: damaged BCF.",
            path=chunk.file,
            line=number,
            hint="Get it again.",
        ) from None
    text = target.read_bytes().partition(b"\n#CHROM")[2].partition(b"\n")[2]
    version = _VERSION.search(chunk.bcf_header)
    if not version or (int(version[1]), int(version[2])) < (4, 4):
        return text
    lines, at = text.split(b"\n"), 0
    try:
        for index in range(len(lines) - 1):
            shared, individual = struct.unpack_from("<II", chunk.data, at)
            at += 8 + shared + individual
            lines[index] = _with_leading_phase(lines[index], chunk.data[at - individual : at])
    except (LookupError, struct.error):
        raise InputError(
            f"{chunk.file}, record {chunk.first + index}: damaged BCF.",
            path=chunk.file,
            line=chunk.first + index,
            hint="Get it again.",
        ) from None
    return b"\n".join(lines)


def _integer(data: bytes, at: int) -> tuple[int, int]:
    """Read a typed integer. Return it, and where it ends."""
    end = at + 1 + _TYPE_BYTES[data[at] & 15]
    return int.from_bytes(data[at + 1 : end], "little"), end


def _with_leading_phase(line: bytes, data: bytes) -> bytes:
    """Add the first allele's phase mark of VCF 4.4, which the htslib in cyvcf2 does not print.

    It is the low bit of the allele in `data`, the record's FORMAT fields. The mark is left out
    where it is the one that the specification assumes.
    """
    columns = line.split(b"\t")
    if len(columns) < 10 or b"GT" not in (keys := columns[8].split(b":")):
        return line
    place, at, step = keys.index(b"GT"), 0, 0
    for _ in range(place + 1):
        _, at = _integer(data, at + step * len(columns[9:]))
        (count, kind), at = divmod(data[at], 16), at + 1
        if count == _LONG_VECTOR:
            count, at = _integer(data, at)
        step = count * _TYPE_BYTES[kind]
    for sample, cell in enumerate(columns[9:] if step else ()):
        values = cell.split(b":")
        gt = values[place].lstrip(b"/|")
        start = at + sample * step
        first = int.from_bytes(data[start : start + _TYPE_BYTES[kind]], "little", signed=True)
        assumed = gt != b"." and b"/" not in gt
        if first >= 0 and first & 1 != assumed:
            gt = (b"/" if assumed else b"|") + gt
        values[place] = gt
        columns[9 + sample] = b":".join(values)
    return b"\t".join(columns)
