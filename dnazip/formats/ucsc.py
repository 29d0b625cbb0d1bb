"""UCSC's snpNNN tables, read as the body of a sites-only VCF.

A table gives no anchor base for an indel, so `N` stands for it. Alleles that are not written out
in bases, such as `(CA)19` or `lengthTooLong`, are left out.
"""

import logging
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from dnazip.errors import InputError
from dnazip.formats.calls import copy_text, same_text
from dnazip.formats.text import find_byte, parse_decimal, put_decimal
from dnazip.jit.arrays import I64, U8, as_array
from dnazip.jit.decorators import helper, kernel
from dnazip.limits import POSITION

CHUNK_BYTES = 1 << 20

_HEADER = re.compile(
    rb"\s*#?(bin\t)?chrom\tchromStart\tchromEnd\tname\tscore\tstrand\trefNCBI\trefUCSC\tobserved\b"
)
_ROW = re.compile(rb"(?:\s|#.*\n)*+(\d+\t)?[^\t\n]+\t\d+\t\d+\t[^\t\n]+\t\d+\t[-+](\t[^\t\n]*){3}")

# Columns, after `bin`. Tables before snp132 end before the last two.
_CHROM, _START, _END, _NAME, _STRAND, _REF, _OBSERVED = 0, 1, 2, 3, 5, 7, 8
_ALLELES, _FREQUENCIES = 21, 23
_COLUMNS = _FREQUENCIES + 1

_MAX_ALTS = 255
_FREQUENCY_BYTES = 24
_GROWTH = 16  # The most by which a row can grow: every second byte an ALT, with a frequency.

# What a row may turn out to be, and the entries of `_RowState.counts`.
_SHORT, _BAD_RANGE, _BAD_STRAND = -1, -2, -3
_LINES, _SKIPPED, _WIDTH = range(3)
_CAUSES_AND_HINTS = {
    _SHORT: (
        "the row has too few tab-separated columns for this UCSC snp table.",
        "Is it truncated?",
    ),
    _BAD_RANGE: (
        "chromStart and chromEnd must be whole numbers, with the end not before the start.",
        None,
    ),
    _BAD_STRAND: ("strand must be + or -.", "Is this a UCSC snp table?"),
}

_TAB, _NEWLINE, _RETURN, _SPACE, _HASH, _COMMA, _DOT, _SLASH = b"\t\n\r #,./"
_PLUS, _MINUS, _EQUALS, _A, _F, _N = b"+-=AFN"

# Each base in upper case, then from 256 on its complement; 0 for any other byte.
_BASES = np.zeros(512, np.uint8)
_BASES[list(b"ACGTNacgtn")] = list(b"ACGTNACGTN")
_BASES[256:][list(b"ACGTNacgtn")] = list(b"TGCANTGCAN")


class _RowState(NamedTuple):
    counts: I64
    edge: I64  # Where each column starts.
    bases: U8  # REF, then each ALT, on the forward strand.
    bounds: I64
    frequency: I64  # Where the text of each allele's frequency starts and ends.


def is_ucsc(head: bytes) -> bool:
    """Tell whether text that starts so is a snpNNN table."""
    return bool(_HEADER.match(head) or _ROW.match(head))


@helper
def _put_allele(text: U8, start: int, end: int, flip: bool, state: _RowState, index: int) -> bool:
    """Store `text[start:end]` as allele `index` of `state`, reverse complemented if `flip`.

    Tell whether it is bases, or a dash for none.
    """
    at = state.bounds[index + 1] = state.bounds[index]
    if end == start + 1 and text[start] == _MINUS:
        return True
    for i in range(end - start):
        state.bases[at + i] = _BASES[256 + text[end - 1 - i] if flip else np.int64(text[start + i])]
        if not state.bases[at + i]:
            return False
    state.bounds[index + 1] = at + end - start
    return start < end


@helper
def _first_equal(state: _RowState, index: int) -> int:
    """Return the first allele that is the same as allele `index`."""
    bases, bounds = state.bases, state.bounds
    for i in range(index):
        if same_text(bases, bounds[i], bounds[i + 1], bases, bounds[index], bounds[index + 1]):
            return i
    return index


@helper
def _read_alleles(text: U8, edge: I64, width: int, state: _RowState) -> int:
    """Collect REF, the other alleles and their frequencies. Return how many there are."""
    count, flip = 0, False
    at, end = edge[_REF], edge[_REF + 1] - 1
    while at < end and count <= _MAX_ALTS:
        stop = find_byte(text, at, end, _SLASH)
        if _put_allele(text, at, stop, flip, state, count) and _first_equal(state, count) == count:
            state.frequency[2 * count] = state.frequency[2 * count + 1] = 0
            count += 1
        at = stop + 1
        if count and stop < edge[_OBSERVED]:  # That was refUCSC, always on the forward strand.
            at, end = edge[_OBSERVED], edge[_OBSERVED + 1] - 1
            flip = text[edge[_STRAND]] == _MINUS
    at, other = edge[_ALLELES], edge[_FREQUENCIES]
    while width >= _COLUMNS and at < edge[_ALLELES + 1] - 1 and other < edge[_COLUMNS] - 1:
        stop = find_byte(text, at, edge[_ALLELES + 1] - 1, _COMMA)
        last = find_byte(text, other, edge[_COLUMNS] - 1, _COMMA)
        if _put_allele(text, at, stop, flip, state, count) and last - other <= _FREQUENCY_BYTES:
            allele = _first_equal(state, count)
            state.frequency[2 * allele], state.frequency[2 * allele + 1] = other, last
        at, other = stop + 1, last + 1
    return count


