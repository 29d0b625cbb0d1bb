"""Comparing REF alleles with a reference."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.groups import ContigGroup
from dnazip.errors import option
from dnazip.formats.calls import ALT, FIELDS, REF, Records, span
from dnazip.formats.contigs import contig_key, likely_build
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.header import decode_name
from dnazip.jit.arrays import U8
from dnazip.jit.decorators import kernel
from dnazip.jit.intrinsics import prefetch

# The bases that each IUPAC code stands for, as bits.
_MEANS = np.zeros(256, np.uint8)
for _bits, _code in enumerate(b"ACMGRSVTWYHKDBN", 1):
    _MEANS[_code] = _MEANS[_code | 0x20] = _bits
_ANY = 15
_HG19_CHRM = 16_571
_LESS, _DOT, _OPEN, _CLOSE = b"<.[]"


@kernel
def _first_suspect(records: Records, row: int, bases: U8, origin: int) -> int:
    """Return the first record from `row` on whose REF differs, or lies outside `bases`."""
    text = records.fields.text
    while row < len(records.pos):
        prefetch(bases, records.pos[min(row + 16, len(records.pos) - 1)] - origin)
        start, end = span(records, row, REF)
        at = records.pos[row] - origin
        if at < 0 or at + end - start > len(bases):
            break
        for i in range(end - start):
            ours, theirs = _MEANS[text[start + i]], _MEANS[bases[at + i]]
            if text[start + i] == bases[at + i] & 0xDF:
                continue
            vague = ours & (ours - 1) != 0, theirs & (theirs - 1) != 0
            # N stands for any code; the VCF standard also lets one of a code's bases stand for it.
            if vague[1] and ours & theirs and (vague[0] or theirs != _ANY):
                continue
            # SV callers write N as a placeholder: alone, or before a symbolic allele.
            alt, alt_end = span(records, row, ALT)
            symbolic = end == start + 1
            for k in range(alt, alt_end):
                byte = text[k]
                symbolic |= (byte == _LESS) | (byte == _DOT) | (byte == _OPEN) | (byte == _CLOSE)
            if ours != _ANY or not symbolic:
                return row
        row += 1
    return row


class Mismatch(NamedTuple):
    """A record that the reference contradicts."""

    row: int
    contig: str  # As the reference names it.
    pos: int
    ref: bytes
    alt: bytes

    def _theirs(self, reference: Reference) -> bytes:
        start = self.pos - 1
        return reference.fetch(self.contig, start, start + len(self.ref), upper=True).tobytes()

    def difference(self, reference: Reference) -> str:
        contig, pos, length = self.contig, self.pos, reference.lengths[self.contig]
        if pos == 0 or pos + len(self.ref) > length + 1:
            return (
                f"POS {pos} lies outside {contig}, which has {length:,} bases in {reference.path}"
            )
        return (
            f"REF at {contig}:{pos} is {_brief(self.ref)}, but {reference.path} has "
            f"{_brief(self._theirs(reference))}"
        )

    def advice(self, lengths: Mapping[str, int], reference: Reference) -> str:
        """Return the likely cause and its remedy, as the hint of an error."""
        theirs, without = self._theirs(reference), f"leave out {option('reference')}"
        contig, length = self.contig, reference.lengths[self.contig]
        stated = next((n for c, n in lengths.items() if n and reference.find(c, n) == contig), 0)
        sizes = (
            f"{contig} has {stated:,} bases in the calls' header and {length:,} in the reference"
        )
        hint, builds = (
            build_hint(lengths, reference),
            map(likely_build, (lengths, reference.lengths)),
        )
        if self.ref.strip(b"ACGTMRSVWYHKDBN") or {self.ref, self.alt} <= {b"D", b"I", b"."}:
            return (
                "That REF is a placeholder and not bases, as arrays and PLINK write for indels. "
                f"Remove such records, or {without}."
            )
        if (ours := next(builds)) and ours != next(builds):
            return hint
        if contig_key(contig) in ("M", "MT") and (stated != length or length == _HG19_CHRM):
            which = sizes if stated not in (0, length) else f"{contig} has {length:,} bases there"
            return (
                f"{which}: they may be different mitochondria. hg19's chrM has {_HG19_CHRM:,} "
                "bases, and the rCRS of hs37d5 and GRCh38 has 16,569. Use the one of the calls."
            )
        if stated not in (0, length):
            return f"{sizes}. {hint}"
        if b"N" in theirs:
            return (
                "The reference is masked there, as hs37d5 is in the pseudo-autosomal regions of Y. "
                "Use one that is not, or the one that the calls were made against."
            )
        if not self.ref.strip(b"N"):
            return f"The calls' reference was masked there. Use that one, or {without}."
        beside = reference.fetch(contig, self.pos - 2, self.pos + len(self.ref), upper=True)
        if len(self.ref) > 7 and self.ref in beside.tobytes():
            return f"That REF is one base away, so POS is off by one. Correct it, or {without}."
        if theirs in self.alt.split(b","):
            return f"{hint} If this is it, REF and ALT are swapped: see bcftools norm --check-ref."
        return hint


def first_mismatch(
    records: Records, reference: Reference, contig: str, bases: U8, origin: int
) -> Mismatch | None:
    """Return the first record that the reference contradicts, if there is one.

    `bases`, which start at POS `origin`, are the part of `contig` where most of the records lie.
    """
    length, row = reference.lengths[contig], -1
    while (row := _first_suspect(records, row + 1, bases, origin)) < len(records.pos):
        pos, ref = int(records.pos[row]), records.get(row, REF)
        if ref == b"N" and pos in (0, length + 1):  # A telomere.
            continue
        theirs = reference.fetch(contig, pos - 1, pos - 1 + len(ref), upper=True)
        if pos == 0 or not _first_suspect(records.take(np.array([row])), 0, theirs, pos):
            return Mismatch(row, contig, pos, ref, records.get(row, ALT))
    return None


def first_mismatch_in_group(
    records: Records, reference: Reference, group: ContigGroup, bases: U8
) -> Mismatch | None:
    """Do the same for records at the positions of a group, whose `bases` are given."""
    member = group.member_at(records.pos)
    own = records._replace(pos=records.pos - group.starts[member])
    last = own.pos + np.diff(records.fields.bounds)[REF::FIELDS] - 1
    suspects, row = np.flatnonzero((own.pos == 0) | (last > group.lengths[member])).tolist(), -1
    while (row := _first_suspect(records, row + 1, bases, 1)) < len(records.pos):
        suspects.append(row)
    for row in sorted(suspects):
        contig = reference.find(*group.members[member[row]])
        assert contig
        if found := first_mismatch(own.take(np.array([row])), reference, contig, bases[:0], 1):
            return found._replace(row=row)
    return None


def _brief(bases: bytes) -> str:
    return decode_name(bases[:20]) + ("..." if len(bases) > 20 else "")


def build_hint(lengths: Mapping[str, int], reference: Reference) -> str:
    """Return the remedy for a wrong reference, naming the builds that contig lengths point to."""
    ours, theirs = likely_build(lengths), likely_build(reference.lengths)
    if ours and ours != theirs:
        other = f", and the reference like {theirs}" if theirs else ""
        return f"The calls look like {ours}{other}. Use the build that they were made against."
    other = f"The reference looks like {theirs}. " if theirs and not ours else ""
    return f"{other}Use the reference that the calls were made against."
