"""What the records of one chunk say about coverage. docs/format/coverage.md has the rules.

`heads` are the first nine columns of the records that have GT, each with the tab that follows.
"""

import functools
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dnazip.verification import fields
from dnazip.verification.messages import ChunkCoverage, ContigRecords, Intervals, Thresholds

_MULTIPLIER = 0x5851F42D4C957F2D
_FEW_SITES = 8  # For no more than these, Python's integers are faster than arrays.
_NOT_CALLABLE = -1
_NO_VARIANT = {b".", b"", *fields.UNSPECIFIED_ALLELES}
_PASSING = (b"PASS", b".", b"", b"RefCall")
_DIGITS = re.compile(rb"\d{0,18}")
_END = re.compile(rb"(?:^|;)END(?:=([^;]*))?(?:;|$)")


def chunk_coverage(
    heads: list[bytes], ploidy: NDArray[np.uint8], slash: NDArray[np.bool_]
) -> ChunkCoverage:
    """Sum up the records by contig. `ploidy` and `slash` are as `_Table.reference_genotypes`."""
    contigs, digits, _, refs, alts, _, _, infos, keys = _columns(heads)
    pos = _positions(digits)
    digests = _site_digests(pos, refs, alts)
    has_extent, extents = _extent_digests(pos, infos)
    found = []
    for contig, rows in _rows_by_contig(contigs, pos):
        together = rows[-1] - rows[0] == len(rows) - 1
        part = slice(rows[0], rows[-1] + 1) if together else rows
        separated = ploidy[part] > 1
        slashes = (separated & slash[part]).sum(axis=0, dtype=np.int32)
        found.append(
            ContigRecords(
                contig,
                pos[part],
                bool(together and (np.diff(pos[part]) >= 0).all()),
                int(digests[part].sum()),
                int(extents[part].sum()) if has_extent[part].any() else None,
                ploidy[part],
                separated.sum(axis=0, dtype=np.int32) - 2 * slashes,
            )
        )
    return ChunkCoverage(found, *_gvcf_signs(alts, infos, keys), {})


def _columns(heads: list[bytes]) -> list[list[bytes]]:
    texts = b"".join(heads).split(b"\t")[:-1]
    return [texts[at::9] for at in range(9)]


def _rows_by_contig(
    contigs: list[bytes], pos: NDArray[np.int64]
) -> Iterator[tuple[bytes, NDArray[np.intp]]]:
    """Yield each contig that has records with a valid POS, and the numbers of those."""
    places = {contig: place for place, contig in enumerate(dict.fromkeys(contigs))}
    place_of = np.fromiter(map(places.__getitem__, contigs), np.intp, len(contigs))
    groups = np.split(np.argsort(place_of, kind="stable"), np.cumsum(np.bincount(place_of))[:-1])
    for contig, rows in zip(places, groups, strict=False):
        if len(valid := rows[pos[rows] >= 0]):
            yield contig, valid


def _positions(digits: list[bytes]) -> NDArray[np.int64]:
    """Return each POS, or -1 for what is not one."""
    if b"".join(digits).isdigit() and all(digits) and max(map(len, digits)) < 10:
        return np.fromiter(map(int, digits), np.int64, len(digits))
    found = map(fields.position, digits)
    return np.array([-1 if pos is None else pos for pos in found], np.int64)


def _site_digests(
    pos: NDArray[np.int64], refs: list[bytes], alts: list[bytes]
) -> NDArray[np.uint64]:
    """Return each site's term of the site digest."""
    pairs = list(zip(refs, alts, strict=True))
    spelled = {pair: pair[0].upper() + b"\t" + fields.alt_as_restored(pair[1]) for pair in {*pairs}}
    return _hashes(pos, list(map(spelled.__getitem__, pairs)))


def _extent_digests(
    pos: NDArray[np.int64], infos: list[bytes]
) -> tuple[NDArray[np.bool_], NDArray[np.uint64]]:
    """Return whether each record has END or SVLEN, and its term of their digest, or 0."""
    kept = list(map(fields.info_as_restored, infos))
    has_extent = np.array([info.startswith((b"END", b"SVLEN")) for info in kept], np.bool_)
    rows, terms = np.flatnonzero(has_extent), np.zeros(len(infos), np.uint64)
    terms[rows] = _hashes(pos[rows], [b"\t" + kept[row] for row in rows.tolist()])
    return has_extent, terms


