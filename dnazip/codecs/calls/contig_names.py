"""The names and lengths of many contigs, as columns.

A name is a template and its numbers. Each number is stored as a step from that of the name before,
so `scaffold_1`, `scaffold_2` and so on take next to nothing.
"""

import re

from dnazip import limits
from dnazip.entropy.columns import pack_column, unpack_column
from dnazip.entropy.vint import Packer, Unpacker, from_zigzag, to_zigzag
from dnazip.formats.assemblies import Contigs
from dnazip.formats.vcf.header import decode_name, encode_name

# In a template, a byte from 1 to 18 is a number that has at least so many digits.
_DIGITS = re.compile(rb"([0-9]{1,18})")
_MARK = re.compile(rb"([\x01-\x12])")
_END = b"\0"


def pack_names(out: Packer, contigs: Contigs) -> None:
    templates, steps, lengths = [], Packer(), Packer()
    last: dict[int, int] = {}  # By place in a name.
    last_length = 0
    for name, length in contigs:
        parts = _DIGITS.split(encode_name(name))
        for place in range(1, len(parts), 2):
            digits = parts[place]
            steps.number(to_zigzag(int(digits) - last.get(place, 0)))
            last[place] = int(digits)
            parts[place] = bytes([len(digits) if digits.startswith(b"0") else 1])
        templates.append(b"".join(parts) + _END)
        lengths.number(to_zigzag(length - last_length))
        last_length = length
    for column in (b"".join(templates), bytes(steps.data), bytes(lengths.data)):
        pack_column(out, column, 9)


def unpack_names(source: Unpacker, count: int) -> Contigs:
    """Read `count` contigs. The caller is to check the characters of their names."""
    *templates, rest = unpack_column(source, limits.HEADER_BYTES).split(_END, count)
    steps, lengths = (source.inner(unpack_column(source, limits.HEADER_BYTES)) for _ in range(2))
    if rest or len(templates) != count or max(map(len, templates), default=0) > limits.NAME_BYTES:
        raise source.damaged("its names of contigs are malformed")
    contigs, length, room = [], 0, limits.HEADER_BYTES
    last: dict[int, int] = {}
    for template in templates:
        parts = _MARK.split(template)
        for place in range(1, len(parts), 2):
            last[place] = last.get(place, 0) + from_zigzag(steps.number())
            parts[place] = b"%0*d" % (parts[place][0], last[place])
        name = b"".join(parts)
        length += from_zigzag(lengths.number())
        room -= len(name)
        if length < 0 or room < 0 or len(name) > limits.NAME_BYTES:
            raise source.damaged("its names of contigs are malformed")
        contigs.append((decode_name(name), length))
    return contigs
