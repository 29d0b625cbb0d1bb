"""One block of VCF body lines, kept byte for byte."""

import lzma
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from dnazip.coding.arrays import U8
from dnazip.coding.vint import damaged
from dnazip.formats.reference import Reference

BLOCK_BYTES = 1 << 26
BLOCK_LINES = 1 << 15


@dataclass(frozen=True)
class EncodedBlock:
    data: bytes
    costs: dict[str, int]
    contigs: set[str]


def encode_block(text: U8, samples: int, reference: Reference | None) -> EncodedBlock:
    data = zlib.crc32(text.data).to_bytes(4, "little") + lzma.compress(text.data, preset=0)
    return EncodedBlock(data, {"literal lines": len(data)}, set())


def decode_block(
    data: bytes,
    name: str,
    samples: int,
    reference: Reference | None,
    keep: Sequence[int] | None = None,
) -> bytes:
    try:
        text = lzma.LZMADecompressor().decompress(data[4:], BLOCK_BYTES)
    except lzma.LZMAError:
        raise damaged(name, "a block does not decode") from None
    if zlib.crc32(text).to_bytes(4, "little") != data[:4]:
        raise damaged(name, "a block fails its checksum")
    if keep is None:
        return text
    rows = [line.split(b"\t") for line in text.split(b"\n")]
    return b"\n".join(
        b"\t".join(row[:9] + [row[9 + i] for i in keep] if len(row) == 9 + samples else row)
        for row in rows
    )
