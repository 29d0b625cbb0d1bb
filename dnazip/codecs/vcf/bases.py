"""Spell alleles relative to a reference, so that a REF which agrees with it is all `A`.

With A, G, C and T as 0 to 3, a base is XORed with the reference's. That is its own inverse,
needs no exceptions, and keeps a transition a transition. It is done to REF, and to the first
base of each ALT and of INFO/AA.
"""

from collections.abc import Iterator

import numpy as np

from dnazip.codecs.vcf.lines import LITERAL
from dnazip.formats.reference import Reference
from dnazip.formats.text import find_byte
from dnazip.jit.arrays import I64, I64_2D, U8
from dnazip.jit.decorators import helper, kernel

_TAB, _NEWLINE, _COMMA, _SEMICOLON, _EQUALS, _ZERO, _A = b"\t\n,;=0A"
_LETTERS = np.frombuffer(b"AGCT", np.uint8).copy()
_CODES = np.full(256, 4, np.uint8)
_CODES[_LETTERS] = range(4)
_REACH = 256  # Only this much of a REF is respelled.
_WINDOW_BITS = 16


@kernel
def _locate(lines: U8, found: I64_2D) -> int:
    """Fill rows of: CHROM's start and end, whether it is new, POS, REF's start, the line's end."""
    at, count, last, size = 0, 0, 0, -1
    while at < len(lines) and count < len(found):
        end = find_byte(lines, at, len(lines), _NEWLINE)
        name_end = find_byte(lines, at, end, _TAB)
        if lines[at] != LITERAL and at < name_end < end:
            pos, i = 0, name_end + 1
            while i < end and _ZERO <= lines[i] <= _ZERO + 9:
                pos, i = min(10 * pos + lines[i] - _ZERO, 1 << 40), i + 1
            same = name_end - at == size
            for j in range(1, size * same):
                same &= lines[at + j] == lines[last + j]
            if pos:
                last, size = at, name_end - at
            row = found[count]
            row[0], row[1], row[2], row[3], row[5] = at + 1, name_end, int(not same), pos, end
            row[4] = find_byte(lines, find_byte(lines, i, end, _TAB) + 1, end, _TAB) + 1
            count += pos > 0
        at = end + 1
    return count


@helper
def _flip(lines: U8, at: int, base: int) -> None:
    if _CODES[lines[at]] < 4:
        lines[at] = _LETTERS[_CODES[lines[at]] ^ _CODES[base] & 3]


@kernel
def _respell(lines: U8, found: I64_2D, bases: U8, first: int) -> None:
    for i in range(len(found)):
        offset, start, end = found[i, 3] - first, found[i, 4], found[i, 5]
        if offset >= len(bases):
            continue
        stop = find_byte(lines, start, end, _TAB)
        for j in range(min(stop - start, len(bases) - offset, _REACH)):
            _flip(lines, start + j, bases[offset + j])
        tabs = 0
        for at in range(stop, end - 1):
            byte = lines[at]
            tabs += byte == _TAB
            if tabs > 4:
                break
            allele = tabs == 1 and (byte == _TAB or byte == _COMMA)  # noqa: SIM109
            ancestral = tabs == 4 and byte == _EQUALS and lines[at - 1] == lines[at - 2] == _A
            # The key must be whole, so that no byte which was flipped can be part of it.
            if allele or (ancestral and (lines[at - 3] == _TAB or lines[at - 3] == _SEMICOLON)):
                _flip(lines, at + 1, bases[offset])


def contigs_of(lines: U8, rows: int) -> Iterator[tuple[str, I64]]:
    """Yield each CHROM of the stripped lines, with where its records are."""
    found = np.empty((rows, 6), np.int64)
    found = found[: _locate(lines, found)]
    starts = np.flatnonzero(found[:, 2])
    runs: dict[bytes, list[I64]] = {}
    for run in np.split(found, starts[1:]) if len(found) else []:
        runs.setdefault(lines[run[0, 0] : run[0, 1]].tobytes(), []).append(run)
    for name, parts in runs.items():
        yield name.decode("utf-8", "surrogateescape"), np.concatenate(parts)


def respell(lines: U8, found: I64, reference: Reference, contig: str) -> None:
    """Respell the records of one contig in place, or undo that."""
    found = found[np.argsort(found[:, 3], kind="stable")]
    for part in np.split(found, np.flatnonzero(np.diff(found[:, 3] >> _WINDOW_BITS)) + 1):
        first, last = int(part[0, 3]), int(part[-1, 3])
        _respell(lines, part, reference.fetch(contig, first - 1, last + _REACH, upper=True), first)
