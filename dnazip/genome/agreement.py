"""Holding REF alleles against a reference."""

from collections.abc import Mapping

import numpy as np

from dnazip.coding.arrays import U8
from dnazip.coding.jit import kernel, prefetch
from dnazip.formats.calls import ALT, REF, Records, span
from dnazip.formats.contigs import likely_build
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.header import decode_name

# The bases that each IUPAC code stands for, as bits.
_MEANS = np.zeros(256, np.uint8)
for _bits, _code in enumerate(b"ACMGRSVTWYHKDBN", 1):
    _MEANS[_code] = _MEANS[_code | 0x20] = _bits
_ANY = 15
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
            # SV callers write N before a symbolic allele or a breakend.
            alt, alt_end = span(records, row, ALT)
            symbolic = False
            for k in range(alt, alt_end):
                byte = text[k]
                symbolic |= (byte == _LESS) | (byte == _DOT) | (byte == _OPEN) | (byte == _CLOSE)
            if ours != _ANY or not symbolic:
                return row
        row += 1
    return row


def first_mismatch(
    records: Records, reference: Reference, contig: str, bases: U8, origin: int
) -> tuple[int, str] | None:
    """Return the first record that the reference contradicts, and how, if there is one.

    `bases`, which start at POS `origin`, are the part of `contig` where most of the records lie.
    """
    length, row = reference.lengths[contig], -1
    while (row := _first_suspect(records, row + 1, bases, origin)) < len(records.pos):
        pos, ref = int(records.pos[row]), records.get(row, REF)
        if ref == b"N" and pos in (0, length + 1):  # A telomere.
            continue
        if pos == 0 or pos + len(ref) > length + 1:
            return (
                row,
                f"POS {pos} lies outside {contig}, which has {length:,} bases in {reference.path}",
            )
        theirs = reference.fetch(contig, pos - 1, pos - 1 + len(ref), upper=True)
        if not _first_suspect(records.take(np.array([row])), 0, theirs, pos):
            return row, (
                f"REF at {contig}:{pos} is {_brief(ref)}, but {reference.path} has "
                f"{_brief(theirs.tobytes())}"
            )
    return None


def _brief(bases: bytes) -> str:
    return decode_name(bases[:20]) + "..." * (len(bases) > 20)


def build_hint(lengths: Mapping[str, int], reference: Reference) -> str:
    """Return the remedy for a wrong reference, naming the builds that contig lengths point to."""
    ours, theirs = likely_build(lengths), likely_build(reference.lengths)
    if ours and ours != theirs:
        other = f", and the reference like {theirs}" if theirs else ""
        return f"The calls look like {ours}{other}. Use the build that they were made against."
    other = f"The reference looks like {theirs}. " if theirs and not ours else ""
    return f"{other}Use the reference that the calls were made against."
