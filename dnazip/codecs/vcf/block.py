"""A block of VCF body lines: the limits, flags and steps that its encoder and decoder share.

A block is kept byte for byte, and decodes alone. See docs/format/vcf-fields.md.
"""

import enum
import lzma
from collections.abc import Collection

from isal.isal_zlib import crc32

from dnazip.codecs.vcf.bases import contigs_of, xor_reference
from dnazip.codecs.vcf.sites_mapped import MapContext
from dnazip.entropy.vint import Unpacker
from dnazip.errors import MismatchError, option
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import U8, as_array
from dnazip.refmap.store import RefMap

BLOCK_BYTES = 1 << 26
BLOCK_LINES = 1 << 16
SHORTEST_RECORD = 8  # bytes, and one more for each sample.


class Flags(enum.IntFlag):
    """The number with which a block starts."""

    UNENDED = 1
    UNMODELLED = 2
    SITES_APART = 4
    RELATIONS = 8
    LONG_FIELDS = 16
    MAPPED = 32


FORMAT_1_FLAGS = Flags.UNENDED | Flags.UNMODELLED
FORMAT_2_FLAGS = (
    FORMAT_1_FLAGS | Flags.SITES_APART | Flags.RELATIONS | Flags.LONG_FIELDS | Flags.MAPPED
)


def _filters(size: int) -> list[dict[str, int]]:
    window = min(max(size, 1 << 12), 1 << 24)
    return [{"id": lzma.FILTER_LZMA2, "preset": 6, "dict_size": window, "pb": 0}]


def pack_lzma(text: U8) -> bytes:
    if not len(text):
        return b""
    return lzma.compress(text.data, lzma.FORMAT_RAW, filters=_filters(len(text)))


def unpack_lzma(source: Unpacker, data: bytes, size: int) -> U8:
    decompressor = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_filters(size))
    try:
        text = decompressor.decompress(data, size + 1)
    except lzma.LZMAError:
        raise source.damaged("a block's text does not decode") from None
    if len(text) != size:
        raise source.damaged("a block's text has the wrong length")
    return as_array(text)


def checksum_of(*parts: U8) -> bytes:
    value = 0
    for part in parts:
        value = crc32(part.reshape(-1).data, value)
    return value.to_bytes(4, "little")


def restore_bases(
    lines: U8, rows: int, chroms: Collection[str], reference: Reference | None, name: str
) -> None:
    for chrom, found in contigs_of(lines, rows):
        if chrom in chroms:
            contig = reference.find(chrom) if reference else None
            if reference is None or contig is None:
                raise MismatchError(
                    f"{name} needs a reference with contig {chrom!r}.",
                    path=name,
                    hint=f"Give it with {option('reference')}.",
                )
            xor_reference(lines, found, reference, contig)


def map_context(
    refmap: RefMap, reference: Reference | None, chroms: Collection[str], name: str
) -> MapContext:
    def xor(sites: U8, rows: int) -> None:
        restore_bases(sites, rows, chroms, reference, name)

    return MapContext(refmap, reference, chroms, xor)
