"""The layout section of a chunk: its checksum, the shapes of its lines, and its titles."""

from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from dnazip.codecs.fasta.columns import get_bytes, get_numbers, put_bytes, put_numbers
from dnazip.codecs.fasta.method import Titles
from dnazip.entropy.text import pack_text, unpack_text
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.fasta import CHUNK_BYTES, ENDING, TITLE, FastaChunk, LineLayout
from dnazip.jit.arrays import U8, as_array

_PIECE_BYTES = 1 << 19  # The most for which `pack_text` tries PPMd.


class StoredLayout(NamedTuple):
    checksum: int  # Of the chunk's text.
    lines: LineLayout
    blanks: bool  # Some residues are spaces or not printable ASCII, so they are not positions.


def pack_layout(chunk: FastaChunk, form: Titles = Titles.QUICK) -> bytes:
    out = Packer()
    out.raw(crc32(chunk.text).to_bytes(4, "little"))
    blanks = chunk.residues.view(np.int8).min(initial=127) <= ord(" ")  # Or bytes past ASCII.
    out.number(2 * len(chunk.layout.shapes) + int(blanks))
    put_numbers(out, chunk.layout.shapes)
    put_numbers(out, chunk.layout.counts)
    titles = chunk.layout.titles.tobytes()
    if form is Titles.MODELLED:
        for at in range(0, len(titles), _PIECE_BYTES):
            out.sized(pack_text(titles[at : at + _PIECE_BYTES]))
    else:
        put_bytes(out, titles, form is Titles.THOROUGH)
    return bytes(out.data)


def _modelled_titles(source: Unpacker, size: int) -> U8:
    titles = bytearray()
    while len(titles) < size:
        titles += unpack_text(source.inner(source.sized()))
    if len(titles) != size:
        raise source.damaged("its titles have the wrong length")
    return as_array(titles)


def read_layout(source: Unpacker, form: Titles = Titles.QUICK) -> StoredLayout:
    """The lines are checked, so that they are safe to `join`."""
    checksum = int.from_bytes(source.raw(4), "little")
    runs, blanks = divmod(source.number(2 * CHUNK_BYTES + 1), 2)
    shapes = get_numbers(source, runs, (CHUNK_BYTES << 3) | 7)
    counts = get_numbers(source, runs, CHUNK_BYTES)
    sizes = ((shapes >> 3) + (shapes & ENDING)) * counts
    wrong = (shapes & ENDING == ENDING) | (sizes < 1) | (sizes > CHUNK_BYTES)
    if wrong.any() or sizes.sum() > CHUNK_BYTES:
        raise source.damaged("a chunk's lines do not fit in it")
    size = LineLayout(shapes, counts, np.empty(0, np.uint8)).size(TITLE)
    titles = (_modelled_titles if form is Titles.MODELLED else get_bytes)(source, size)
    source.finish()
    return StoredLayout(checksum, LineLayout(shapes, counts, titles), bool(blanks))
