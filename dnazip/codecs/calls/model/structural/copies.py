"""Cut out of a long list of ALT alleles what each repeats of an earlier one, and put it back.

A pangenome's record spells out every haplotype of a region, and those differ in a few bases. The
model of bases takes as long over a base that it predicts well as over any other. A copy, as in
LZ77, takes next to no time. Here its source is an allele, and a shift from the same place in that.
"""

import itertools

import numpy as np

from dnazip import limits
from dnazip.codecs.calls.model.structural.record import CODED_FIELDS
from dnazip.entropy import rangecoder
from dnazip.entropy.adaptive import Layout
from dnazip.entropy.counts import NUMBER, ROW, code_number
from dnazip.entropy.rangecoder import Coder
from dnazip.entropy.vint import Packer, Unpacker, from_zigzag, to_zigzag
from dnazip.formats.calls import ALT, REF, Strings
from dnazip.jit.arrays import I32, I64, I64_2D, U8, as_array, offsets_of
from dnazip.jit.decorators import helper, kernel

# The columns of a table of copies. docs/format/structural.md explains them.
_COLUMNS = 6
_CALL, _ALLELE, _KEPT, _BACK, _SHIFT, _LENGTH = range(_COLUMNS)

_SHORTEST = 32  # A copy is found by the hash of this many bytes,
_TRIES = 256  # among this many earlier places that have it.
_MULTIPLIER = 0x2F0B4C47
_OLDEST_WEIGHT = pow(_MULTIPLIER, _SHORTEST, 1 << 31)
_LOW_31 = (1 << 31) - 1

_LONG_ALT = 1 << 10
_FEWEST_ALLELES = 3  # The calls of one diploid genome have at most two, and stay in format 2.
# Where copies are shorter than this, the model of bases does better. It also keeps their number
# within limits.WINDOW_COPIES.
_MEAN_LENGTH = 256
_WORTH_CUTTING = 1 << 14  # Bytes in a block.

_LAYOUT = Layout()
_BROAD = _LAYOUT.rows(_COLUMNS * NUMBER)
_CLOSE = _LAYOUT.rows(_COLUMNS * 2 * ROW)
_TABLE = _LAYOUT.table()


@kernel
def _chain(text: U8, latest: I32, earlier: I32) -> None:
    """Write for each place the last one before it whose next bytes have the same hash, or -1."""
    state = 0
    for end in range(len(text)):
        state = state * _MULTIPLIER + int(text[end])
        if end >= _SHORTEST:
            state -= _OLDEST_WEIGHT * int(text[end - _SHORTEST])
        state &= _LOW_31
        start = end + 1 - _SHORTEST
        if start >= 0:
            slot = (state ^ (state >> 11)) & (len(latest) - 1)
            earlier[start], latest[slot] = latest[slot], start


@helper
def _longest(text: U8, earlier: I32, starts: I64, allele: int, at: int) -> tuple[int, int, int]:
    """Return the allele, place and length of the longest copy for `at`, from an earlier allele."""
    best_allele, best_place, best, source, place = 0, 0, 0, allele, int(earlier[at])
    for _ in range(_TRIES):
        if place < 0:
            break
        while starts[source] > place:
            source -= 1
        room = min(starts[source + 1] - place, starts[allele + 1] - at)
        if source < allele and room > best and text[place + best] == text[at + best]:
            length = 0
            while length < room and text[place + length] == text[at + length]:
                length += 1
            if length > best:
                best_allele, best_place, best = source, place, length
        place = int(earlier[place])
    return best_allele, best_place, best


@kernel
def _find(text: U8, earlier: I32, starts: I64, found: I64_2D) -> int:
    """Write a row for each copy: its allele, its place, those of its source, and its length.

    `text` is REF and the ALT alleles, which begin at `starts`. Return the number of rows.
    """
    count = 0
    for allele in range(1, len(starts) - 1):
        at = starts[allele]
        while at + _SHORTEST <= starts[allele + 1]:
            source, place, length = _longest(text, earlier, starts, allele, at)
            if length < _SHORTEST:
                at += 1
                continue
            row = found[count]
            row[0], row[1] = allele, at - starts[allele]
            row[2], row[3], row[4] = source, place - starts[source], length
            count, at = count + 1, at + length
    return count


