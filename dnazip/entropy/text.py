"""Text with no columns to model, such as a header: the smallest of PPMd and LZMA.

PPMd wins on descriptions, and LZMA on numbered names.
"""

import lzma

import pyppmd
from isal.isal_zlib import crc32

from dnazip.entropy.vint import Packer, Unpacker

TEXT_BYTES = 1 << 24

# The methods below _PPMD are LZMA, with so many bits of the last byte as a literal's context.
_PPMD, _STORED = 5, 6
_ORDER, _MODEL_BYTES = 12, 1 << 24
_THOROUGH_BYTES = 1 << 19


def _filters(context_bits: int, size: int) -> list[dict[str, int]]:
    options = {"preset": 9, "dict_size": max(size, 1 << 12), "lc": context_bits, "lp": 0, "pb": 0}
    return [{"id": lzma.FILTER_LZMA1, **options}]


def _encode(method: int, text: bytes) -> bytes:
    if method == _PPMD:
        encoder = pyppmd.Ppmd7Encoder(_ORDER, _MODEL_BYTES)
        return bytes(encoder.encode(text) + encoder.flush())
    if method == _STORED:
        return text
    return lzma.compress(text, lzma.FORMAT_RAW, filters=_filters(method, len(text)))


def _decode(method: int, data: bytes, size: int) -> bytes | None:
    try:
        if method == _PPMD:
            return bytes(pyppmd.Ppmd7Decoder(_ORDER, _MODEL_BYTES).decode(data, size))
        if method == _STORED:
            return data
        decoder = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_filters(method, size))
        return decoder.decompress(data, size)
    except (lzma.LZMAError, ValueError, EOFError, pyppmd.PpmdError):
        return None


def pack_text(text: bytes) -> bytes:
    methods = (_STORED, 0, 3, _PPMD) if len(text) <= _THOROUGH_BYTES else (_STORED, 3)
    tried = sorted(((m, _encode(m, text)) for m in methods), key=lambda pair: len(pair[1]))
    # pyppmd's decoder may wait for a byte beyond those that its encoder wrote.
    method, data = next(pair for pair in tried if _decode(*pair, len(text)) == text)
    out = Packer()
    out.number(method)
    out.number(len(text))
    out.raw(crc32(text).to_bytes(4, "little") + data)
    return bytes(out.data)


def unpack_text(source: Unpacker) -> bytes:
    method = source.number(_STORED)
    size = source.number(_THOROUGH_BYTES if method == _PPMD else TEXT_BYTES)
    checksum = int.from_bytes(source.raw(4), "little")
    text = _decode(method, source.raw(source.left), size)
    if text is None or len(text) != size or crc32(text) != checksum:
        raise source.damaged("a piece of its text fails its checksum")
    return text
