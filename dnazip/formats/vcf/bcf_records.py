"""The kernels that print BCF records as short VCF lines, so that one scanner serves both formats.

A line has only the samples and keys that are asked for, and no QUAL. Every length and number of a
record is checked, printed or not. A function here that prints returns where its text ends in
`out`, or a fault, which is negative.
"""

from typing import NamedTuple

from dnazip.formats.calls import Strings
from dnazip.formats.vcf.bcf_values import (
    CHAR,
    INT8,
    NUMBER_BYTES,
    is_integer,
    put_byte,
    put_genotype,
    put_integer,
    put_text,
    put_vector,
    read_integer,
    read_number,
    read_unsigned,
    read_vectors,
    room_for,
    width_of,
)
from dnazip.jit.arrays import I64, I64_2D, U8
from dnazip.jit.decorators import helper, inlined, kernel, outlined
from dnazip.limits import LINE_BYTES

# Why `print_records` stopped: all is printed, the next record is not whole, or a fault.
DONE, PARTIAL, NO_ROOM, DAMAGED, UNDECLARED, SAMPLE_COUNT, TOO_LONG = 0, 1, -1, -2, -3, -4, -5

# The bits of `Selection.uses`.
IN_INFO, IN_FORMAT, IS_GT = 1, 2, 4

# The offsets of a record's fixed fields, and their size. QUAL and the length on REF are not read.
_SITE_SIZE, _SAMPLES_SIZE, _CONTIG, _POS, _COUNTS, _SAMPLES, FIXED_BYTES = 0, 4, 8, 12, 24, 28, 32
_LENGTHS_BYTES = 8

_TAB, _NEWLINE, _COMMA, _DOT, _SLASH, _ZERO, _COLON, _SEMICOLON, _EQUALS, _BAR = b"\t\n,./0:;=|"
_LAST_DIGIT = 21  # Allele 9, phased.
_VECTOR_END = 0x81


class Selection(NamedTuple):
    """What a file's header says, and what to print of its records."""

    contigs: Strings
    keys: Strings
    uses: U8  # For each key.
    samples: int
    columns: I64  # The samples to print, in rising order.
    leading_phase: bool
    # Scratch space: for each key of FORMAT that is printed, its type, length, start and use,
    fields: I64_2D
    pairs: U8  # and two bytes for each of `columns`.


@inlined
def _is_named(names: Strings, number: int) -> bool:
    """Tell whether the header gives a name this number."""
    return 0 <= number < len(names.bounds) - 1 and names.bounds[number] < names.bounds[number + 1]


@helper
def _put_name(names: Strings, number: int, out: U8, at: int) -> int:
    """Print a name from the header, and leave room for a number and some separators."""
    if not _is_named(names, number):
        return UNDECLARED
    start, end = names.bounds[number], names.bounds[number + 1]
    if at + end - start + 2 * NUMBER_BYTES > len(out):
        return NO_ROOM
    return put_text(names.text, start, end, out, at)


@inlined
def _end_column(first: int, out: U8, at: int) -> int:
    """End a column that starts at `first`, each of whose items is followed by a separator."""
    if at == first:
        at = put_byte(_DOT, out, at) + 1
    return put_byte(_TAB, out, at - 1)