def _copies_in(alleles: list[bytes]) -> I64:
    text, starts = as_array(b"".join(alleles)), offsets_of(np.array([len(a) for a in alleles]))
    earlier = np.full(len(text), -1, np.int32)
    _chain(text, np.full(1 << min(len(text).bit_length(), 20), -1, np.int32), earlier)
    found = np.empty((len(text) // _SHORTEST, 5), np.int64)
    return found[: _find(text, earlier, starts, found)]


@kernel
def _code_table(coder: Coder, table: I64_2D) -> None:
    """Code `table`, or as a decoder fill it."""
    for row in range(len(table)):
        before = 0
        for column in range(_COLUMNS):
            broad, close = _BROAD + NUMBER * column, _CLOSE + ROW * (2 * column + min(before, 1))
            before = code_number(coder, 0, broad, close, 8, table[row, column])
            table[row, column] = before


def _alleles(fields: Strings, call: int) -> list[bytes]:
    first = call * CODED_FIELDS
    return [fields.get(first + REF), *fields.get(first + ALT).split(b",")]


def _with_alts(fields: Strings, alts: dict[int, bytes]) -> Strings:
    order = np.arange(fields.size)
    order[np.array(list(alts)) * CODED_FIELDS + ALT] = fields.size + np.arange(len(alts))
    return Strings.join([fields, Strings.of(alts.values())]).take(order)


def _cut(alleles: list[bytes], copies: I64) -> tuple[bytes, list[list[int]]]:
    """Return what is left of ALT, and its rows of the table."""
    left, rows, last_allele = alleles.copy(), [], 0
    for allele, own in itertools.groupby(copies.tolist(), lambda copy: copy[0]):
        kept, end = [], 0
        for _, at, source, place, length in own:
            stated = 0 if place + length == len(alleles[source]) else length
            back, shift = allele - source - 1, to_zigzag(place - at)
            rows.append([0, allele - last_allele, at - end, back, shift, stated])
            kept.append(alleles[allele][end:at])
            last_allele, end = allele, at + length
        left[allele] = b"".join(kept) + alleles[allele][end:]
    return b",".join(left[1:]), rows


def cut_copies(fields: Strings) -> tuple[Strings, bytes]:
    """Return the third layer's fields without the copies, and their table, if they are worth it."""
    sizes = np.diff(fields.bounds)[ALT::CODED_FIELDS]
    alts, rows, last_call, saved = {}, [], -1, 0
    for call in np.flatnonzero(sizes >= _LONG_ALT).tolist():
        alleles = _alleles(fields, call)
        if len(alleles) - 1 < _FEWEST_ALLELES:
            continue
        copies = _copies_in(alleles)
        copied = int(copies[:, -1].sum())
        if copied > _MEAN_LENGTH * len(copies):
            alts[call], own = _cut(alleles, copies)
            own[0][_CALL], last_call = call - last_call, call
            rows += own
            saved += copied
    if saved < _WORTH_CUTTING:
        return fields, b""
    table, out = np.array(rows, np.int64), Packer()
    (stream,) = rangecoder.encode_streams(
        1, table.nbytes, _TABLE, lambda coder: _code_table(coder, table)
    )
    out.number(len(table))
    out.sized(stream)
    return _with_alts(fields, alts), bytes(out.data)


def read_copies(source: Unpacker) -> I64:
    count, stream = source.number(limits.WINDOW_COPIES), source.sized()
    table = np.zeros((count, _COLUMNS), np.int64)
    coder = rangecoder.decoder([stream], _TABLE.copy())
    _code_table(coder, table)
    if rangecoder.fault(coder) or not count:
        raise source.damaged("its copies of alleles do not decode")
    return table


def paste_copies(fields: Strings, table: I64) -> Strings | None:
    """Invert `cut_copies`. Return None if the table does not fit the fields."""
    alts, call, room = {}, -1, limits.WINDOW_TEXT_BYTES - len(fields.text)
    for rows in np.split(table, np.flatnonzero(table[1:, _CALL]) + 1):
        call += int(rows[0, _CALL])
        if not 0 <= call < fields.size // CODED_FIELDS:
            return None
        alleles, allele = _alleles(fields, call), 0
        for own in np.split(rows, np.flatnonzero(rows[1:, _ALLELE]) + 1):
            allele += int(own[0, _ALLELE])
            if not 0 < allele < len(alleles):
                return None
            whole = _pasted(alleles, allele, own, room)
            if whole is None:
                return None
            room -= len(whole) - len(alleles[allele])
            alleles[allele] = whole
        alts[call] = b",".join(alleles[1:])
    return _with_alts(fields, alts)


def _pasted(alleles: list[bytes], allele: int, rows: I64, room: int) -> bytes | None:
    """Return an allele with its copies, if those are valid and add at most `room` bytes."""
    left, used, whole = alleles[allele], 0, bytearray()
    for kept, back, shift, length in rows[:, _KEPT:].tolist():
        if used + kept > len(left) or back >= allele:
            return None
        whole += left[used : used + kept]
        source, place = alleles[allele - 1 - back], len(whole) + from_zigzag(shift)
        length = length or len(source) - place
        used, room = used + kept, room - length
        if length < _SHORTEST or not 0 <= place <= len(source) - length or room < 0:
            return None
        whole += source[place : place + length]
    return bytes(whole) + left[used:]
