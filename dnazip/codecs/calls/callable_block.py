"""The callable intervals of one window, coded as alternating gaps and lengths."""

import numpy as np
from isal.isal_zlib import crc32

from dnazip.codecs.calls.coverage import CallableBlock
from dnazip.entropy import rangecoder
from dnazip.entropy.adaptive import Layout
from dnazip.entropy.counts import NUMBER, ROW, code_number
from dnazip.entropy.rangecoder import Coder
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import WINDOW_BITS
from dnazip.jit.arrays import I64
from dnazip.jit.decorators import kernel
from dnazip.jit.intrinsics import bit_length

_SIZES = 8  # Classes of the number before.
_PRIOR_WEIGHT = 24

_LAYOUT = Layout()
_BROAD = _LAYOUT.rows(2 * NUMBER)
_AFTER = _LAYOUT.rows(2 * _SIZES * ROW)
_TABLE = _LAYOUT.table()


@kernel
def _code_steps(coder: Coder, steps: I64) -> None:
    """Code `steps`, or as a decoder fill them: a gap, a length, a gap and so on."""
    size = 0
    for i in range(len(steps)):
        after = _AFTER + ROW * (2 * size + (i & 1))
        steps[i] = code_number(coder, 0, _BROAD + NUMBER * (i & 1), after, _PRIOR_WEIGHT, steps[i])
        size = min((bit_length(steps[i]) + 1) >> 1, _SIZES - 1)


def _checksum(edges: I64) -> bytes:
    return crc32(edges.astype("<u4").tobytes()).to_bytes(4, "little")


def encode_callable(intervals: I64, window: int) -> bytes:
    """Return the section for a window's intervals, which are in order and do not touch."""
    edges, out = intervals.ravel() - (window << WINDOW_BITS), Packer()
    steps = np.diff(edges, prepend=-1) - 1
    out.raw(_checksum(edges))
    out.number(len(intervals))
    (stream,) = rangecoder.encode_streams(
        1, 4 * len(steps) + 16, _TABLE, lambda coder: _code_steps(coder, steps)
    )
    return bytes(out.data) + stream


def decode_callable(source: Unpacker, block: CallableBlock) -> I64:
    checksum = source.raw(4)
    steps = np.zeros(2 * source.number(1 << (WINDOW_BITS - 1)), np.int64)
    coder = rangecoder.decoder([source.raw(source.left)], _TABLE.copy())
    _code_steps(coder, steps)
    edges = np.cumsum(steps.clip(0, 1 << (WINDOW_BITS + 1)) + 1) - 1
    if (
        rangecoder.fault(coder)
        or edges.max(initial=0) > (1 << WINDOW_BITS)
        or _checksum(edges) != checksum
        or (edges[1::2] - edges[::2]).sum() != block.bases
    ):
        raise source.damaged("its callable intervals fail their checksum")
    return edges.reshape(-1, 2) + (block.window << WINDOW_BITS)
