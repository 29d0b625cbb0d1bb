"""Block-change, relative-match and raw entries, to and from columns.

Every match is preceded by a raw entry, which may be empty, and one more ends the chunk.
"""

from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.coding.arrays import I64
from dnazip.coding.vint import Packer, Unpacker
from dnazip.sequence.block.kernels import SHORTEST_MATCH
from dnazip.sequence.columns import (
    get_bytes,
    get_numbers,
    get_places,
    put_bytes,
    put_numbers,
    put_places,
)

_ESCAPE = 15


class Matches(NamedTuple):
    """`lengths[i]` bases at `starts[i]` equal those at `positions[i]` of block `numbers[i]`."""

    starts: I64
    numbers: I64
    positions: I64
    lengths: I64

    def raw_spans(self, size: int) -> tuple[I64, I64]:
        """Return the starts and lengths of the raw entries in a chunk of `size` bases."""
        starts = np.concatenate([[0], self.starts + self.lengths])
        return starts, np.append(self.starts, size) - starts


def put_entries(out: Packer, matches: Matches, size: int) -> None:
    starts, numbers, positions, lengths = matches
    out.number(len(starts))
    if not len(starts):
        return
    changes = np.flatnonzero(np.diff(numbers, prepend=-1))
    put_places(out, changes)
    put_numbers(out, numbers[changes])
    raws = matches.raw_spans(size)[1][:-1]
    shifts = np.diff(positions - starts, prepend=0)
    shifts[changes] = positions[changes]
    shifts = shifts << 1 ^ shifts >> 63
    # The two numbers share a byte because they go together: (1, 0) is a substitution.
    tokens = np.minimum(raws, _ESCAPE) | np.minimum(shifts, _ESCAPE) << 4
    put_bytes(out, tokens.astype(np.uint8).tobytes())
    put_numbers(out, raws[raws >= _ESCAPE] - _ESCAPE)
    put_numbers(out, shifts[shifts >= _ESCAPE] - _ESCAPE)
    # A length's low byte is close to noise, and would hide the pattern in the rest.
    put_bytes(out, lengths.astype(np.uint8).tobytes())
    put_numbers(out, lengths >> 8)


def _unescape(source: Unpacker, values: I64, largest: int) -> I64:
    escaped = values == _ESCAPE
    values[escaped] += get_numbers(source, int(np.count_nonzero(escaped)), largest)
    return values


def get_entries(source: Unpacker, size: int, block_size: int) -> Matches:
    """Read matches that lie within the chunk. The caller checks them against their blocks."""
    count = source.number(size // SHORTEST_MATCH)
    if not count:
        return Matches(*np.empty((4, 0), np.int64))
    changes = get_places(source, count, count - 1)
    if not len(changes) or changes[0]:
        raise source.damaged("a match comes before any block")
    numbers = get_numbers(source, len(changes), limits.POSITION // block_size)
    tokens = get_bytes(source, count).astype(np.int64)
    raws = _unescape(source, tokens & 15, size)
    shifts = _unescape(source, tokens >> 4, 2 * (block_size + size))
    shifts = shifts >> 1 ^ -(shifts & 1)
    lengths = get_bytes(source, count) | get_numbers(source, count, size >> 8) << 8
    starts = np.cumsum(raws + lengths) - lengths
    if starts[-1] + lengths[-1] > size or lengths.min() < SHORTEST_MATCH:
        raise source.damaged("its matches do not fit their chunk")
    spans = np.diff(changes, append=count)
    drift = np.cumsum(shifts) + starts
    positions = drift + np.repeat(shifts[changes] - drift[changes], spans)
    return Matches(starts, np.repeat(numbers, spans), positions, lengths)
