"""Take a block apart into genotypes, stripped lines and literal lines, and put it together.

A stripped line is a prefix byte, then the record without the GT that the matrix holds. Its sample
columns are left out if nothing else is in them. A literal line leaves only its prefix behind.

This does not use the reader in dnazip.formats.vcf, which normalises fields and refuses bad lines:
here every byte must be kept, and a line that is not a record is stored as a literal one.
"""

import numpy as np

from dnazip.formats.text import find_byte, put_decimal
from dnazip.formats.vcf.scanner import PADDING, TWO_PHASED, TWO_UNPHASED
from dnazip.formats.vcf.tokens import field_end
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.jit.intrinsics import load_word, move

__all__ = [
    "ABSENT",
    "HAS_CELLS",
    "LITERAL",
    "NO_CALL",
    "PADDING",
    "PLAIN_CELLS",
    "RECORD",
    "join",
    "split",
]

NO_CALL, ABSENT, _UNPHASED = 62, 63, 64
# A record's prefix is `@` plus these bits.
RECORD, _CRLF, HAS_CELLS, LITERAL = 64, 1, 2, ord("L")
_TAB, _NEWLINE, _RETURN, _ZERO, _DOT, _SLASH, _BAR, _COLON = b"\t\n\r0./|:"
_GT = int.from_bytes(b"GT", "little")
PLAIN_CELLS = np.frombuffer(b"\t0|0" * 4 + b"\t0/0" * 4, np.uint8).copy()
_FOUR_UNPHASED = 0x4000400040004000


@helper
def _allele(text: U8, at: int) -> tuple[int, int]:
    """Return the code of the allele at `at`, or ABSENT, and where it ends."""
    if text[at] == _DOT:
        return NO_CALL, at + 1
    # Not `read_decimal`: an allele has at most two digits, and a leading zero must stay as text.
    first, second = int(text[at]) - _ZERO, int(text[at + 1]) - _ZERO
    if not 0 <= first <= 9:
        return ABSENT, at
    if first and 0 <= second <= 9 and 10 * first + second < NO_CALL:
        return 10 * first + second, at + 2
    return first, at + 1


@inlined
def _split_cells(
    text: U8, at: int, has_gt: bool, codes: U8, cell: int, samples: int, out: U8, to: int
) -> tuple[int, int]:
    """Split the sample columns that follow the tab at `text[at]`.

    Each GT goes to `codes`, from `cell`, and the rest to `out`, from `to`. Return where the columns
    end in `text`, or -1 if there are too few, and where they end in `out`.
    """
    column, tabs = 0, 0
    while column < samples:
        if text[at] != _TAB:
            return -1, to
        word = load_word(text, at + 1)
        if has_gt and column + 2 < samples and (word == TWO_PHASED or word == TWO_UNPHASED):  # noqa: SIM109
            start = column
            while column + 2 < samples and load_word(text, at + 1) == word:
                at += 8
                column += 2
            if word == TWO_UNPHASED:
                for i in range(start, column):
                    codes[cell + 2 * i + 1] = _UNPHASED
            continue
        first, end = _allele(text, at + 1)
        second, fits = ABSENT, has_gt and first != ABSENT
        if text[end] == _BAR or text[end] == _SLASH:
            between = text[end]
            second, end = _allele(text, end + 1)
            fits &= second != ABSENT
            second += _UNPHASED if between == _SLASH else 0
        if not (fits and (text[end] <= _RETURN or text[end] == _COLON)):
            first, second, end = ABSENT, ABSENT, at + 1
        codes[cell + 2 * column], codes[cell + 2 * column + 1] = first, second
        column += 1
        at = end if text[end] == _TAB else field_end(text, end)
        if at > end or first == ABSENT:
            for i in range(column - tabs):
                out[to + i] = _TAB
            to += column - tabs
            move(out, to, text, end, at - end)
            to, tabs = to + at - end, column
    if tabs:
        for i in range(samples - tabs):
            out[to + i] = _TAB
        to += samples - tabs
    return at, to


