"""The reads of a block as places on their group's consensus, and their differences from it.

A place is 2 * the read's start, plus 1 on the reverse strand. It is given in one of three ways:
*near* the read's partner, which is its mate or else the read before; in a contig that it *opens*,
the first read to use it; or *anywhere* in the contigs that are open.
"""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.fastq.overlap.assembly import OTHER
from dnazip.codecs.fastq.overlap.consensus import get_numbers, put_numbers
from dnazip.codecs.fastq.stream import read_stream, write_stream
from dnazip.entropy.adaptive import Layout, code_flag, flag_inline, within
from dnazip.entropy.counts import ROW, SMALL, code_counted, code_small
from dnazip.entropy.rangecoder import CORRUPT, Coder, decoding, fault, narrow, registers, set_fault
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import Strings
from dnazip.formats.fastq import CHUNK_BYTES, CHUNK_READS
from dnazip.jit.arrays import I64, U8, offsets_of
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.jit.intrinsics import bit_length, divide, prefetch

NO_MATE = -1

_NEAR_BASES = 1 << 11
_NEAR, _OPENS, _ANYWHERE = range(3)
_QUALITIES = 128

_PLACES = Layout()
_WAY = _PLACES.counters(2 * 3 * 2)  # By mate or not, the last way, and which of the two flags.
_BACKWARDS = _PLACES.counters(4)
_OTHER_STRAND = _PLACES.counters(4)
_DISTANCE = _PLACES.rows(3 * (SMALL + ROW))  # From a mate, from the read before, between contigs.
_DIFFERENCES = Layout()
_ANY = _DIFFERENCES.counters(8)
_DIFFERS = _DIFFERENCES.counters(4 * _QUALITIES)
_NEW_BASE = _DIFFERENCES.rows((4 + 4 * _QUALITIES) * ROW)


class Placed(NamedTuple):
    """The reads of one block."""

    lengths: I64
    places: I64
    mates: I64  # The place of each read's mate, or NO_MATE.


@helper
def _code_uniform(coder: Coder, count: int, value: int) -> int:
    """Code a number below `count`, all being equally likely."""
    result, shift = 0, bit_length(count - 1)
    while shift:
        bits = min(shift, 16)
        shift -= bits
        options = min(((count - 1 - result) >> shift) + 1, 1 << bits)
        low, width = registers(coder, 0)
        width = divide(width, options)
        digit = divide(low, width) if decoding(coder) else (value >> shift) & ((1 << bits) - 1)
        if digit >= options:
            set_fault(coder, CORRUPT)
            return 0
        narrow(coder, 0, digit * width, digit * width + width)
        result |= digit << shift
    return result


@inlined
def _contig_of(bounds: I64, start: int, low: int) -> int:
    """Return the last contig from `low` on that starts at or before `start`."""
    high = len(bounds) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if bounds[middle] <= start else (low, middle)
    return low


@inlined
def _code_distance(coder: Coder, kind: int, value: int) -> int:
    """Code one of the three kinds of distance."""
    rows = _DISTANCE + kind * (SMALL + ROW)
    return code_small(coder, 0, rows, rows + SMALL, 1, value)


@inlined
def _code_near(coder: Coder, partner: int, has_mate: int, place: int) -> int:
    """Code a place from its partner's. A mate's is measured along its partner's strand."""
    turn = 1 - 2 * (partner & has_mate)
    distance, other = ((place >> 1) - (partner >> 1)) * turn, (place ^ partner) & 1
    other = flag_inline(coder, 0, _OTHER_STRAND + has_mate, other)
    backwards = flag_inline(
        coder, 0, _BACKWARDS + 2 * has_mate + other * has_mate, int(distance < 0)
    )
    size = _code_distance(coder, 1 - has_mate, abs(distance) - backwards) + backwards
    return (partner + 2 * within(coder, size, _NEAR_BASES) * turn * (1 - 2 * backwards)) ^ other


@kernel
def _code_places(coder: Coder, reads: Placed, bounds: I64, opened: int) -> None:
    """Code `reads.places`, or as a decoder fill them.

    `bounds` are those of the group's contigs, of which `opened` are open before the first read.
    """
    way, before, contigs = _OPENS, NO_MATE, len(bounds) - 1
    for read in range(len(reads.places)):
        place, length, mate = reads.places[read], reads.lengths[read], reads.mates[read]
        if not length:
            continue
        has_mate, start = int(mate != NO_MATE), place >> 1
        partner = mate if has_mate else before
        if (partner >> 1) >= bounds[opened] and opened < contigs:
            opened = _contig_of(bounds, partner >> 1, opened) + 1
        cell, opens = _WAY + 6 * has_mate + 2 * way, start >= bounds[opened]
        near = partner != NO_MATE and not opens
        near = near and abs(start - (partner >> 1)) < min(_NEAR_BASES, bounds[opened] >> 6)
        if flag_inline(coder, 0, cell, int(near)):
            way, place = _NEAR, _code_near(coder, partner, has_mate, place)
        elif flag_inline(coder, 0, cell + 1, int(opens)):
            contig = opened if decoding(coder) else _contig_of(bounds, start, opened)
            contig = opened + _code_distance(coder, 2, contig - opened)
            way, opened = _OPENS, within(coder, contig, contigs - 1) + 1
            if fault(coder):
                break
            first, spare = bounds[contig], bounds[opened] - bounds[contig] - length
            start = first + _code_uniform(coder, max(spare, 0) + 1, start - first)
            place = 2 * start + code_flag(coder, 0, _OTHER_STRAND + 2 + (spare > 0), place & 1)
        else:
            way, place = _ANYWHERE, _code_uniform(coder, 2 * max(bounds[opened], 1), place)
        within(coder, place >> 1, bounds[-1] - length)
        if fault(coder):
            break
        before = reads.places[read] = place


