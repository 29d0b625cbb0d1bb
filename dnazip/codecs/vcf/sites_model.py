"""Coding a block's site lines. One kernel both encodes and decodes.

What most records have is coded from counts, which is fast: the CHROM of the line before, a POS no
lower than its, an rs number or no ID, and one base for another. From the first column that is
anything else, the line is coded by the general model of values.py.
"""

import numpy as np

from dnazip.codecs.vcf.lines import LITERAL, PADDING, RECORD
from dnazip.codecs.vcf.mixing import mix, new_table
from dnazip.codecs.vcf.numbers import ONE, WHOLE_DIGITS
from dnazip.codecs.vcf.records import FIXED_NAMES, put_byte, value_end, workspace
from dnazip.codecs.vcf.state import (
    ALLELES,
    ALT,
    CHROM,
    CLASS,
    DETAIL,
    ID,
    LAST_VALUE,
    POS,
    POSITION,
    REF,
    SHAPE_HASH,
    State,
    new_state,
)
from dnazip.codecs.vcf.values import bytes_written, code_value, learn_value
from dnazip.entropy.adaptive import Layout, within
from dnazip.entropy.counts import NUMBER, ROW, code_counted, code_number
from dnazip.entropy.rangecoder import Coder, code_raw, decoder, decoding, encoder, fault, finish
from dnazip.formats.text import NO_LIMIT, find_byte, put_decimal, read_decimal
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.jit.intrinsics import bit_length, count_ones, load_word, move

_TAB, _NEWLINE, _ZERO, _DOT, _R, _S = b"\t\n0.rs"
_BASES = np.frombuffer(b"ACGT", np.uint8).copy()
_BASE_CODES = np.full(256, 16, np.uint8)
_BASE_CODES[_BASES] = range(4)
_LAST_POS = 10**WHOLE_DIGITS - 1
_LAST_RS = (1 << 32) - 1
_OTHER_ID, _NO_ID, _FAR_RS, _NEAR_RS = range(4)
# Early builds of dbSNP numbered neighbours in turn. So an rs number may be coded from one of the
# _RECENT ones below _EARLY_RS, if it is _NEAR.
_RECENT, _EARLY_RS, _NEAR = 16, 1 << 25, 1 << 10
_CLASSES = 16

_LAYOUT = Layout()
_STARTS = _LAYOUT.rows(ROW)
_STARTS_CLOSE = _LAYOUT.rows(8 * ROW)
_GAPS = _LAYOUT.rows(NUMBER)
_GAPS_CLOSE = _LAYOUT.rows(16 * ROW)
_KINDS = _LAYOUT.rows(ROW)
_KINDS_CLOSE = _LAYOUT.rows(4 * _CLASSES * ROW)
_BACK = _LAYOUT.rows(ROW)
_BACK_CLOSE = _LAYOUT.rows(_CLASSES * ROW)
_STEPS = _LAYOUT.rows(NUMBER)
_STEPS_CLOSE = _LAYOUT.rows(32 * ROW)
_HIGH = _LAYOUT.rows(17 * ROW)
_HIGH_CLOSE = _LAYOUT.rows(17 * _CLASSES * ROW)
_LOW = _LAYOUT.rows(3 * ROW)
_LOW_CLOSE = _LAYOUT.rows((256 + 2 * 4096) * ROW)
_CHANGES = _LAYOUT.rows(ROW)
_CHANGES_CLOSE = _LAYOUT.rows((32 + 4 * _CLASSES) * ROW)
_TABLE = _LAYOUT.table()

# What is kept from line to line. _RS_NUMBERS is a ring, and _COSTS has a place for each column.
_LAST_START, _LAST_GAP, _LAST_KIND, _LAST_CHANGE, _RS_COUNT, _RS_NUMBERS = range(6)
_COSTS = _RS_NUMBERS + _RECENT


@inlined
def _frequency_class(codes: U8, start: int, size: int) -> int:
    """Class a row by its odd alleles below 32, which are nearly always those of the first ALT."""
    count = 0
    for i in range(size >> 3):
        word = load_word(codes, start + 8 * i)
        count += count_ones(word & ~(word >> 5) & 0x0101010101010101)
    for code in codes[start + (size & -8) : start + size]:
        count += code & 33 == 1
    return count if count < 4 else min(bit_length(count) + 1, _CLASSES - 1)


@inlined
def _starts_alike(text: U8, one: int, other: int, size: int) -> bool:
    """Tell whether `size` bytes at `one` and `other` are equal. A size below 0 never is."""
    same = 0
    while same < size and text[one + same] == text[other + same]:
        same += 1
    return same == size