@kernel
def split(
    text: U8, size: int, samples: int, codes: U8, out: U8, literals: U8
) -> tuple[int, int, int]:
    """Split `text[:size]` into genotypes in `codes`, stripped lines in `out`, and `literals`.

    Return the number of records, and the bytes written to `out` and to `literals`. The text ends in
    a newline and padding. `codes` is zeros, with a row to spare.
    """
    line, rows, to, kept = 0, 0, 0, 0
    while line < size:
        start, at, columns = line, field_end(text, line), 1
        while columns < 8 + int(samples > 0) and text[at] == _TAB:
            start, at, columns = at + 1, field_end(text, at + 1), columns + 1
        head, end, cell = to + 1 + at - line, to + 1 + at - line, 2 * samples * rows
        move(out, to + 1, text, line, at - line)
        is_record = columns == 8 + int(samples > 0)
        if is_record:
            has_gt = load_word(text, start) & 0xFFFF == _GT
            has_gt &= at == start + 2 or text[start + 2] == _COLON
            at, end = _split_cells(text, at, has_gt, codes, cell, samples, out, head)
        crlf = int(at >= 0 and text[at] == _RETURN)
        if is_record and at >= 0 and text[at + crlf] == _NEWLINE:
            out[to] = RECORD + (_CRLF if crlf else 0) + (HAS_CELLS if end > head else 0)
            line, rows = at + crlf + 1, rows + 1
        else:
            at = find_byte(text, line, size, _NEWLINE) + 1
            for i in range(2 * min(samples, at - line) if is_record else 0):
                codes[cell + i] = 0
            move(literals, kept, text, line, at - line)
            out[to] = LITERAL
            line, kept, end = at, kept + at - line, to + 1
        out[end] = _NEWLINE
        to = end + 1
    return rows, to, kept


@helper
def _put_allele(code: int, out: U8, to: int) -> int:
    """Write the allele with this `code` at `out[to]`, and return where it ends."""
    if code == ABSENT:
        return to
    if 9 < code < NO_CALL:
        return put_decimal(code, out, to)
    out[to] = _DOT if code == NO_CALL else _ZERO + code
    return to + 1


@kernel
def join(
    lines: U8, literals: U8, codes: U8, samples: int, keep: I64, whole: bool, plain: U8, out: U8
) -> int:
    """Invert `split` into `out`. Return the size of the text, or -1 if the parts disagree.

    `keep` lists the samples to write, and then has `samples + 1` entries of scratch space. `whole`
    says that it lists every sample in order. `plain` is PLAIN_CELLS. `out` has PADDING bytes to
    spare.
    """
    at, to, kept, cell, capacity = 0, 0, 0, 0, len(out) - PADDING
    edges = keep[len(keep) - samples - 1 :]  # Scratch space for each cell's start.
    wanted = len(keep) - samples - 1
    while at < len(lines):
        prefix, end = lines[at], find_byte(lines, at, len(lines), _NEWLINE)
        if prefix == LITERAL:
            stop = find_byte(literals, kept, len(literals), _NEWLINE) + 1
            if stop > len(literals) or to + stop - kept > capacity:
                return -1
            move(out, to, literals, kept, stop - kept)
            at, to, kept = end + 1, to + stop - kept, stop
            continue
        stop = at
        for _ in range(8 + int(wanted > 0)):
            stop = find_byte(lines, min(stop + 1, end), end, _TAB)
        if end == at or to + stop - at > capacity + 1 or cell + 2 * samples > len(codes):
            return -1
        move(out, to, lines, at + 1, stop - at - 1)
        to += stop - at - 1
        cells = prefix & HAS_CELLS and wanted
        if cells:
            edges[0] = stop
            for i in range(samples):
                edges[i + 1] = find_byte(lines, min(edges[i] + 1, end), end, _TAB)
        column = 0
        while column < wanted and to <= capacity:
            if whole and not cells and column + 4 <= wanted:
                word = load_word(codes, cell + 2 * column)
                if word == 0 or word == _FOUR_UNPHASED:
                    move(out, to, plain, 16 if word else 0, 16)
                    to, column = to + 16, column + 4
                    continue
            stop_column = min(column + 4, wanted)
            while column < stop_column and to <= capacity:
                sample = keep[column]
                first, second = codes[cell + 2 * sample], codes[cell + 2 * sample + 1]
                out[to] = _TAB
                to = _put_allele(first & 63, out, to + 1)
                if second & 63 != ABSENT:
                    out[to] = _SLASH if second & _UNPHASED else _BAR
                    to = _put_allele(second & 63, out, to + 1)
                if cells:
                    size = max(edges[sample + 1] - edges[sample] - 1, 0)
                    if to + size > capacity:
                        return -1
                    move(out, to, lines, min(edges[sample] + 1, end), size)
                    to += size
                column += 1
        out[to] = _RETURN
        to += prefix & _CRLF
        out[to] = _NEWLINE
        at, to, cell = end + 1, to + 1, cell + 2 * samples
        if to > capacity:
            return -1
    return to
