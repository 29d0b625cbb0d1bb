"""The layout section of a chunk: its checksum, the shapes of its lines, and its titles."""

from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from dnazip.codecs.fasta.columns import get_bytes, get_numbers, put_bytes, put_numbers
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.fasta import CHUNK_BYTES, ENDING, TITLE, FastaChunk, LineLayout


class StoredLayout(NamedTuple):
    checksum: int  # Of the chunk's text.
    lines: LineLayout
    blanks: bool  # Some residues are spaces or not printable ASCII, so they are not positions.


def pack_layout(chunk: FastaChunk) -> bytes:
    out = Packer()
    out.raw(crc32(chunk.text).to_bytes(4, "little"))
    blanks = chunk.residues.view(np.int8).min(initial=127) <= ord(" ")  # Or bytes past ASCII.
    out.number(2 * len(chunk.layout.shapes) + int(blanks))
    put_numbers(out, chunk.layout.shapes)
    put_numbers(out, chunk.layout.counts)
    put_bytes(out, chunk.layout.titles.tobytes())
    return bytes(out.data)


def read_layout(source: Unpacker) -> StoredLayout:
    """The lines are checked, so that they are safe to `join`."""
    checksum = int.from_bytes(source.raw(4), "little")
    runs, blanks = divmod(source.number(2 * CHUNK_BYTES + 1), 2)
    shapes = get_numbers(source, runs, CHUNK_BYTES << 3 | 7)
    counts = get_numbers(source, runs, CHUNK_BYTES)
    sizes = ((shapes >> 3) + (shapes & ENDING)) * counts
    wrong = (shapes & ENDING == ENDING) | (sizes < 1) | (sizes > CHUNK_BYTES)
    if wrong.any() or sizes.sum() > CHUNK_BYTES:
        raise source.damaged("a chunk's lines do not fit in it")
    titles = get_bytes(source, LineLayout(shapes, counts, np.empty(0, np.uint8)).size(TITLE))
    source.finish()
    return StoredLayout(checksum, LineLayout(shapes, counts, titles), bool(blanks))
