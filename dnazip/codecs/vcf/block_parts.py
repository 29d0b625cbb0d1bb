"""A block's decoded parts, before they are joined into text."""

from typing import NamedTuple

from dnazip.codecs.vcf.block import (
    _SHORTEST_RECORD,
    _UNENDED,
    _UNMODELLED,
    BLOCK_BYTES,
    _checksum,
    _restore_bases,
    _unpack_lzma,
)
from dnazip.codecs.vcf.genotypes import decode_genotypes
from dnazip.codecs.vcf.records import decode_records
from dnazip.entropy.vint import Unpacker
from dnazip.errors import MismatchError
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import U8


class BlockParts(NamedTuple):
    """What `lines.split` made of a block, and what is needed to check the joined text."""

    lines: U8
    literals: U8
    codes: U8
    flags: int
    size: int
    text_checksum: int


def decode_parts(data: bytes, name: str, samples: int, reference: Reference | None) -> BlockParts:
    """Return a block's parts, which have passed their checksum."""
    source = Unpacker(data, name)
    flags, size = source.number(_UNENDED | _UNMODELLED), source.number(BLOCK_BYTES + 1)
    rows = source.number(size // (samples + _SHORTEST_RECORD))
    stripped, kept = source.number(2 * size), source.number(size)
    chroms = {source.text(size) for _ in range(source.number(rows))}
    text_checksum, checksum = int.from_bytes(source.raw(4), "little"), source.raw(4)
    genotypes = Unpacker(source.sized(), name)
    codes = decode_genotypes(genotypes, rows, samples)
    genotypes.finish()
    if flags & _UNMODELLED:
        lines: U8 | None = _unpack_lzma(source, stripped)
    else:
        lines = decode_records(source.sized(), stripped, codes)
    if lines is None:
        raise source.damaged("a block's fields do not decode")
    literals = _unpack_lzma(source, kept)
    source.finish()
    if chroms:
        _restore_bases(lines, rows, chroms, reference, name)
    if _checksum(lines, literals, codes) != checksum:
        if chroms:
            raise MismatchError(
                f"{name} does not decode with this reference.",
                path=name,
                hint="Give the one it was made with.",
            )
        raise source.damaged("a block fails its checksum")
    return BlockParts(lines, literals, codes, flags, size, text_checksum)
