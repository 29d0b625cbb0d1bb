"""A batch as lines of VCF."""

import numpy as np

from dnazip.formats.batch import Batch
from dnazip.formats.calls import (
    ALT,
    FIELDS,
    FILTER,
    HAPLOID,
    ID,
    INFO,
    MISSING,
    NO_PS,
    PACKED_ALLELE_MASK,
    PHASED,
    REF,
    Records,
    Strings,
    copy_text,
    unpack_gt,
)
from dnazip.formats.text import put_decimal
from dnazip.formats.vcf.header import encode_name
from dnazip.jit.arrays import I32, U8, U32, as_array
from dnazip.jit.decorators import helper, kernel
from dnazip.jit.intrinsics import move

_TAB, _NEWLINE, _DOT, _COLON, _SLASH, _BAR, _G, _T, _P, _S = b"\t\n.:/|GTPS"
_FIXED_BYTES = 48  # The most that a line's tabs, POS, QUAL and FORMAT take.
_CELL_BYTES = 14  # The most that a packed genotype takes, with ":." and a tab.


@helper
def _put_string(strings: Strings, index: int, after: int, out: U8, at: int) -> int:
    """Write string `index` and the byte `after` to `out` at `at`. Return where they end."""
    at = copy_text(strings.text, strings.bounds[index], strings.bounds[index + 1], out, at)
    out[at] = after
    return at + 1


@helper
def _put_allele(allele: int, after: int, out: U8, at: int) -> int:
    """Write an allele's number or a dot, and the byte `after`, at `at`. Return where they end."""
    out[at] = _DOT
    at = at + 1 if allele == MISSING else put_decimal(allele, out, at)
    out[at] = after
    return at + 1


@helper
def _short_cells(gt: I32, cells: U32) -> bool:
    """Write each genotype and a tab as four bytes. Tell whether all of them have that form."""
    other = 0
    for i in range(len(gt)):
        first, second = (gt[i] >> 2) & PACKED_ALLELE_MASK, gt[i] >> 16
        other |= (gt[i] < 0) | ((gt[i] & 2) == 0) | (first > 10) | (second > 10)
        mark = _SLASH + (gt[i] & 1) * (_BAR - _SLASH)
        left, right = _DOT + first + (first > 0), _DOT + second + (second > 0)
        cells[i] = left | (mark << 8) | (right << 16) | (_TAB << 24)
    return other == 0


@kernel
def _format(
    contig: U8, records: Records, gt: I32, ps: I32, words: Strings, cells: U32, out: U8
) -> int:
    """Write the lines to `out`, and return their size. `contig` ends in a tab.

    `gt` and `ps`, which may be empty, are matrices. `cells` is working space for one row.
    """
    at, width = 0, len(cells)
    short = cells.view(np.uint8)
    for row in range(len(records.pos)):
        for byte in contig:
            out[at] = byte
            at += 1
        at = put_decimal(records.pos[row], out, at) + 1
        out[at - 1] = _TAB
        for field in (ID, REF, ALT, FILTER, INFO):
            if field == FILTER:  # QUAL comes first.
                out[at], out[at + 1] = _DOT, _TAB
                at += 2
            at = _put_string(records.fields, row * FIELDS + field, _TAB, out, at)
        first, with_ps = row * width, False
        for cell in range(first, min(first + width, len(ps))):
            with_ps |= ps[cell] != NO_PS
        out[at], out[at + 1], out[at + 2], out[at + 3], out[at + 4] = _G, _T, _COLON, _P, _S
        at += 6 if with_ps else 3
        out[at - 1] = _TAB
        if not with_ps and _short_cells(gt[first : first + width], cells):
            move(out, at, short, 0, 4 * width)
            at += 4 * width
        else:
            after = _COLON if with_ps else _TAB
            for cell in range(first, first + width):
                if gt[cell] < 0:
                    at = _put_string(words, ~gt[cell], after, out, at)
                else:
                    form, allele, second = unpack_gt(gt[cell])
                    if form != HAPLOID:
                        at = _put_allele(allele, _BAR if form == PHASED else _SLASH, out, at)
                        allele = second
                    at = _put_allele(allele, after, out, at)
                if with_ps and ps[cell] == NO_PS:
                    at = _put_allele(MISSING, _TAB, out, at)
                elif with_ps:
                    at = _put_string(words, ps[cell], _TAB, out, at)
        out[at - 1] = _NEWLINE
    return at


def format_batch(batch: Batch) -> memoryview:
    """Return a line for each record. FORMAT is GT, or GT:PS where some call has a PS."""
    name, gt = as_array(encode_name(batch.contig) + b"\t"), batch.gt.ravel()
    ps = gt[:0] if batch.ps is None else batch.ps.ravel()
    size = len(batch.gt) * (len(name) + _FIXED_BYTES) + len(batch.records.fields.text)
    size += _CELL_BYTES * len(gt)
    if batch.words.size:
        used = np.concatenate([~gt[gt < 0], ps[ps != NO_PS]])
        size += int((batch.words.bounds[used + 1] - batch.words.bounds[used]).sum())
    out, cells = np.empty(size, np.uint8), np.empty(batch.gt.shape[1], np.uint32)
    return out[: _format(name, batch.records, gt, ps, batch.words, cells, out)].data
