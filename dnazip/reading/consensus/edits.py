"""From calls to edits: which alleles of one haplotype apply, and what each replaces.

The rules are those of `bcftools consensus -H`. docs/guides/consensus.md has the departures.
"""

import dataclasses
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.formats.calls import ALT, INFO, REF, Calls, Records, span
from dnazip.jit.arrays import I32, I64, I64_2D, U8
from dnazip.jit.decorators import inlined, kernel
from dnazip.reading.consensus.genotypes import Genotypes, Haplotype
from dnazip.reading.consensus.iupac import mixed

# The columns of a table of alleles. REACH counts the reference bases that one stands for.
_POS, _REACH, _REF_AT, _ALT_AT, _ALT_SIZE, _KIND = range(6)
# An _INDEL only adds or only removes bases, after its first. A _FILLER is `<*>` or `<NON_REF>`.
# A _PLACEHOLDER has N for REF where the reference has a base, so its anchor is not known.
_REPLACEMENT, _INDEL, _FILLER, _SYMBOLIC, _PLACEHOLDER, _MISSING = range(6)

# The columns of a table of edits. Reference bases START to END give way to TEXT_SIZE bytes of
# text, in the case of the base at ORIGIN or, if JOINED, in that of the edit before.
# SHARES says that the base at ORIGIN is also the last of the call before.
ORIGIN, START, END, TEXT_AT, TEXT_SIZE, JOINED, SHARES = range(7)

# What one block hands to the next: the last base that an allele covers, and what kind did.
_TAKEN, _TAKEN_BY = range(2)
_BY_OTHER, _BY_INSERTION, _BY_FILLER = range(3)

_COMMA, _A, _Z, _N = b",azN"
_END = re.compile(rb"(?:^|;)END=([0-9]{1,18})(?:;|$)")
_SVLEN = re.compile(rb"(?:^|;)SVLEN=([^;]*)")


@dataclasses.dataclass
class AlleleCounts:
    """What became of the ALT alleles on a haplotype."""

    applied: int = 0
    overlapping: int = 0
    symbolic: int = 0
    placeholder: int = 0


class Edits(NamedTuple):
    """Edits in order, none overlapping another. Their new bases are in `text`."""

    table: I64
    text: U8


class Planner:
    """Turns the blocks of one contig, given in order, into edits within `start` to `end`.

    `fetch` returns a range of the contig's bases. With `marks_missing`, a missing call takes its
    first base, so that a later call there overlaps it.
    """

    def __init__(
        self,
        haplotype: Haplotype,
        fetch: Callable[[int, int], U8],
        start: int,
        end: int,
        counts: AlleleCounts,
        marks_missing: bool,
    ) -> None:
        self._haplotype = haplotype
        self._fetch = fetch
        self._range = (int(start), int(end))
        self._counts = counts
        self._marks_missing = marks_missing
        self._state = np.array([np.iinfo(np.int64).min, _BY_OTHER], np.int64)

    def plan(self, calls: Calls) -> Edits:
        alleles, text = self._alleles(calls)
        table = np.empty((len(alleles), SHARES + 1), np.int64)
        applied, overlapping, symbolic, placeholder = _choose(
            alleles, text, *self._range, self._state, table
        )
        self._counts.applied += applied
        self._counts.overlapping += overlapping
        self._counts.symbolic += symbolic
        self._counts.placeholder += placeholder
        return Edits(table[:applied], text)

    def _alleles(self, calls: Calls) -> tuple[I64, U8]:
        """Return a table of the alleles that are not REF, and the text that it points into."""
        genotypes = Genotypes(calls)
        numbers = genotypes.each(self._haplotype.allele, np.int32)
        kept = numbers != 0 if self._marks_missing else numbers > 0
        rows, numbers, missing = calls.row[kept], numbers[kept], numbers[kept] < 0
        records = plain = calls.records
        chosen = [self._haplotype.alleles(genotype) for genotype in genotypes.distinct]
        if any(len(each) > 1 for each in chosen):
            plain, rows = plain.take(rows), np.arange(len(rows), dtype=np.int32)
            records, numbers = mixed(plain, chosen, genotypes.which[kept])
        alleles = np.empty((len(rows), 6), np.int64)
        _find_alleles(records, rows, numbers, alleles)
        alleles[missing, _KIND], alleles[missing, _REACH] = _MISSING, 1
        self._flag_placeholders(plain.fields.text, alleles)
        for i in np.flatnonzero(alleles[:, _KIND] == _SYMBOLIC):
            _read_symbolic(records, rows[i], numbers[i], alleles[i])
        return alleles, records.fields.text

    def _flag_placeholders(self, text: U8, alleles: I64) -> None:
        """Flag the alleles whose REF is a lone N at a true base, unless they start with that N."""
        pos = alleles[:, _POS]
        inside = (pos >= self._range[0]) & (pos < self._range[1])
        found = np.flatnonzero(inside & (alleles[:, _KIND] <= _INDEL) & (alleles[:, _REACH] == 1))
        found = found[text[alleles[found, _REF_AT]] == _N]
        found = found[(text[alleles[found, _ALT_AT]] != _N) | (alleles[found, _ALT_SIZE] == 1)]
        if len(found):
            first = int(pos[found].min())
            bases = self._fetch(first, int(pos[found].max()) + 1)[pos[found] - first]
            alleles[found[np.isin(bases, list(b"ACGTacgt"))], _KIND] = _PLACEHOLDER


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
) -> tuple[int, int, int, int]:
    """Fill `edits` from the `alleles` within `start` to `end`, and update `state`.

    Return the counts of applied, overlapping, symbolic and placeholder alleles.
    """
    applied = overlapping = symbolic = placeholder = 0
    for i in range(len(alleles)):
        pos, kind = alleles[i, _POS], alleles[i, _KIND]
        stop = pos + alleles[i, _REACH]
        if pos >= end or stop <= start:
            continue
        if kind >= _FILLER:
            symbolic += kind <= _SYMBOLIC
            placeholder += kind == _PLACEHOLDER
            if kind in (_FILLER, _MISSING) and pos > state[_TAKEN]:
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
        edits[applied, SHARES] = shares
        applied += 1
        state[_TAKEN] = stop - 1
        state[_TAKEN_BY] = _BY_INSERTION if size > stop - pos else _BY_OTHER
    return applied, overlapping, symbolic, placeholder
