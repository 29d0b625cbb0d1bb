"""One sample's calls as VCF body lines."""

import numpy as np

from dnazip.formats.calls import (
    ALT,
    FIELDS,
    FILTER,
    HAPLOID,
    ID,
    INFO,
    MISSING,
    NO_PS,
    PHASED,
    REF,
    Calls,
    Strings,
    copy_text,
    unpack_gt,
)
from dnazip.formats.text import put_decimal
from dnazip.jit.arrays import U8, as_array
from dnazip.jit.decorators import helper, kernel

_TAB, _NEWLINE, _DOT, _ZERO, _COLON, _SLASH, _BAR, _G, _T, _P, _S = b"\t\n.0:/|GTPS"

# The most bytes of a line's tabs, POS, QUAL, FORMAT and packed genotype.
_FIXED_BYTES = 56
# That is twice what most lines take, so a very large block is written in slices.
_SLICE_CALLS = 1 << 20


@helper
def put_string(strings: Strings, index: int, after: int, out: U8, at: int) -> int:
    """Write string `index` and the byte `after` to `out` at `at`. Return where they end."""
    at = copy_text(strings.text, strings.bounds[index], strings.bounds[index + 1], out, at)
    out[at] = after
    return at + 1


@helper
def put_allele(allele: int, after: int, out: U8, at: int) -> int:
    """Write an allele's number or a dot, and the byte `after`, at `at`. Return where they end."""
    out[at] = _DOT
    at = at + 1 if allele == MISSING else put_decimal(allele, out, at)
    out[at] = after
    return at + 1


@kernel
def _format(contig: U8, calls: Calls, out: U8) -> int:
    """Write a line for each call to `out`, and return their size. `contig` ends in a tab."""
    at = 0
    for i in range(len(calls.row)):
        row, gt, ps = calls.row[i], calls.gt[i], calls.ps[i]
        for byte in contig:
            out[at] = byte
            at += 1
        at = put_decimal(calls.records.pos[row], out, at) + 1
        out[at - 1] = _TAB
        for field in (ID, REF, ALT, FILTER, INFO):
            if field == FILTER:  # QUAL comes first.
                out[at], out[at + 1] = _DOT, _TAB
                at += 2
            at = put_string(calls.records.fields, row * FIELDS + field, _TAB, out, at)
        out[at], out[at + 1], out[at + 2], out[at + 3], out[at + 4] = _G, _T, _COLON, _P, _S
        at += 3 if ps == NO_PS else 6
        out[at - 1] = _TAB
        after = _NEWLINE if ps == NO_PS else _COLON
        if gt < 0:
            at = put_string(calls.words, ~gt, after, out, at)
        else:
            form, allele, second = unpack_gt(gt)
            if form != HAPLOID:
                at = put_allele(allele, _BAR if form == PHASED else _SLASH, out, at)
                allele = second
            at = put_allele(allele, after, out, at)
        if ps != NO_PS:
            at = put_string(calls.words, ps, _NEWLINE, out, at)
    return at


def format_calls(contig: str, calls: Calls) -> bytes:
    """Return a line for each call. FORMAT is GT, or GT:PS where the call has a PS."""
    name = as_array(contig.encode("utf-8", "surrogateescape") + b"\t")
    return b"".join(
        _lines(name, calls.select(slice(start, start + _SLICE_CALLS)))  # type: ignore[arg-type]
        for start in range(0, len(calls.row), _SLICE_CALLS)
    )


def _lines(name: U8, calls: Calls) -> bytes:
    starts = calls.records.fields.bounds[::FIELDS]
    used = np.concatenate([~calls.gt[calls.gt < 0], calls.ps[calls.ps != NO_PS]])
    size = len(calls.row) * (len(name) + _FIXED_BYTES)
    size += (starts[calls.row + 1] - starts[calls.row]).sum()
    size += (calls.words.bounds[used + 1] - calls.words.bounds[used]).sum()
    out = np.empty(size, np.uint8)
    return out[: _format(name, calls, out)].tobytes()
