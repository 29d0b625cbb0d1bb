"""A group's contigs: their lengths, where those of the reference lie, and the others' bases."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from dnazip.codecs.fasta.contigs import Contigs
from dnazip.codecs.fasta.modelled import ModelledMethod
from dnazip.codecs.fasta.tk import TkMethod
from dnazip.codecs.fasta.xm import XmMethod
from dnazip.codecs.fastq.overlap.assembly import LONGEST_READ, OTHER, Assembly
from dnazip.codecs.fastq.overlap.groups import BlockGroup
from dnazip.codecs.fastq.stream import read_stream, write_stream
from dnazip.entropy.adaptive import Layout, code_flag
from dnazip.entropy.counts import NUMBER, ROW, code_number
from dnazip.entropy.rangecoder import Coder, fault
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.jit.arrays import I64, U8, offsets_of
from dnazip.jit.decorators import kernel
from dnazip.limits import POSITION
from dnazip.parallel.executor import ordered_map

# The bases of new contigs are coded in pieces of this many, which threads share out.
PIECE = 1 << 23

_REFERENCE_PIECE = 1 << 20

CODES = np.full(256, OTHER, np.uint8)
CODES[list(b"ACGTacgt")] = [0, 1, 2, 3] * 2
_REFERENCE_CODES: U8 = CODES & np.uint8(3)

_NUMBERS = Layout()
_REPEATS = _NUMBERS.counters(2)
_NUMBER = _NUMBERS.rows(NUMBER + ROW)


@kernel
def _code_numbers(coder: Coder, numbers: I64) -> None:
    """Code `numbers`, or as a decoder fill them. Each may repeat the last that was repeated."""
    usual, last, repeated = 0, 0, 0
    for i in range(len(numbers)):
        repeated = code_flag(coder, 0, _REPEATS + repeated, int(numbers[i] == usual))
        number = (
            usual if repeated else code_number(coder, 0, _NUMBER, _NUMBER + NUMBER, 1, numbers[i])
        )
        usual, last, numbers[i] = number if number == last else usual, number, number
        if fault(coder):
            return


def put_numbers(out: Packer, numbers: I64) -> None:
    write_stream(
        out, _NUMBERS.table(), 4 * len(numbers), lambda coder: _code_numbers(coder, numbers)
    )


def get_numbers(source: Unpacker, count: int, most: int, what: str) -> I64:
    numbers = np.zeros(count, np.int64)
    read_stream(source, _NUMBERS.table(), what, lambda coder: _code_numbers(coder, numbers))
    if numbers.max(initial=0) > most or numbers.sum(dtype=np.float64) > POSITION:
        raise source.damaged(f"its {what} are too large")
    return numbers


def reference_pieces(reference: Contigs) -> Iterator[tuple[int, U8]]:
    """Yield the reference in pieces that overlap by a read's length. What is no base reads as A."""
    for start in range(0, reference.size, _REFERENCE_PIECE):
        yield start, _REFERENCE_CODES[reference.read(start, _REFERENCE_PIECE + LONGEST_READ)]


def model_of(group: BlockGroup) -> ModelledMethod:
    """Return the model of a group's new bases, which finds the repeats that the assembly left.

    Long reads are not assembled, so their errors stay in the consensus. The slower `xm` finds
    what they share in spite of those.
    """
    long = group.bases > LONGEST_READ * sum(group.reads)
    return (XmMethod if long else TkMethod)(Contigs.of(None))


def encode_contigs(assembly: Assembly, model: ModelledMethod, threads: int) -> Iterator[bytes]:
    """Yield the table of contigs, and then each piece of the new contigs' bases."""
    out, known = Packer(), len(assembly.sources)
    out.number(len(assembly.bounds) - 1)
    out.number(known)
    put_numbers(out, np.diff(assembly.bounds))
    # A stretch from one piece of the reference may start before the last from the piece before.
    steps = np.diff(assembly.sources, prepend=0)
    put_numbers(out, (steps << 1) ^ (steps >> 63))
    yield bytes(out.data)

    def encode(start: int) -> bytes:
        piece, part = assembly.consensus[start : start + PIECE], Packer()
        write_stream(part, model.table(), len(piece) // 3, partial(_code_bases, model, piece))
        return bytes(part.data)

    starts = range(assembly.bounds[known], len(assembly.consensus), PIECE)
    yield from ordered_map(encode, starts, threads)


def decode_table(source: Unpacker, reads: int, bases: int, reference_size: int) -> tuple[I64, I64]:
    """Return the contigs' bounds and sources, for a group of so many `reads` and `bases`."""
    count = source.number(reads)
    known = source.number(count)
    bounds = offsets_of(get_numbers(source, count, bases, "contigs"))
    steps = get_numbers(source, known, 2 * POSITION, "places in the reference")
    sources = np.cumsum((steps >> 1) ^ -(steps & 1))
    source.finish()
    if bounds[-1] > bases:
        raise source.damaged("its contigs do not fit its reads")
    inside = (sources >= 0) & (sources <= reference_size + _REFERENCE_PIECE)
    per_piece = np.bincount(
        sources[inside] // _REFERENCE_PIECE, np.diff(bounds[: known + 1])[inside]
    )
    if not inside.all() or per_piece.max(initial=0) > 2 * min(_REFERENCE_PIECE, reference_size):
        raise source.damaged("its contigs do not fit its reference")
    return bounds, sources


def decode_consensus(
    bounds: I64,
    sources: I64,
    pieces: list[Unpacker],
    reference: Contigs,
    model: ModelledMethod,
    threads: int,
) -> U8:
    """Return the bases of all contigs. `pieces` are as many as the new contigs need."""
    consensus, lengths = np.zeros(bounds[-1], np.uint8), np.diff(bounds[: len(sources) + 1])
    cuts = np.flatnonzero(np.diff(sources // _REFERENCE_PIECE, prepend=-1, append=-1)).tolist()
    for first, last in itertools.pairwise(cuts):
        origin, size = int(sources[first:last].min()), int(bounds[last] - bounds[first])
        shifts = sources[first:last] - origin - (bounds[first:last] - bounds[first])
        wanted = np.arange(size) + np.repeat(shifts, lengths[first:last])
        bases = np.append(
            _REFERENCE_CODES[reference.read(origin, int(wanted.max(initial=0)) + 1)], 0
        )
        consensus[bounds[first] : bounds[last]] = bases.take(wanted, mode="clip")

    def decode(number: int) -> None:
        piece = consensus[bounds[len(sources)] + number * PIECE :][:PIECE]
        read_stream(pieces[number], model.table(), "bases", partial(_code_bases, model, piece))
        pieces[number].finish()

    list(ordered_map(decode, range(len(pieces)), threads))
    return consensus


def _code_bases(model: ModelledMethod, piece: U8, coder: Coder) -> None:
    model.code(coder, piece, len(piece))