def _hashes(pos: NDArray[np.int64], texts: list[bytes]) -> NDArray[np.uint64]:
    """Hash each POS with its text, taking one byte of all texts at a time."""
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    data, starts = np.frombuffer(b"".join(texts), np.uint8), np.cumsum(lengths) - lengths
    multiplier, half = np.uint64(_MULTIPLIER), np.uint64(32)
    state = pos.astype(np.uint64) * multiplier
    rows, done = np.arange(len(texts)), 0
    while len(rows := rows[lengths[rows] > done]) > _FEW_SITES:
        state[rows] = (state[rows] ^ data[starts[rows] + done]) * multiplier
        done += 1
    for row in rows.tolist():
        value = int(state[row])
        for byte in texts[row][done:]:
            value = (value ^ byte) * _MULTIPLIER & (1 << 64) - 1
        state[row] = value
    return (state ^ state >> half) * multiplier >> half


def _gvcf_signs(alts: list[bytes], infos: list[bytes], keys: list[bytes]) -> tuple[bool, int]:
    """Return whether there is a reference block, and how many records have a depth and no ALT."""
    plain = {alt for alt in set(alts) if _NO_VARIANT.issuperset(alt.split(b","))}
    if any(b"<" in alt for alt in plain):
        return True, 0
    with_depth = 0
    for alt, info, names in zip(alts, infos, keys, strict=True) if plain else ():
        if alt in plain:
            listed = names.split(b":")
            if b"LEN" in listed or _END.search(info):
                return True, 0
            with_depth += b"DP" in listed or b"MIN_DP" in listed
    return False, with_depth


def callable_intervals(
    heads: list[bytes], cells: list[bytes], wanted: Sequence[tuple[int, Thresholds]]
) -> dict[tuple[int, bytes], Intervals]:
    """Return the callable intervals by contig and by place in `wanted`.

    `cells` are the chosen samples' columns of each record, and `wanted` has indexes into those.
    """
    contigs, digits, _, refs, _, _, filters, infos, keys = _columns(heads)
    pos = _positions(digits)
    stated = [match and match[1] for match in map(_END.search, infos)]
    end = _positions([text or b"0" for text in stated])
    has_end = np.fromiter(map(bool, stated), np.bool_, len(stated)) & (end >= 0)
    ref_end = pos - 1 + np.fromiter(map(len, refs), np.int64, len(refs))
    by_contig = list(_rows_by_contig(contigs, pos))
    by_record = [row.split(b"\t") for row in cells] if cells and b"\t" in cells[0] else None
    found = {}
    for place, (column, thresholds) in enumerate(wanted):
        own = [row[column] for row in by_record] if by_record else cells
        judge = functools.cache(functools.partial(_callable_length, thresholds))
        length = np.fromiter(map(judge, filters, keys, own), np.int64, len(own))
        last = np.where(has_end, end, pos - 1 + length)
        spans = np.column_stack([np.maximum(pos - 1, 0), np.maximum(ref_end, last)])
        for contig, rows in by_contig:
            if len(chosen := rows[length[rows] != _NOT_CALLABLE]):
                found[place, contig] = union(spans[chosen])
    return found


def union(intervals: Intervals) -> Intervals:
    """Return the same bases as intervals that are in order and do not touch."""
    starts, ends = np.sort(intervals[intervals[:, 0] < intervals[:, 1]], axis=0).T
    gap = starts[1:] > ends[:-1]
    starts, ends = np.append(starts[:1], starts[1:][gap]), np.append(ends[:-1][gap], ends[-1:])
    return np.column_stack([starts, ends])


def _callable_length(thresholds: Thresholds, filters: bytes, keys: bytes, cell: bytes) -> int:
    """Return a sample's FORMAT/LEN at a record, 0 if it has none, or _NOT_CALLABLE."""
    min_dp, min_gq = thresholds
    values = dict(zip(keys.split(b":"), cell.split(b":"), strict=False))
    genotype = values.get(b"GT") or b"."
    if genotype.strip(b"0/|"):
        is_callable = b"." not in genotype
    else:
        is_callable = (
            filters in _PASSING
            and _reaches(min_dp, values, b"MIN_DP", b"DP")
            and _reaches(min_gq, values, b"GQ", b"GQX", b"RGQ")
        )
    if not is_callable:
        return _NOT_CALLABLE
    return (fields.position(values[b"LEN"]) or 0) if b"LEN" in values else 0


def _reaches(least: int, values: dict[bytes, bytes], *keys: bytes) -> bool:
    """Test the first of `keys` that has a value. A record that has none of them passes."""
    for key in keys if least else ():
        if (value := values.get(key)) and value != b".":
            digits = _DIGITS.match(value)
            return int((digits and digits[0]) or 0) >= least
    return True
