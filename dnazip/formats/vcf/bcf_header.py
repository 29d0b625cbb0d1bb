"""The header of a BCF: its text, and the numbers by which records refer to contigs and keys."""

import io
import re
from typing import BinaryIO, NamedTuple

from dnazip import limits
from dnazip.errors import InputError
from dnazip.formats.calls import Strings
from dnazip.formats.vcf.header import ID, QUOTED

_NUMBERED = re.compile(rb"##(contig|FILTER|INFO|FORMAT)=(<.*)")
_IDX = re.compile(rb"[<,]\s*IDX=([^,>]*)")


class Dictionaries(NamedTuple):
    """Names by their numbers. A number that is not in use has an empty name."""

    contigs: Strings
    keys: Strings  # Those of FILTER, INFO and FORMAT together.
    key_numbers: dict[bytes, int]
    header_bytes: int  # Where the first record starts in the unpacked file.


def header_text(stream: BinaryIO, name: str) -> tuple[bytes, bytes]:
    """Read the header from a BCF's content. Return its text, and all the bytes that were read."""
    start = stream.read(9)
    if start[3:5] == b"\2\1":
        raise InputError(
            f"{name} is BCF 2.1, as Picard and GATK write it. Only 2.2 is read.",
            path=name,
            hint="Turn it into VCF with Picard's VcfFormatConverter.",
        )
    size = int.from_bytes(start[5:], "little")
    if size > limits.HEADER_BYTES:
        raise InputError(
            f"{name} declares a header of over {limits.HEADER_BYTES:,} bytes.", path=name
        )
    text = stream.read(size)
    if start[3:5] != b"\2\2" or len(start) < 9 or len(text) < size:
        raise InputError(
            f"{name} is truncated, or not BCF version 2.2: its header cannot be read.", path=name
        )
    return text.rstrip(b"\0"), start + text


def read_dictionaries(text: bytes, header_bytes: int, name: str) -> Dictionaries:
    """Number the names of a header: by IDX, or else each new one after the highest so far."""
    numbers: tuple[dict[bytes, int], ...] = {}, {b"PASS": 0}
    names: tuple[list[bytes], ...] = [], [b"PASS"]
    for number, line in enumerate(io.BytesIO(text), 1):
        if line.startswith(b"#CHROM"):
            break
        if not (declared := _NUMBERED.match(line)):
            continue
        fields, is_key = QUOTED.sub(b"=", declared[2]), declared[1] != b"contig"
        found, known = ID.search(fields), names[is_key]
        if not found or (own := found[1].strip(b" ")) in numbers[is_key]:
            continue
        index = len(known)
        if stated := _IDX.search(fields):
            index = int(stated[1]) if re.fullmatch(rb" *\d{1,9} *", stated[1]) else -1
        if not 0 <= index < limits.HEADER_LINES or any(known[index : index + 1]):
            raise InputError(
                f"{name}, line {number} of the header: IDX is that of another name, or is not a "
                f"whole number under {limits.HEADER_LINES:,}.",
                path=name,
                hint="Is the file damaged?",
            )
        known.extend([b""] * (index + 1 - len(known)))
        known[index], numbers[is_key][own] = own, index
    return Dictionaries(Strings.of(names[0]), Strings.of(names[1]), numbers[1], header_bytes)