@kernel
def _code_differences(
    coder: Coder, places: I64, bases: Strings, qualities: U8, consensus: U8
) -> None:
    """Code where `bases` differ from the consensus, or as a decoder fill them.

    A difference is coded given the base's quality. `qualities` is empty for FASTA.
    """
    text, history = bases.text, 0
    for read in range(len(places)):
        first, end, reverse = bases.bounds[read], bases.bounds[read + 1], places[read] & 1
        own, contig = text[first:end], consensus[places[read] >> 1 :][: end - first]
        prefetch(consensus, places[min(read + 8, len(places) - 1)] >> 1)
        prefetch(consensus, (places[min(read + 8, len(places) - 1)] >> 1) + 64)
        last, differs = len(own) - 1, False
        if decoding(coder) and reverse:
            for at in range(len(own)):
                own[at] = 3 - contig[last - at]
        elif decoding(coder):
            for at in range(len(own)):
                own[at] = contig[at]
        elif reverse:
            for at in range(len(own)):
                differs |= own[at] != 3 - contig[last - at]
        else:
            for at in range(len(own)):
                differs |= own[at] != contig[at]
        history = ((history << 1) | flag_inline(coder, 0, _ANY + history, int(differs))) & 7
        recent = 0  # Which of the last eight bases differed.
        for at in range(len(own) * (history & 1)):
            expected = 3 - contig[last - at] if reverse else int(contig[at])
            quality = qualities[first + at] & (_QUALITIES - 1) if len(qualities) else 0
            cell = (
                _DIFFERS + 4 * quality + (recent > 0) + (recent & (recent - 1) > 0) + (recent & 1)
            )
            recent = ((recent << 1) | flag_inline(coder, 0, cell, int(own[at] != expected))) & 0xFF
            if recent & 1:
                close = _NEW_BASE + ROW * (4 + 4 * quality + expected)
                choice = own[at] - (own[at] > expected)
                choice = code_counted(coder, 0, 2, _NEW_BASE + ROW * expected, close, 8, choice)
                own[at] = min(choice + (choice >= expected), OTHER)
        if fault(coder):
            return


def encode_placed(
    reads: Placed, bases: Strings, qualities: U8, consensus: U8, bounds: I64, opened: int
) -> bytes:
    """Return a block's section. `opened` contigs are open before its first read."""
    out, count = Packer(), len(reads.places)
    out.number(count)
    out.number(opened)
    put_numbers(out, reads.lengths)
    write_stream(out, _PLACES.table(), 6 * count, lambda c: _code_places(c, reads, bounds, opened))
    write_stream(
        out,
        _DIFFERENCES.table(),
        len(bases.text) // 8,
        lambda coder: _code_differences(coder, reads.places, bases, qualities, consensus),
    )
    return bytes(out.data)


def mates_of(places: I64, first: int, count: int) -> I64:
    """Return `count` of the mates' `places` from number `first`, which may lie outside them."""
    numbers = np.arange(first, first + count)
    inside = (numbers >= 0) & (numbers < len(places))
    mates = np.full(count, NO_MATE, np.int64)
    mates[inside] = places[numbers[inside]]
    return mates


def decode_places(source: Unpacker, mates: I64, first: int, bounds: I64) -> Placed:
    """Read the first part of a block's section. `mates` and `first` are as for `mates_of`."""
    count, opened = source.number(CHUNK_READS), source.number(len(bounds) - 1)
    lengths = get_numbers(source, count, CHUNK_BYTES, "lengths of reads")
    if lengths.sum() > 2 * CHUNK_BYTES:
        raise source.damaged("its reads do not fit their blocks")
    reads = Placed(lengths, np.zeros(count, np.int64), mates_of(mates, first, count))
    read_stream(source, _PLACES.table(), "places", lambda c: _code_places(c, reads, bounds, opened))
    return reads


def decode_bases(source: Unpacker, reads: Placed, qualities: U8, consensus: U8) -> Strings:
    """Read the rest of a block's section."""
    bounds = offsets_of(reads.lengths)
    bases = Strings(bounds, np.empty(bounds[-1], np.uint8))
    read_stream(
        source,
        _DIFFERENCES.table(),
        "differences",
        lambda coder: _code_differences(coder, reads.places, bases, qualities, consensus),
    )
    source.finish()
    return bases
