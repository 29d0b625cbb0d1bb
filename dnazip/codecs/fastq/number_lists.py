"""Lists of numbers in the tags of reads, such as MM and ML. See docs/format/reads-tags.md."""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.fastq.stream import read_stream, write_stream
from dnazip.entropy.adaptive import Layout, code_choice
from dnazip.entropy.rangecoder import Coder, code_raw, fault
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import Strings
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import inlined, kernel
from dnazip.jit.intrinsics import bit_length

PLACES = 4  # Later lists of one tag share the last one's contexts.

_WIDEST = 30  # Bits of a number.
_MODELLED = 8  # Leading bits of a number; the rest are taken as even.
_IN_CONTEXT = 3  # Leading bits that depend on other numbers.
_HASHED = 1 << 18
_ZERO, _COMMA = b"0,"

_layout = Layout()
_BY_MEAN = _layout.weights(_HASHED, 128)
_BY_LAST = _layout.weights(_HASHED, 32)
_BY_ABOVE = _layout.weights(_HASHED, 64)
_TABLE = _layout.table()


class NumberLists(NamedTuple):
    """List `i` is `values[bounds[i]:bounds[i + 1]]`."""

    bounds: I64
    values: I32

    def encode(self, out: Packer, contexts: I64) -> None:
        """A list's context is `PLACES` times its column, plus its place in its tag."""
        write_stream(out, _TABLE, len(self.values), lambda coder: _code(coder, *self, contexts))

    def decode(self, source: Unpacker, contexts: I64) -> None:
        """Fill `values`."""
        read_stream(source, _TABLE, "tags", lambda coder: _code(coder, *self, contexts))

    def printed(self) -> Strings:
        """Return each list in decimal, with a comma before each number."""
        size = 2 * len(self.values)
        size += sum(int(np.count_nonzero(self.values >= 10**power)) for power in range(1, 10))
        lists = Strings(np.zeros(len(self.bounds), np.int64), np.empty(size, np.uint8))
        _print(*self, *lists)
        return lists


@kernel
def _print(bounds: I64, values: I32, ends: I64, text: U8) -> None:
    """Fill `text`, which has exactly the size needed, and `ends`. Both are written backwards."""
    at = len(text)
    for number in range(len(bounds) - 1, 0, -1):
        ends[number] = at
        for i in range(bounds[number] - 1, bounds[number - 1] - 1, -1):
            value = int(values[i])
            while True:
                at -= 1
                text[at] = _ZERO + value % 10
                value //= 10
                if not value:
                    break
            at -= 1
            text[at] = _COMMA


@inlined
def _level(value: int) -> int:
    """Return a level below 64, with two to each doubling, or finer for probabilities near 255."""
    if 224 <= value < 256:
        return 63 - bit_length(255 - value)
    width = bit_length(value)
    return value if width < 2 else min(2 * width - 2 + ((value >> (width - 2)) & 1), 57)


@inlined
def _cell(context: int, detail: int, node: int) -> int:
    return ((((context * 4096 + detail) * 8192 + node) * 0x2545F4914F6CDD1D) >> 40) & (_HASHED - 1)


@kernel
def _code(coder: Coder, bounds: I64, values: I32, contexts: I64) -> None:
    """Code `values`, which a decoder fills: each one's width in unary, and then its bits."""
    for number in range(len(contexts)):
        start, end, context = bounds[number], bounds[number + 1], contexts[number]
        # Lists of equal length in one tag are taken to be about the same bases.
        paired = context % PLACES > 0 and start - bounds[number - 1] == end - start
        last = second = mean = 0
        for at in range(start, end):
            value = int(values[at])
            above = _level(int(values[at - (end - start)])) if paired else second
            by_mean, by_last, by_above = 1 + (mean >> 4), 1 + last, 1 + 2 * above + paired
            width = top = rest = 0
            while not top or (rest and (top >> (_MODELLED - 1)) == 0):
                if top >> (_IN_CONTEXT - 1):
                    by_mean = by_last = by_above = 0
                node = top * 32 + width
                bit = code_choice(
                    coder,
                    0,
                    0,
                    _BY_MEAN + _cell(context, by_mean, node),
                    _BY_LAST + _cell(context, by_last, node),
                    _BY_ABOVE + _cell(context, by_above, node),
                    (value >> (rest - 1)) & 1 if top else int((value >> width) > 0),
                )
                if top:
                    top, rest = top * 2 + bit, rest - 1
                    continue
                width += bit
                if not width:
                    break
                if not bit or width == _WIDEST:
                    top, rest = 1, width - 1
            value = (top << rest) | code_raw(coder, 0, rest, value)
            if fault(coder):
                return
            values[at] = value
            last, second = _level(value), last
            mean += (16 * last - mean) >> (3 if at > start else 0)
