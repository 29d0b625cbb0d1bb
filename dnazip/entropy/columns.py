"""Whole columns of numbers as VINTs, and whole columns of bytes through Zstandard."""

import numpy as np
import zstandard
from numpy.typing import NDArray

from dnazip import limits
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.jit.arrays import I64, U8, as_array
from dnazip.jit.decorators import inlined, kernel


@inlined
def put_vint(out: U8, at: int, value: int) -> int:
    """Write a value that is not negative at `at`, and return where it ends."""
    while value > 0x7F:
        out[at] = (value & 0x7F) | 0x80
        value >>= 7
        at += 1
    out[at] = value
    return at + 1


@inlined
def get_vint(data: U8, at: int) -> tuple[int, int]:
    """Return the value at `at` and where it ends. The value is -1 if there is no whole VINT."""
    value = 0
    shift = 0
    while at < len(data) and shift < 63:
        byte = int(data[at])
        at += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value, at
        shift += 7
    return -1, at


@kernel
def _put_all(values: I64, out: U8) -> int:
    """Write `values` to `out` as VINTs, and return their size."""
    at = 0
    for value in values:
        at = put_vint(out, at, value)
    return at


@kernel
def _get_all(data: U8, values: I64) -> bool:
    """Fill `values` from the VINTs in `data`. Return whether it held exactly that many."""
    at = 0
    for i in range(len(values)):
        values[i], at = get_vint(data, at)
        if values[i] < 0:
            return False
    return at == len(data)


def to_vints(values: NDArray[np.integer]) -> bytes:
    """Return values that are not negative as VINTs, back to back."""
    out = np.empty(9 * len(values), np.uint8)
    return out[: _put_all(np.require(values, np.int64, ["C", "W"]), out)].tobytes()


def from_vints(data: bytes, source: Unpacker) -> I64:
    """Invert `to_vints`. `source` is where the bytes came from, for the error."""
    array = as_array(data)
    values = np.empty(np.count_nonzero(array < 0x80), np.int64)
    if not _get_all(array, values):
        raise source.damaged("a column of numbers is malformed")
    return values


def pack_column(out: Packer, data: bytes, level: int | None = 19) -> None:
    """Append `data` to `out`: its size, then a Zstandard frame, or itself if that is shorter."""
    if level is None:
        out.number(len(data) << 1)
        out.raw(data)
        return
    settings = zstandard.ZstdCompressionParameters.from_level(
        level,
        source_size=len(data),
        format=zstandard.FORMAT_ZSTD1_MAGICLESS,
        write_content_size=False,
    )
    frame = zstandard.ZstdCompressor(compression_params=settings).compress(data)
    if len(frame) + 2 < len(data):
        out.number((len(data) << 1) | 1)
        out.sized(frame)
    else:
        pack_column(out, data, None)


def unpack_column(source: Unpacker, limit: int = limits.SECTION_BYTES) -> bytes:
    """Read what `pack_column` wrote, if it declares at most `limit` bytes."""
    size, packed = divmod(source.number((limit << 1) | 1), 2)
    if not packed:
        return source.raw(size)
    decompressor = zstandard.ZstdDecompressor(format=zstandard.FORMAT_ZSTD1_MAGICLESS)
    try:
        # A stream, because a frame may declare any size, and `decompress` would allocate it.
        data = decompressor.stream_reader(source.sized()).read(size + 1)
    except zstandard.ZstdError:
        raise source.damaged("a compressed column is malformed") from None
    if len(data) != size:
        raise source.damaged("a compressed column has the wrong size")
    return data
