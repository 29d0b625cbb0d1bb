"""Pieces on disk: writing them from batches, and reading a window back.

A piece is a section of records, then its calls: a section for each GROUP samples if it is for
`convert`, and one for all if it is for a map's panel. For `convert`, the small pieces of
several contigs are stored as one, since a draft assembly has very many.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.container.sections import ContainerWriter, Section
from dnazip.entropy.columns import from_vints, pack_column, to_vints, unpack_column
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import InputError
from dnazip.formats.calls import WINDOW_BITS, Records, Strings
from dnazip.formats.vcf.reader import ScannedLines
from dnazip.jit.arrays import I64, as_array, offsets_of
from dnazip.pipeline.folders.workspace import read_result

GROUP = 128

# Small pieces are stored together up to this many records. Whoever reads one reads them all.
_SMALL_RECORDS, _TOGETHER_RECORDS = 1 << 6, 1 << 9

_IN_WINDOW = (1 << WINDOW_BITS) - 1


class WindowPiece(NamedTuple):
    contig: str
    window: int
    records: int
    text_bytes: int
    calls: int
    path: str
    sections: I64  # The fields of a `Section` in each row.
    file: int  # Which input it is from, and the line of that at which its part starts.
    first_line: int
    first_row: int  # Of its records, among those that its sections hold.
    stored_records: int


def by_window(contigs: I64, windows: I64) -> Iterator[tuple[int, int, I64]]:
    """Given the contig's number and the window of some rows, yield each pair with its rows."""
    keys = (contigs << 32) | windows
    order = np.argsort(keys, kind="stable")
    distinct, firsts = np.unique(keys[order], return_index=True)
    bounds = itertools.pairwise([*firsts.tolist(), len(keys)])
    for key, (first, end) in zip(distinct.tolist(), bounds, strict=True):
        yield key >> 32, key & 0xFFFFFFFF, order[first:end]


def windows_of(batch: ScannedLines) -> Iterator[tuple[str, int, I64]]:
    """Yield each contig and window that the batch touches, with its records there."""
    for contig, window, rows in by_window(batch.contig, batch.records.pos >> WINDOW_BITS):
        yield batch.contigs[contig], window, rows


def stored_together(batch: ScannedLines) -> Iterator[list[tuple[str, int, I64]]]:
    """Yield the same, in lists of those to be stored as one."""
    waiting: list[tuple[str, int, I64]] = []
    records = 0
    for contig, window, rows in windows_of(batch):
        is_small = window == 0 and len(rows) <= _SMALL_RECORDS
        records += len(rows) if is_small else _TOGETHER_RECORDS
        if waiting and records > _TOGETHER_RECORDS:
            yield waiting
            waiting, records = [], len(rows) if is_small else _TOGETHER_RECORDS
        waiting.append((contig, window, rows))
    yield waiting


def as_stored(pieces: Sequence[WindowPiece]) -> tuple[list[WindowPiece], I64 | None]:
    """Return a piece for each set of sections, and the rows that `pieces` have, if not all."""
    stored: list[WindowPiece] = []
    firsts, start, end = [], 0, 0
    for piece in pieces:
        if not stored or piece.sections is not stored[-1].sections:
            stored.append(piece)
            start, end = end, end + piece.stored_records
        firsts.append(start + piece.first_row)
    counts = np.array([piece.records for piece in pieces])
    if counts.sum() == end:
        return stored, None
    return stored, np.repeat(firsts - offsets_of(counts)[:-1], counts) + np.arange(counts.sum())


def write_records(
    out: ContainerWriter, records: Records, columns: Sequence[np.ndarray], level: int | None
) -> None:
    """Add a section of records, with some columns of numbers that are not negative."""
    section = Packer()
    pack_column(section, records.fields.text.tobytes(), level)
    for column in (records.pos & _IN_WINDOW, np.diff(records.fields.bounds), *columns):
        pack_column(section, to_vints(column), level)
    out.add(0, bytes(section.data))


def write_strings(out: ContainerWriter, strings: Strings, group: int) -> None:
    for start in range(0, strings.size, group):
        bounds = strings.bounds[start : start + group + 1]
        sizes = Packer()
        sizes.sized(to_vints(np.diff(bounds)))
        out.add(1, bytes(sizes.data) + strings.text[bounds[0] : bounds[-1]].tobytes())


def _sections(pieces: Sequence[WindowPiece], index: int) -> Iterator[Unpacker]:
    return (read_result(piece.path, Section(*piece.sections[index].tolist())) for piece in pieces)


def read_records(pieces: Sequence[WindowPiece]) -> tuple[Records, list[I64]]:
    """Return a window's records in input order, and the columns that were written with them."""
    contig, window = pieces[0].contig, pieces[0].window
    if (
        sum(piece.records for piece in pieces) > limits.WINDOW_RECORDS
        or sum(piece.text_bytes for piece in pieces) > limits.WINDOW_TEXT_BYTES
    ):
        raise InputError(
            f"{contig} has over {limits.WINDOW_RECORDS:,} records, or over "
            f"{limits.WINDOW_TEXT_BYTES:,} bytes of alleles and IDs, in the {1 << WINDOW_BITS:,} "
            f"bases from {window << WINDOW_BITS:,}.",
            hint="Filter the input, or use compress.",
        )
    # The columns are joined as VINTs, which take a fraction of the memory that numbers do.
    joined: list[bytearray] = []
    stored, rows = as_stored(pieces)
    for source in _sections(stored, 0):
        parts = []
        while source.left:
            parts.append(unpack_column(source))
        joined = joined or [bytearray() for _ in parts]
        for column, part in zip(joined, parts, strict=True):
            column += part
    text, pos, lengths, *rest = joined
    bounds = from_vints(b"\0" + lengths, source)
    fields = Strings(np.cumsum(bounds, out=bounds), as_array(text))
    records = Records(from_vints(bytes(pos), source) + (window << WINDOW_BITS), fields)
    columns = [from_vints(bytes(column), source) for column in rest]
    if rows is None:
        return records, columns
    return records.take(rows), [column[rows] for column in columns]


def read_strings(pieces: Sequence[WindowPiece], group: int) -> Strings:
    """Return one section of packed calls from every piece, joined. See `as_stored`."""
    sizes, texts = [], []
    for source in _sections(pieces, 1 + group):
        sizes.append(from_vints(source.sized(), source))
        texts.append(source.raw(source.left))
    return Strings(offsets_of(np.concatenate(sizes)), as_array(bytearray().join(texts)))
