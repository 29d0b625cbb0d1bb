"""Reading the calls at one position as one genotype, where a site was split into several records.

`bcftools norm -m-` writes `A,T 1/2` as `A 1/0` and `T 0/1`, and other tools as `0/1` twice. There a
0 means "not this ALT", and not REF. Taken one by one, the records would give a base that the sample
does not have, and lose one that it has.
"""

from typing import NamedTuple

import numpy as np

from dnazip.formats.calls import ALT, FILTER, INFO, MISSING, NO_PS, REF, Calls, Records, Strings
from dnazip.reading.consensus.genotypes import Genotype, Haplotype


class _Part(NamedTuple):
    """One of the calls at a position. `alts` has None where GT has REF or a missing allele."""

    call: int
    ref: bytes
    alts: list[bytes | None]
    genotype: Genotype
    phase_set: bytes | None  # None if it is unphased.


class _Allele(NamedTuple):
    """An ALT with the REF of its own record."""

    ref: bytes
    alt: bytes

    def padded(self, ref: bytes) -> bytes:
        """Return the ALT as a record with a longer `ref` spells it."""
        return self.alt if self.alt == b"*" else self.alt + ref[len(self.ref) :]


def join_splits(calls: Calls, haplotype: Haplotype) -> Calls:
    """Return the calls with each split site as one, whose record suits only `haplotype`."""
    pos = calls.records.pos[calls.row]
    starts = np.flatnonzero(np.diff(pos, prepend=-1, append=-1))
    shared = np.flatnonzero(np.diff(starts) > 1)
    if not len(shared):
        return calls
    kept = np.ones(len(pos), np.bool_)
    firsts: list[int] = []
    fields: list[bytes] = []
    genotypes: list[bytes] = []
    for start, end in zip(starts[shared].tolist(), starts[shared + 1].tolist(), strict=True):
        parts = [part for call in range(start, end) if (part := _part(calls, call))]
        called = [part for part in parts if any(part.alts)]
        slots = _slots(called) if called else None
        if slots is None:
            continue
        if all(slots):  # Then a record such as `./.` stands only for an ALT that is not carried.
            longest = max(len(part.ref) for part in called)
            called = [part for part in parts if any(part.alts) or len(part.ref) <= longest]
        if len(called) > 1:
            ref, alts, genotype = _joined(called, slots, haplotype)
            kept[[part.call for part in called[1:]]] = False
            firsts.append(called[0].call)
            fields += [ref, alts, b".", _filter(calls, called), b"."]
            genotypes.append(genotype)
    row, gt, added = calls.row.copy(), calls.gt.copy(), np.arange(len(firsts))
    row[firsts], gt[firsts] = len(calls.records.pos) + added, ~(calls.words.size + added)
    records = Records.join([calls.records, Records(pos[firsts], Strings.of(fields))])
    words = Strings.join([calls.words, Strings.of(genotypes)])
    return Calls(records, words, row, gt, calls.ps).select(kept)


def _part(calls: Calls, call: int) -> _Part | None:
    """Return None for a call that is not plain bases, or that has an END or SVLEN."""
    row, ps = calls.row[call], calls.ps[call]
    genotype = Genotype.of(int(calls.gt[call]), calls.words)
    listed = dict(enumerate(calls.records.get(row, ALT).split(b","), 1))
    alts = [listed.get(number) for number in genotype.alleles]
    plain = all(alt is None or alt.isalpha() or alt == b"*" for alt in alts)
    if not plain or calls.records.get(row, INFO) != b".":
        return None
    phase_set = None if genotype.is_unphased else b"" if ps == NO_PS else calls.words.get(ps)
    return _Part(call, calls.records.get(row, REF), alts, genotype, phase_set)


def _slots(parts: list[_Part]) -> list[_Allele | None] | None:
    """Return the ALT, if any, on each chromosome. Return None if the calls are no split site."""
    ref, ploidy = max((part.ref for part in parts), key=len), len(parts[0].alts)
    if any(len(part.alts) != ploidy or not ref.startswith(part.ref) for part in parts):
        return None
    # Each ALT, as the longest REF spells it, with the places that its first record gives it.
    claims: dict[bytes, tuple[_Allele, list[int], bytes | None]] = {}
    for part in parts:
        for alt in filter(None, part.alts):
            allele = _Allele(part.ref, alt)
            places = [place for place, other in enumerate(part.alts) if other == alt]
            first = claims.setdefault(allele.padded(ref), (allele, places, part.phase_set))
            if first[1] != places:  # Not a mere duplicate.
                return None
    if len(parts) > 1 and len(claims) == 1:
        return None
    taken = [place for _, places, _ in claims.values() for place in places]
    collide = len(set(taken)) < len(taken)
    if collide and any(all(part.alts) for part in parts):  # A `1/1` leaves no room for more.
        return None
    first_set = next((part.phase_set for part in parts if part.phase_set is not None), None)
    slots: list[_Allele | None] = [None] * max(ploidy, len(taken))
    movable = []
    for allele, places, phase_set in claims.values():
        if collide and (phase_set is None or phase_set != first_set):
            movable += [allele] * len(places)
            continue
        for place in places:
            if slots[place]:  # They are phased onto one chromosome.
                return None
            slots[place] = allele
    free = [place for place, allele in enumerate(slots) if allele is None]
    for place, allele in zip(reversed(free), reversed(movable), strict=False):
        slots[place] = allele
    return slots


def _joined(
    parts: list[_Part], slots: list[_Allele | None], haplotype: Haplotype
) -> tuple[bytes, bytes, bytes]:
    """Return REF, ALT and GT of the one record."""
    alleles = list(dict.fromkeys(filter(None, slots)))
    numbers = []
    for place, allele in enumerate(slots):
        if allele:
            numbers.append(alleles.index(allele) + 1)
        else:
            numbers.append(0 if any(p.genotype.alleles[place] == 0 for p in parts) else MISSING)
    phase_sets = {part.phase_set for part in parts if any(part.alts)}
    separator = b"|" if len(phase_sets) == 1 and None not in phase_sets else b"/"
    genotype = Genotype(tuple(numbers), separator * (len(numbers) - 1))
    # REF is no longer than the alleles to write need, or it would hide the calls that follow.
    written = [alleles[number - 1] for number in haplotype.alleles(genotype) if number]
    ref = max((allele.ref for allele in written or alleles), key=len)
    alts = [allele.padded(ref) if allele in written else b"*" for allele in alleles]
    text = separator.join(b"." if number == MISSING else b"%d" % number for number in numbers)
    return ref, b",".join(alts), text


def _filter(calls: Calls, parts: list[_Part]) -> bytes:
    """Return the first FILTER that failed, so that the call is counted as such."""
    filters = (calls.records.get(calls.row[part.call], FILTER) for part in parts)
    return next((name for name in filters if name not in (b".", b"PASS")), b".")