@inlined
def _put_site(data: U8, record: int, end: int, chosen: Selection, out: U8, at: int) -> int:
    """Print CHROM to INFO, each with a tab after it, from a site that ends at `end`."""
    counts, place = read_unsigned(data, record + _COUNTS), record + FIXED_BYTES
    alleles = counts >> 16
    if not alleles:
        return DAMAGED
    at = _put_name(chosen.contigs, read_unsigned(data, record + _CONTIG), out, at)
    if at < 0:
        return at
    pos = read_unsigned(data, record + _POS) + 1 & 0xFFFFFFFF
    at = put_integer(pos, out, put_byte(_TAB, out, at))
    for index in range(1 + alleles):  # ID comes first.
        kind, count, start, place = read_vectors(data, place, end, 1)
        if place < 0 or (count and kind != CHAR):
            return DAMAGED
        if at + count + NUMBER_BYTES > len(out):
            return NO_ROOM
        at = put_byte(_TAB if index < 3 else _COMMA, out, at)
        at = put_vector(data, start, kind, count, out, at)
    at = put_byte(_TAB, out, at)
    for _ in range(1 + (alleles == 1)):  # ALT if there is none, and QUAL.
        at = _end_column(at, out, at)
    kind, count, start, place = read_vectors(data, place, end, 1)
    if place < 0 or (count and not is_integer(kind)):
        return DAMAGED
    first = at
    for index in range(count):
        key = read_integer(data, start + index * width_of(kind), kind)
        at = _put_name(chosen.keys, key, out, at)
        if at < 0:
            return at
        at = put_byte(_SEMICOLON, out, at)
    at = first = _end_column(first, out, at)
    for _ in range(counts & 0xFFFF):
        key, place = read_number(data, place, end)
        kind, count, start, place = read_vectors(data, place, end, 1)
        if place < 0 or key < 0:
            return DAMAGED
        if not _is_named(chosen.keys, key):
            return UNDECLARED
        if chosen.uses[key] & IN_INFO:
            at = _put_name(chosen.keys, key, out, at)
            if at < 0 or at + room_for(kind, count) > len(out):
                return NO_ROOM
            if count:
                at = put_vector(data, start, kind, count, out, put_byte(_EQUALS, out, at))
            at = put_byte(_SEMICOLON, out, at)
    return _end_column(first, out, at)


@outlined
def _put_plain_genotypes(pairs: U8, leading_phase: bool, out: U8) -> bool:
    """Print diploid genotypes in four bytes each. Tell whether they all fit. This is vectorised."""
    odd, mixed = False, False
    for i in range(len(pairs) >> 1):
        first, second = pairs[2 * i], pairs[2 * i + 1]
        odd |= (first > _LAST_DIGIT) | (second > _LAST_DIGIT)
        mixed |= (first ^ second) & 1 != 0
        out[4 * i] = _ZERO - 1 + (first >> 1) - (first < 2)
        out[4 * i + 1] = _SLASH + (second & 1) * (_BAR - _SLASH)
        out[4 * i + 2] = _ZERO - 1 + (second >> 1) - (second < 2)
        out[4 * i + 3] = _TAB
    return not odd and not (leading_phase and mixed)


@outlined
def _shorten_haploid(pairs: U8, leading_phase: bool, out: U8) -> int:
    """Mend what `_put_plain_genotypes` printed, where some are haploid, as on chromosome X.

    Return the length of the text, or -1 if any genotype needs more than that.
    """
    at, odd = 0, False
    for i in range(len(pairs) >> 1):
        first, second = pairs[2 * i], pairs[2 * i + 1]
        haploid = second == _VECTOR_END
        odd |= (first > _LAST_DIGIT) | ((second > _LAST_DIGIT) & (not haploid))
        odd |= leading_phase & (first & 1 != (int(first > 1) if haploid else second & 1))
        out[at], out[at + 1] = out[4 * i], _TAB if haploid else out[4 * i + 1]
        out[at + 2], out[at + 3] = out[4 * i + 2], _TAB
        at += 4 - 2 * haploid
    return -1 if odd else at


@inlined
def _put_columns(data: U8, printed: int, chosen: Selection, out: U8, at: int) -> int:
    """Print the samples' values for the first `printed` of `chosen.fields`."""
    fields, columns = chosen.fields, chosen.columns
    if at + 4 * len(columns) > len(out):
        return NO_ROOM
    if printed == 1 and fields[0, 0] == INT8 and fields[0, 1] == 2 and fields[0, 3] & IS_GT:
        pairs = data[fields[0, 2] : fields[0, 2] + 2 * chosen.samples]
        if len(columns) < chosen.samples:
            for i in range(len(columns)):
                chosen.pairs[2 * i] = pairs[2 * columns[i]]
                chosen.pairs[2 * i + 1] = pairs[2 * columns[i] + 1]
            pairs = chosen.pairs
        if _put_plain_genotypes(pairs, chosen.leading_phase, out[at:]):
            return at + 4 * len(columns)
        size = _shorten_haploid(pairs, chosen.leading_phase, out[at:])
        if size >= 0:
            return at + size
    for column in columns:
        first = at
        for field in range(printed):
            kind, count = fields[field, 0], fields[field, 1]
            if at + room_for(kind, count) > len(out):
                return NO_ROOM
            start = fields[field, 2] + column * count * width_of(kind)
            if fields[field, 3] & IS_GT:
                at = put_genotype(data, start, kind, count, chosen.leading_phase, out, at)
            else:
                at = put_vector(data, start, kind, count, out, at)
            at = put_byte(_COLON, out, at)
        at = _end_column(first, out, at)
    return at