@helper
def _whole_number(text: U8, at: int, most: int) -> int:
    """Return the number that fills the column from `at`, or -1 if it has a leading 0 or is none."""
    number, end = read_decimal(text, at, len(text), NO_LIMIT)
    return number if end > at and text[at] != _ZERO and text[end] == _TAB and number <= most else -1


@inlined
def _code_rs(coder: Coder, frequency: int, number: int) -> int:
    """Code 32 bits. The first 20 tell the build of dbSNP, which goes with a site's frequency."""
    high = 0
    for i in range(2):
        row = i + high
        close = _HIGH_CLOSE + (row * _CLASSES + frequency) * ROW
        part = code_counted(coder, 0, 4, _HIGH + row * ROW, close, 16, number >> (28 - 4 * i))
        high = (high << 4) | part
    for i in range(3):
        close = _LOW_CLOSE + ((256 + 4096 * (i - 1) if i else 0) + (high & 4095)) * ROW
        part = code_counted(
            coder, 0, 4, _LOW + i * ROW, close, 4 << (2 * i), number >> (20 - 4 * i)
        )
        high = (high << 4) | part
    return (high << 12) | code_raw(coder, 0, 12, number)


@inlined
def _code_id(coder: Coder, text: U8, past: I64, frequency: int, at: int) -> int:
    """Code the ID at `text[at]` and return its end, or -1 if it is for the general model."""
    kind, number, back, step = _OTHER_ID, -1, 0, _NEAR
    if not decoding(coder):
        if text[at] == _R and text[at + 1] == _S:
            number = _whole_number(text, at + 2, _LAST_RS)
        for i in range(_RECENT if number > 0 else 0):
            difference = number - past[_RS_NUMBERS + ((past[_RS_COUNT] - i) & (_RECENT - 1))]
            if abs(difference) < abs(step):
                back, step = i, difference
        if number > 0:
            kind = _FAR_RS if step == _NEAR else _NEAR_RS
        elif text[at] == _DOT and text[at + 1] == _TAB:
            kind = _NO_ID
    close = _KINDS_CLOSE + (past[_LAST_KIND] * _CLASSES + frequency) * ROW
    kind = past[_LAST_KIND] = code_counted(coder, 0, 2, _KINDS, close, 8, kind)
    if kind == _OTHER_ID:
        return -1
    if kind == _NO_ID:
        text[at] = _DOT
        return at + 1
    if kind == _FAR_RS:
        number = _code_rs(coder, frequency, number)
    else:
        back = code_counted(coder, 0, 4, _BACK, _BACK_CLOSE + frequency * ROW, 64, back)
        number = past[_RS_NUMBERS + ((past[_RS_COUNT] - back) & (_RECENT - 1))]
        close = _STEPS_CLOSE + min(bit_length(number), 31) * ROW
        step = code_number(coder, 0, _STEPS, close, 16, (step << 1) ^ (step >> 63))
        number = within(coder, number + ((step >> 1) ^ -(step & 1)), _LAST_RS)
    if number < _EARLY_RS:
        past[_RS_COUNT] += 1
        past[_RS_NUMBERS + (past[_RS_COUNT] & (_RECENT - 1))] = number
    text[at], text[at + 1] = _R, _S
    return put_decimal(number, text, at + 2)


@inlined
def _code_change(coder: Coder, text: U8, past: I64, frequency: int, at: int) -> int:
    """Code REF and ALT at `text[at]` and return their end, or -1 unless they are a base each."""
    change, gap = 0, past[_LAST_GAP]
    if not decoding(coder) and text[at + 1] == _TAB and text[at + 3] == _NEWLINE:
        change = (int(_BASE_CODES[text[at]]) << 2) | int(_BASE_CODES[text[at + 2]])
    row = 16 * gap + past[_LAST_CHANGE] if gap < 2 else 32 + 4 * frequency + past[_LAST_KIND]
    close, weight = _CHANGES_CLOSE + row * ROW, 8 if gap < 2 else 128
    change = code_counted(coder, 0, 4, _CHANGES, close, weight, change if change < 16 else 0)
    past[_LAST_CHANGE] = change
    if not change:
        return -1
    text[at], text[at + 1], text[at + 2] = _BASES[change >> 2], _TAB, _BASES[change & 3]
    return at + 3


