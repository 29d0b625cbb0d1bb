"""Recode alleles relative to a reference, so that a REF which agrees with it is all `A`.

With A, G, C and T as 0 to 3, a base is XORed with the reference's. That is its own inverse,
needs no exceptions, and keeps a transition a transition. It is done to REF, and to the first
base of each ALT and of INFO/AA.
"""

from collections.abc import Iterator

import numpy as np

from dnazip.codecs.vcf.lines import LITERAL
from dnazip.formats.reference import Reference
from dnazip.formats.text import find_byte, read_decimal
from dnazip.formats.vcf.columns import skip_columns
from dnazip.jit.arrays import I64, I64_2D, U8
from dnazip.jit.decorators import helper, kernel

_TAB, _NEWLINE, _COMMA, _SEMICOLON, _EQUALS, _A = b"\t\n,;=A"
_BASES = np.frombuffer(b"AGCT", np.uint8).copy()
_CODES = np.full(256, 4, np.uint8)
_CODES[_BASES] = range(4)
_REACH = 256  # Only this much of a REF is recoded.
_WINDOW_BITS = 16
_HIGHEST_POS = 1 << 40

# The columns of a row that locates a record in the stripped lines.
_CHROM_START, _CHROM_END, _NEW_CHROM, _POS, _REF_START, _LINE_END = range(6)


@kernel
def _locate(lines: U8, found: I64_2D) -> int:
    """Fill a row of `found` for each record of `lines` with a POS, and return how many."""
    at, count, last, size = 0, 0, 0, -1
    while at < len(lines) and count < len(found):
        end = find_byte(lines, at, len(lines), _NEWLINE)
        name_end = find_byte(lines, at, end, _TAB)
        if lines[at] != LITERAL and at < name_end < end:
            pos, i = read_decimal(lines, name_end + 1, end, _HIGHEST_POS)
            same = name_end - at == size
            for j in range(1, size if same else 0):
                same &= lines[at + j] == lines[last + j]
            if pos:
                last, size = at, name_end - at
            row = found[count]
            row[_CHROM_START], row[_CHROM_END] = at + 1, name_end
            row[_NEW_CHROM], row[_POS], row[_LINE_END] = int(not same), pos, end
            row[_REF_START] = skip_columns(lines, i, end, 2)
            count += pos > 0
        at = end + 1
    return count


@helper
def _xor_base(lines: U8, at: int, base: int) -> None:
    """XOR `lines[at]` with the reference `base`, if it is A, C, G or T."""
    if _CODES[lines[at]] < 4:
        lines[at] = _BASES[_CODES[lines[at]] ^ (_CODES[base] & 3)]


@kernel
def _xor_records(lines: U8, found: I64_2D, bases: U8, first: int) -> None:
    """XOR the alleles of the `found` records in `lines` with `bases`, from POS `first`."""
    for i in range(len(found)):
        offset, start, end = found[i, _POS] - first, found[i, _REF_START], found[i, _LINE_END]
        if offset >= len(bases):
            continue
        stop = find_byte(lines, start, end, _TAB)
        for j in range(min(stop - start, len(bases) - offset, _REACH)):
            _xor_base(lines, start + j, bases[offset + j])
        tabs = 0
        for at in range(stop, end - 1):
            byte = lines[at]
            tabs += byte == _TAB
            if tabs > 4:
                break
            allele = tabs == 1 and (byte == _TAB or byte == _COMMA)  # noqa: SIM109
            ancestral = tabs == 4 and byte == _EQUALS and lines[at - 1] == lines[at - 2] == _A
            # The key must be whole, so that no byte which was changed can be part of it.
            if allele or (ancestral and (lines[at - 3] == _TAB or lines[at - 3] == _SEMICOLON)):
                _xor_base(lines, at + 1, bases[offset])


def contigs_of(lines: U8, rows: int) -> Iterator[tuple[str, I64]]:
    """Yield each CHROM of the stripped lines, with where its records are."""
    found = np.empty((rows, _LINE_END + 1), np.int64)
    found = found[: _locate(lines, found)]
    starts = np.flatnonzero(found[:, _NEW_CHROM])
    runs: dict[bytes, list[I64]] = {}
    for run in np.split(found, starts[1:]) if len(found) else []:
        runs.setdefault(lines[run[0, _CHROM_START] : run[0, _CHROM_END]].tobytes(), []).append(run)
    for name, parts in runs.items():
        yield name.decode("utf-8", "surrogateescape"), np.concatenate(parts)


def xor_reference(lines: U8, found: I64, reference: Reference, contig: str) -> None:
    """XOR the alleles of one contig with the reference, in place. A second call undoes it."""
    found = found[np.argsort(found[:, _POS], kind="stable")]
    for part in np.split(found, np.flatnonzero(np.diff(found[:, _POS] >> _WINDOW_BITS)) + 1):
        first, last = int(part[0, _POS]), int(part[-1, _POS])
        _xor_records(
            lines, part, reference.fetch(contig, first - 1, last + _REACH, upper=True), first
        )