@helper
def _put(text: U8, start: int, end: int, after: int, out: U8, at: int) -> int:
    """Write `text[start:end]` and the byte `after` to `out` at `at`. Return where they end."""
    at = copy_text(text, start, end, out, at)
    out[at] = after
    return at + 1


@helper
def _convert_row(text: U8, width: int, state: _RowState, out: U8, at: int) -> int:
    """Write the row that `state.edge` delimits. Return where it ends, or what is wrong."""
    edge, bounds = state.edge, state.bounds
    if (
        width > _STRAND + 1
        and parse_decimal(text, edge[_STRAND], edge[_STRAND + 1] - 1, POSITION) >= 0
    ):
        edge, width = edge[1:], width - 1  # That was the score, so there is a `bin`.
    state.counts[_WIDTH] = state.counts[_WIDTH] or max(min(width, _COLUMNS), _OBSERVED + 1)
    if width < state.counts[_WIDTH]:
        return _SHORT
    start = parse_decimal(text, edge[_START], edge[_START + 1] - 1, POSITION)
    end = parse_decimal(text, edge[_END], edge[_END + 1] - 1, POSITION)
    if not 0 <= start <= end:
        return _BAD_RANGE
    strand = text[edge[_STRAND]]
    if edge[_STRAND + 1] != edge[_STRAND] + 2 or (strand != _PLUS and strand != _MINUS):
        return _BAD_STRAND
    count, anchor, stated = _read_alleles(text, edge, width, state), False, False
    for i in range(count):
        anchor |= bounds[i] == bounds[i + 1]
        stated |= i > 0 and state.frequency[2 * i + 1] > 0
    if count < 2 or bounds[1] != end - start or start < anchor:
        state.counts[_SKIPPED] += 1
        return at
    at = _put(text, edge[_CHROM], edge[_CHROM + 1] - 1, _TAB, out, at)
    at = put_decimal(start + 1 - anchor, out, at)
    out[at] = _TAB
    at = _put(text, edge[_NAME], edge[_NAME + 1] - 1, _TAB, out, at + 1)
    for i in range(count):
        out[at] = _N
        after = _COMMA if 0 < i < count - 1 else _TAB
        at = _put(state.bases, bounds[i], bounds[i + 1], after, out, at + anchor)
    for byte in (_DOT, _TAB, _DOT, _TAB, _A if stated else _DOT, _F, _EQUALS):
        out[at] = byte
        at += 1
    if not stated:
        return at - 2
    for i in range(1, count):
        first, last = state.frequency[2 * i], state.frequency[2 * i + 1]
        out[at] = _DOT
        at = _put(text, first, last, _COMMA, out, at + (first == last))
    return at - 1


@kernel
def _convert(text: U8, state: _RowState, out: U8) -> int:
    """Convert whole lines. Return the size of the output, or what is wrong with a row."""
    at, start, edge = 0, 0, state.edge
    while start < len(text):
        edge[0], end, width, blank = start, start, 1, True
        while text[end] != _NEWLINE:
            edge[width] = end + 1
            width += (text[end] == _TAB) & (width < len(edge) - 1)
            blank &= text[end] <= _SPACE
            end += 1
        edge[width] = end + 1 - (end > start and text[end - 1] == _RETURN)
        if not blank and text[start] != _HASH:
            at = _convert_row(text, width, state, out, at)
            if at < 0:
                return at
        out[at] = _NEWLINE
        at, start = at + 1, end + 1
        state.counts[_LINES] += 1
    return at


def as_vcf(stream: BinaryIO, name: str) -> Iterator[bytes]:
    """Yield whole VCF lines, one for each line of the table. Some are empty, having no site."""
    counts, edge = np.zeros(3, np.int64), np.zeros(_COLUMNS + 3, np.int64)
    bounds, frequency = np.zeros(_MAX_ALTS + 3, np.int64), np.zeros(2 * _MAX_ALTS + 4, np.int64)
    while chunk := stream.read(CHUNK_BYTES):
        rest = stream.readline(CHUNK_BYTES)
        if len(rest) == CHUNK_BYTES:
            line = counts[_LINES] + chunk.count(b"\n") + 1
            raise InputError(
                f"{name}, line {line}: the row is over {CHUNK_BYTES:,} bytes long.",
                path=name,
                line=int(line),
            )
        chunk = (chunk + rest).removesuffix(b"\n") + b"\n"
        if not counts[_LINES] and (header := _HEADER.match(chunk)):  # It may lack its `#`.
            chunk = b"\n" * header[0].count(b"\n") + b"#" + chunk[header.end() :]
        state = _RowState(counts, edge, np.empty(len(chunk), np.uint8), bounds, frequency)
        out = np.empty(_GROWTH * len(chunk), np.uint8)
        size = _convert(as_array(chunk), state, out)
        if size < 0:
            line, (cause, hint) = int(counts[_LINES]) + 1, _CAUSES_AND_HINTS[size]
            raise InputError(f"{name}, line {line}: {cause}", path=name, line=line, hint=hint)
        yield out[:size].tobytes()
    if counts[_SKIPPED]:
        logging.getLogger("dnazip").info(
            f"{name}: left out {counts[_SKIPPED]:,} rows that give no REF and ALT in bases"
        )