@helper
def _code_rest(
    coder: Coder, text: U8, state: State, past: I64, line: int, first: int, start: int
) -> int:
    """Code a line from column `first`, at `text[start]`, by the general model. Return its end."""
    at, state.now[SHAPE_HASH], state.now[ALLELES] = line, 0, 0
    state.now[DETAIL] = min(bit_length(past[_LAST_GAP]), 4)
    for column in range(ALT + 1):
        begin, written = (
            put_byte(coder, text, state, at, _TAB) if column else at,
            bytes_written(coder),
        )
        if column < first:
            at = find_byte(text, begin, start, _TAB)
            learn_value(text, state, column, begin, at)
        else:
            at = code_value(coder, text, state, column, begin, value_end(coder, text, begin, 0, 0))
        past[_COSTS + column] += bytes_written(coder) - written
        if fault(coder) or at == line or text[line] == LITERAL:
            break
        if column == REF:
            state.now[ALLELES] = mix(0, state.now[LAST_VALUE])
    return at


@kernel
def _code_sites(
    coder: Coder, counted: Coder, text: U8, state: State, past: I64, codes: U8, size: int
) -> None:
    """Code the site lines in `text`. A row of the flat `codes` has `size` slots.

    `counted` is the same stream as `coder`, with the table of counts. A usual column may be written
    into the padding, where `put_byte` then sets a fault.
    """
    at, cell, chrom, chrom_size, last = 0, 0, 0, 0, 0
    while at < state.size and not fault(coder):
        line, start, column, pos = at, at, CHROM, -1
        frequency = state.now[CLASS] = _frequency_class(codes, cell, min(size, len(codes) - cell))
        if not decoding(coder) and _starts_alike(text, chrom + 1, at + 1, chrom_size - 1):
            pos = _whole_number(text, at + chrom_size, _LAST_POS) if text[at] != LITERAL else -1
        # 0 for a line that the general model takes whole, or else 1 plus the bits of its prefix.
        written, usual = bytes_written(coder), 1 + (text[at] & 3) if pos >= last else 0
        close = _STARTS_CLOSE + past[_LAST_START] * ROW
        usual = code_counted(counted, 0, 3, _STARTS, close, 2, usual)
        past[_LAST_START] = usual
        if within(coder, usual, 4 if chrom_size > 0 else 0):
            at += within(coder, chrom_size, state.size - at)
            move(text, line, text, chrom, at - line)
            text[line] = RECORD + usual - 1
            close = _GAPS_CLOSE + min(bit_length(past[_LAST_GAP]), 15) * ROW
            past[_LAST_GAP] = code_number(counted, 0, _GAPS, close, 64, pos - last)
            last = within(coder, last + past[_LAST_GAP], _LAST_POS)
            at, state.now[POSITION] = put_decimal(last, text, at), last * ONE
            column = POS
            for next_column in range(ID, ALT):
                past[_COSTS + column] += bytes_written(coder) - written
                column, written = next_column, bytes_written(coder)
                start = put_byte(coder, text, state, min(at, state.size), _TAB)
                if column == ID:
                    at = _code_id(counted, text, past, frequency, start)
                else:
                    at = _code_change(counted, text, past, frequency, start)
                if at < 0:
                    break
            past[_COSTS + column] += bytes_written(coder) - written
        if column == CHROM or at < 0:
            at = _code_rest(coder, text, state, past, line, column, start)
        if column == CHROM and text[line] != LITERAL:
            chrom, chrom_size = line, min(find_byte(text, line, at, _TAB) + 1, at) - line
            last, _ = read_decimal(text, line + chrom_size, at, _LAST_POS)
            state.now[POSITION] = last * ONE
        if text[line] != LITERAL:
            cell = min(cell + size, len(codes))
        at = put_byte(coder, text, state, min(at, state.size), _NEWLINE)


def _run(coder: Coder, text: U8, size: int, codes: U8) -> I64:
    """Code `size` bytes of `text`, and return the bytes that an encoder spent on each column."""
    past, counted = np.zeros(_COSTS + ALT + 1, np.int64), coder._replace(table=_TABLE.copy())
    state = new_state(size, PADDING)
    _code_sites(coder, counted, text, state, past, codes.reshape(-1), codes.shape[1])
    return past[_COSTS:]


def encode_sites(sites: U8, codes: U8) -> tuple[bytes, dict[str, int]] | None:
    """Return the coded site lines and the bytes that each column took, or None if they grew."""
    text, coder = workspace(len(sites)), encoder(1, len(sites) + 16, new_table(len(sites) >> 2))
    text[: len(sites)] = sites
    costs = _run(coder, text, len(sites), codes).tolist()
    streams = finish(coder)
    return None if streams is None else (streams[0], dict(zip(FIXED_NAMES, costs, strict=False)))


def decode_sites(data: bytes, size: int, codes: U8) -> U8 | None:
    """Return `size` bytes of site lines, or None if the data makes no sense."""
    text, coder = workspace(size), decoder([data], new_table(size >> 2))
    _run(coder, text, size, codes)
    return None if fault(coder) else text[:size]
