"""From calls to edits: which alleles of one haplotype apply, and what each replaces.

The rules are those of `bcftools consensus -H`. docs/guides/consensus.md has the departures.
"""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.formats.calls import ALT, INFO, MISSING, REF, Calls, Records, span
from dnazip.jit.arrays import I32, I64, I64_2D, U8
from dnazip.jit.decorators import inlined, kernel

# The columns of a table of alleles. REACH counts the reference bases that one stands for.
_POS, _REACH, _REF_AT, _ALT_AT, _ALT_SIZE, _KIND = range(6)
# An _INDEL only adds or only removes bases, after its first. A _FILLER is `<*>` or `<NON_REF>`.
_REPLACEMENT, _INDEL, _FILLER, _SYMBOLIC = range(4)

# The columns of a table of edits. Reference bases START to END give way to TEXT_SIZE bytes of
# text, in the case of the base at ORIGIN or, if JOINED, in that of the edit before.
ORIGIN, START, END, TEXT_AT, TEXT_SIZE, JOINED = range(6)

# What one block hands to the next: the last base that an allele covers, and what kind did.
_TAKEN, _TAKEN_BY = range(2)
_BY_OTHER, _BY_INSERTION, _BY_FILLER = range(3)

_COMMA, _A, _Z = b",az"
_END = re.compile(rb"(?:^|;)END=([0-9]{1,18})(?:;|$)")
_SVLEN = re.compile(rb"(?:^|;)SVLEN=([^;]*)")


@dataclasses.dataclass
class AlleleCounts:
    """What became of the ALT alleles on a haplotype."""

    applied: int = 0
    overlapping: int = 0
    symbolic: int = 0


class Edits(NamedTuple):
    """Edits in order, none overlapping another. Their new bases are in `text`."""

    table: I64
    text: U8


class Planner:
    """Turns the blocks of one contig, given in order, into edits within `start` to `end`."""

    def __init__(self, haplotype: int, start: int, end: int, counts: AlleleCounts) -> None:
        self._haplotype = haplotype
        self._range = (int(start), int(end))
        self._counts = counts
        self._state = np.array([np.iinfo(np.int64).min, _BY_OTHER], np.int64)

    def plan(self, calls: Calls) -> Edits:
        numbers = allele_numbers(calls, self._haplotype)
        rows, numbers = calls.row[numbers > 0], numbers[numbers > 0]
        alleles = np.empty((len(rows), 6), np.int64)
        _find_alleles(calls.records, rows, numbers, alleles)
        for i in np.flatnonzero(alleles[:, _KIND] == _SYMBOLIC):
            _read_symbolic(calls.records, rows[i], numbers[i], alleles[i])
        text, table = calls.records.fields.text, np.empty_like(alleles)
        applied, overlapping, symbolic = _choose(alleles, text, *self._range, self._state, table)
        self._counts.applied += applied
        self._counts.overlapping += overlapping
        self._counts.symbolic += symbolic
        return Edits(table[:applied], text)


def allele_numbers(calls: Calls, haplotype: int) -> I32:
    """Return each call's allele on the haplotype: 0 for REF, or MISSING."""
    numbers = (calls.gt >> 2 & 0x3FFF if haplotype == 1 else calls.gt >> 16) - 1
    as_text = calls.gt < 0
    words, which = np.unique(~calls.gt[as_text], return_inverse=True)
    parsed = [_allele_in(calls.words.get(word), haplotype) for word in words]
    numbers[as_text] = np.array(parsed, np.int32)[which]
    return numbers


def _allele_in(genotype: bytes, haplotype: int) -> int:
    # Since VCF 4.4 a separator may also come before the first allele.
    found = re.split(rb"[/|]", genotype.lstrip(b"/|"), maxsplit=2)[haplotype - 1 :]
    return int(found[0]) if found and found[0].isdigit() and len(found[0]) < 10 else MISSING


def stated_end(info: bytes) -> int | None:
    """Return the END in a record's INFO, if it has one."""
    found = _END.search(info)
    return int(found[1]) if found else None