@inlined
def _put_samples(
    data: U8, place: int, end: int, keys: int, chosen: Selection, out: U8, at: int
) -> int:
    """Print FORMAT and the samples, each with a tab after it, from `data[place:end]`."""
    first, printed = at, 0
    if at + NUMBER_BYTES > len(out):
        return NO_ROOM
    for _ in range(keys if place < end else 0):  # Old releases of bcftools count absent keys.
        key, place = read_number(data, place, end)
        kind, count, start, place = read_vectors(data, place, end, chosen.samples)
        if place < 0 or key < 0:
            return DAMAGED
        if not _is_named(chosen.keys, key):
            return UNDECLARED
        if chosen.uses[key] & IS_GT and count and not is_integer(kind):
            return DAMAGED
        if chosen.uses[key] & IN_FORMAT:
            at = _put_name(chosen.keys, key, out, at)
            if at < 0:
                return at
            at = put_byte(_COLON, out, at)
            field = chosen.fields[printed]
            field[0], field[1], field[2], field[3] = kind, count, start, chosen.uses[key]
            printed += 1
    return _put_columns(data, printed, chosen, out, _end_column(first, out, at))


@inlined
def _record_bytes(data: U8, record: int) -> int:
    """Return the size that a record declares."""
    site = read_unsigned(data, record + _SITE_SIZE)
    return _LENGTHS_BYTES + site + read_unsigned(data, record + _SAMPLES_SIZE)


@kernel
def print_records(
    data: U8, record: int, before: int, held: int, chosen: Selection, out: U8
) -> tuple[int, int, int]:
    """Print the records from `record` on that start before `before` and end within `held` bytes.

    Return why it stopped, where the next record starts, and the length of the lines in `out`.
    """
    size = 0
    while record < before:
        if record + _LENGTHS_BYTES > held:
            return PARTIAL, record, size
        end = record + _record_bytes(data, record)
        site_end = record + _LENGTHS_BYTES + read_unsigned(data, record + _SITE_SIZE)
        if end - record > LINE_BYTES:
            return TOO_LONG, record, size
        if site_end < record + FIXED_BYTES:
            return DAMAGED, record, size
        if end > held:
            return PARTIAL, record, size
        counts = read_unsigned(data, record + _SAMPLES)
        if counts & 0xFFFFFF != chosen.samples:
            return SAMPLE_COUNT, record, size
        at = _put_site(data, record, site_end, chosen, out, size)
        if at >= 0 and len(chosen.columns):
            at = _put_samples(data, site_end, end, counts >> 24, chosen, out, at)
        if at < 0:
            return at, record, size
        record, size = end, put_byte(_NEWLINE, out, at - 1)
    return DONE, record, size


@inlined
def _looks_like_record(data: U8, at: int, contigs: Strings, samples: int) -> bool:
    """Tell whether the fixed fields of a record, and the type of its ID, could be at `at`."""
    return (
        read_unsigned(data, at + _SAMPLES) & 0xFFFFFF == samples
        and data[at + FIXED_BYTES] & 15 == CHAR
        and read_unsigned(data, at + _COUNTS) >> 16 > 0
        and read_unsigned(data, at + _SITE_SIZE) > FIXED_BYTES - _LENGTHS_BYTES
        and _record_bytes(data, at) <= LINE_BYTES
        and _is_named(contigs, read_unsigned(data, at + _CONTIG))
    )


@kernel
def likely_record(data: U8, held: int, contigs: Strings, samples: int) -> int:
    """Return the first place in `held` bytes where a record seems to start, or -1."""
    for at in range(held - FIXED_BYTES):
        if _looks_like_record(data, at, contigs, samples):
            after = at + _record_bytes(data, at)
            if after >= held - FIXED_BYTES or _looks_like_record(data, after, contigs, samples):
                return at
    return -1
