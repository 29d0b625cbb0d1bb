"""Site lines as the columns that the calls codec takes, and back. See sites.py for site lines."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnazip.codecs.vcf.lines import ABSENT, LITERAL, NO_CALL
from dnazip.formats import calls
from dnazip.formats.calls import (
    FIELDS,
    HAPLOID,
    PACKED_ALLELE_MASK,
    PHASED,
    UNPHASED,
    Records,
    Strings,
)
from dnazip.jit.arrays import I32, I64, U8, as_array, offsets_of

_TAB, _NEWLINE, _COMMA, _ZERO = b"\t\n,0"
_DIGITS = 10
_POWERS = 10 ** np.arange(_DIGITS - 1, -1, -1)
_LONGEST_LINE = 1 << 12
_SLASH = 64  # What a slot of the genotype matrix gains after a `/`.
_COLUMNS = 5
_CHROM, _POS, _ID, _REF, _ALT = range(_COLUMNS)


def _all_but(allowed: bytes) -> NDArray[np.bool_]:
    return ~np.isin(np.arange(256), as_array(allowed))


_NOT_IN = {
    _POS: _all_but(b"0123456789"),
    _ID: _all_but(bytes(range(33, 127))),
    _REF: _all_but(b"ACGTN"),
    _ALT: _all_but(b"ACGTN*,"),
}


class SiteRecords(NamedTuple):
    """The site lines that are spelled as the calls codec would spell them."""

    line: I64
    row: I64  # In the genotype matrix.
    chrom: Strings
    alts: I64  # How many ALT alleles each has.
    records: Records


def split_lines(text: U8) -> Strings:
    """Return the lines of `text`, each with its newline."""
    return Strings(np.append(0, np.flatnonzero(text == _NEWLINE) + 1), text)


def _counts(strings: Strings, found: NDArray[np.bool_]) -> I64:
    """Count the bytes of each string that are `found`."""
    return np.diff(np.searchsorted(np.flatnonzero(found), strings.bounds))


def _repeated(text: bytes, count: int) -> Strings:
    return Strings(np.arange(count + 1) * len(text), as_array(text * count))


def _interleaved(columns: list[Strings]) -> Strings:
    """Return the first string of each column, then the second of each, and so on."""
    order = np.arange(len(columns) * columns[0].size).reshape(len(columns), -1).T
    return Strings.join(columns).take(order.reshape(-1))


def parse_sites(lines: Strings) -> SiteRecords:
    """Pick the lines with a plain POS and ID, and with alleles that are upper-case bases."""
    text, is_tab = lines.text, lines.text == _TAB
    is_record = text[lines.bounds[:-1]] != LITERAL
    whole = (_counts(lines, is_tab) == _ALT) & (np.diff(lines.bounds) <= _LONGEST_LINE)
    line = np.flatnonzero(is_record & whole)
    tabs = np.flatnonzero(is_tab)
    tabs = tabs[np.searchsorted(tabs, lines.bounds[line])[:, None] + np.arange(_ALT)]
    starts = np.column_stack([lines.bounds[line], tabs]) + 1
    ends = np.column_stack([tabs, lines.bounds[line + 1] - 1])
    # Every second string is a column, and the others are what lies between.
    cut = Strings(np.append(np.dstack([starts, ends]), len(text)), text)
    first = 2 * _COLUMNS * np.arange(len(line))
    columns = [cut.take(first + 2 * column) for column in range(_COLUMNS)]
    digits = ends[:, _POS] - starts[:, _POS]
    fits = (ends > starts).all(axis=1) & (digits <= _DIGITS) & (text[starts[:, _POS]] != _ZERO)
    for column, banned in _NOT_IN.items():
        fits &= _counts(columns[column], banned[columns[column].text]) == 0
    commas = columns[_ALT].text == _COMMA
    fits &= _counts(columns[_ALT], commas & np.roll(commas, 1)) == 0
    fits &= (text[starts[:, _ALT]] != _COMMA) & (text[ends[:, _ALT] - 1] != _COMMA)
    places = ends[:, _POS, None] + np.arange(-_DIGITS, 0)
    values = (text[np.maximum(places, 0)].astype(np.int64) - _ZERO) * _POWERS
    pos = values.sum(axis=1, where=places >= starts[:, _POS, None])
    fixed = [_repeated(b"PASS", len(line)), _repeated(b".", len(line))]
    fields = _interleaved([columns[_REF], columns[_ALT], columns[_ID], *fixed])
    kept = np.flatnonzero(fits)
    return SiteRecords(
        line[kept],
        (np.cumsum(is_record) - 1)[line[kept]],
        columns[_CHROM].take(kept),
        _counts(columns[_ALT], commas)[kept] + 1,
        Records(pos, fields).take(kept),
    )


def format_sites(chrom: bytes, records: Records) -> U8:
    """Return the site lines of `records`, each with the prefix `@`."""
    count = len(records.pos)
    shown = records.pos[:, None] >= _POWERS
    digits = (records.pos[:, None] // _POWERS % 10 + _ZERO).astype(np.uint8)
    columns = [_repeated(b"@%b\t" % chrom, count), Strings(offsets_of(shown.sum(1)), digits[shown])]
    for field in (calls.ID, calls.REF, calls.ALT):
        columns += [_repeated(b"\t", count), records.fields.take(np.arange(count) * FIELDS + field)]
    return _interleaved([*columns, _repeated(b"\n", count)]).text


def packed_genotypes(codes: U8, alts: I64) -> I32:
    """Pack one sample's rows of the matrix as `pack_gt` does. What is not a call becomes 0."""
    slots = codes.astype(np.int32) & ABSENT
    alleles = np.where(slots < NO_CALL, slots + 1, 0)
    form = np.where(
        slots[:, 1] == ABSENT, HAPLOID, np.where(codes[:, 1] & _SLASH, UNPHASED, PHASED)
    )
    is_call = ((slots != 0) & (slots != ABSENT)).any(axis=1) & (alleles.max(axis=1) <= alts + 1)
    packed = form | (alleles[:, 0] << 2) | (alleles[:, 1] << 16)
    return np.where(is_call, packed, 0).astype(np.int32)


def genotype_codes(gt: I32) -> U8:
    """Invert `packed_genotypes`."""
    alleles = np.column_stack([(gt >> 2) & PACKED_ALLELE_MASK, gt >> 16])
    codes = np.where((alleles > 0) & (alleles <= NO_CALL), alleles - 1, NO_CALL).astype(np.uint8)
    codes[gt & 3 == HAPLOID, 1] = ABSENT
    codes[gt & 3 == UNPHASED, 1] += _SLASH
    return codes