def _read_symbolic(records: Records, row: int, number: int, allele: I64) -> None:
    """Rewrite a symbolic deletion as the plain one that it stands for, and flag a filler."""
    at = allele[_ALT_AT]
    name = records.fields.text[at : at + allele[_ALT_SIZE]].tobytes().upper()
    deletes = name in (b"<DEL>", b"<CN0>")
    if not deletes and name not in (b"<*>", b"<NON_REF>"):
        return
    info = records.get(row, INFO)
    end = stated_end(info)
    reach = 0 if end is None else end - int(allele[_POS])
    if deletes and (found := _SVLEN.search(info)):
        sizes = found[1].split(b",")
        size = sizes[min(number, len(sizes)) - 1].lstrip(b"+-")
        own = int(size) + 1 if size.isdigit() and len(size) < 19 else 0
        if end is None:
            reach = own
        elif own > 1 and len(sizes) == records.get(row, ALT).count(b",") + 1 > 1:
            reach = min(reach, own)  # END is that of the record's longest allele.
    allele[_REACH] = min(max(reach, allele[_REACH], 1), limits.POSITION)
    if not deletes:
        allele[_KIND] = _FILLER
    elif allele[_REACH] > 1:
        allele[[_ALT_AT, _ALT_SIZE, _KIND]] = allele[_REF_AT], 1, _INDEL


@kernel
def _find_alleles(records: Records, rows: I32, numbers: I32, alleles: I64_2D) -> None:
    """Fill a row of `alleles` for each of `rows`, from its ALT with the given number."""
    text = records.fields.text
    for i in range(len(rows)):
        ref_at, ref_end = span(records, rows[i], REF)
        at, stop = span(records, rows[i], ALT)
        number = 1
        while at < stop and number < numbers[i]:
            number += text[at] == _COMMA
            at += 1
        end, bases = at, True
        while end < stop and text[end] != _COMMA:
            bases &= _A <= text[end] | 32 <= _Z
            end += 1
        kind = _SYMBOLIC
        if bases and at < end and ref_at < ref_end:
            kind = _INDEL if _is_indel(text, ref_at, ref_end, at, end) else _REPLACEMENT
        alleles[i, _POS] = records.pos[rows[i]] - 1
        alleles[i, _REACH] = ref_end - ref_at
        alleles[i, _REF_AT] = ref_at
        alleles[i, _ALT_AT] = at
        alleles[i, _ALT_SIZE] = end - at
        alleles[i, _KIND] = kind


@inlined
def _is_indel(text: U8, ref_at: int, ref_end: int, alt_at: int, alt_end: int) -> bool:
    """Tell whether one allele is the other with a piece cut out, after the first base."""
    if ref_end - ref_at == alt_end - alt_at or text[ref_at] != text[alt_at]:
        return False
    while ref_at < ref_end and alt_at < alt_end and text[ref_at] == text[alt_at]:
        ref_at += 1
        alt_at += 1
    while ref_at < ref_end and alt_at < alt_end and text[ref_end - 1] == text[alt_end - 1]:
        ref_end -= 1
        alt_end -= 1
    return ref_at == ref_end or alt_at == alt_end


@kernel
def _choose(
    alleles: I64_2D, text: U8, start: int, end: int, state: I64, edits: I64_2D
) -> tuple[int, int, int]:
    """Fill `edits` from the `alleles` within `start` to `end`, and update `state`.

    Return the counts of applied, overlapping and symbolic alleles.
    """
    applied = overlapping = symbolic = 0
    for i in range(len(alleles)):
        pos, kind = alleles[i, _POS], alleles[i, _KIND]
        stop = pos + alleles[i, _REACH]
        if pos >= end or stop <= start:
            continue
        if kind >= _FILLER:
            symbolic += 1
            if kind == _FILLER and pos > state[_TAKEN]:
                state[_TAKEN], state[_TAKEN_BY] = stop - 1, _BY_FILLER
            continue
        # An indel leaves its first base alone, so that base may be the last of the edit before.
        shares = pos == state[_TAKEN] and kind == _INDEL and state[_TAKEN_BY] != _BY_INSERTION
        if pos <= state[_TAKEN] and not shares:
            overlapping += 1
            continue
        ref_at, at, size = alleles[i, _REF_AT], alleles[i, _ALT_AT], alleles[i, _ALT_SIZE]
        if pos < start:
            cut = start - pos if start - pos < size else size
            ref_at, at, size, pos = ref_at + cut, at + cut, size - cut, start
        if stop > end:
            stop = end
            size = size if size < end - pos else end - pos
        anchored = shares or (size > 0 and size != stop - pos and text[ref_at] == text[at])
        edits[applied, ORIGIN] = pos
        edits[applied, START] = pos + anchored
        edits[applied, END] = stop
        edits[applied, TEXT_AT] = at + anchored
        edits[applied, TEXT_SIZE] = size - anchored
        edits[applied, JOINED] = shares and state[_TAKEN_BY] != _BY_FILLER
        applied += 1
        state[_TAKEN] = stop - 1
        state[_TAKEN_BY] = _BY_INSERTION if size > stop - pos else _BY_OTHER
    return applied, overlapping, symbolic
