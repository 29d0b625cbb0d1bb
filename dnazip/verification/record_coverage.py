"""What the records of one chunk say about coverage. docs/format/coverage.md has the rules.

`heads` are the first nine columns of the records that have GT, each with the tab that follows.
"""

import collections
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dnazip.verification import fields
from dnazip.verification.messages import ChunkCoverage, ContigRecords, Intervals, Thresholds

_MULTIPLIER = 0x5851F42D4C957F2D
_FEW_SITES = 8  # For no more than these, Python's integers are faster than arrays.
_NO_VARIANT = {b".", b"", *fields.UNSPECIFIED_ALLELES}
_PASSING = (b"PASS", b".", b"", b"RefCall")
_DIGITS = re.compile(rb"\d{0,18}")
_END = re.compile(rb"(?:^|;)END(?:=([^;]*))?(?:;|$)")


def chunk_coverage(
    heads: list[bytes], ploidy: NDArray[np.uint8], slash: NDArray[np.bool_]
) -> ChunkCoverage:
    """Sum up the records by contig. `ploidy` and `slash` are as `_Table.reference_genotypes`."""
    columns = b"".join(heads).split(b"\t")[:-1]
    contigs, digits, _, refs, alts, _, _, infos, keys = (columns[at::9] for at in range(9))
    pos = _positions(digits)
    digests = _site_digests(pos, refs, alts)
    places = {contig: place for place, contig in enumerate(dict.fromkeys(contigs))}
    place_of = np.fromiter(map(places.__getitem__, contigs), np.intp, len(contigs))
    order = np.argsort(place_of, kind="stable")
    found = []
    for contig, rows in zip(
        places, np.split(order, np.cumsum(np.bincount(place_of))[:-1]), strict=False
    ):
        if not len(rows := rows[pos[rows] >= 0]):
            continue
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
                ploidy[part],
                separated.sum(axis=0, dtype=np.int32) - 2 * slashes,
            )
        )
    return ChunkCoverage(found, *_gvcf_signs(alts, infos, keys), {})


def _positions(digits: list[bytes]) -> NDArray[np.int64]:
    """Return each POS, or -1 for what is not one."""
    if b"".join(digits).isdigit() and all(digits) and max(map(len, digits)) < 10:
        return np.fromiter(map(int, digits), np.int64, len(digits))
    found = map(fields.position, digits)
    return np.array([-1 if pos is None else pos for pos in found], np.int64)


def _site_digests(
    pos: NDArray[np.int64], refs: list[bytes], alts: list[bytes]
) -> NDArray[np.uint64]:
    """Return each site's term of the site digest, taking one byte of all sites at a time."""
    pairs = list(zip(refs, alts, strict=True))
    spelled = {pair: pair[0].upper() + b"\t" + fields.alt_as_restored(pair[1]) for pair in {*pairs}}
    texts = list(map(spelled.__getitem__, pairs))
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
    edges: dict[tuple[int, bytes], list[int]] = collections.defaultdict(list)
    for head, row in zip(heads, cells, strict=True):
        for key, start, end in _callable_spans(head, row.split(b"\t"), wanted):
            found = edges[key]
            if found and found[-2] <= start <= found[-1]:
                found[-1] = max(found[-1], end)
            else:
                found += start, end
    return {key: np.array(found, np.int64).reshape(-1, 2) for key, found in edges.items()}


def _callable_spans(
    head: bytes, cells: list[bytes], wanted: Sequence[tuple[int, Thresholds]]
) -> Iterator[tuple[tuple[int, bytes], int, int]]:
    contig, digits, _, ref, _, _, filters, info, keys, _ = head.split(b"\t")
    if (pos := fields.position(digits)) is None:
        return
    names = keys.split(b":")
    stated = _END.search(info)
    end = fields.position(stated[1] or b"") if stated else None
    for place, (column, (min_dp, min_gq)) in enumerate(wanted):
        values = dict(zip(names, cells[column].split(b":"), strict=False))
        genotype = values.get(b"GT") or b"."
        if genotype.strip(b"0/|"):
            is_callable = b"." not in genotype
        else:
            is_callable = (
                filters in _PASSING
                and _reaches(min_dp, values, b"MIN_DP", b"DP")
                and _reaches(min_gq, values, b"GQ", b"GQX", b"RGQ")
            )
        if is_callable:
            last = pos - 1 + (fields.position(values.get(b"LEN", b"")) or 0) if end is None else end
            yield (place, contig), max(pos - 1, 0), max(pos - 1 + len(ref), last)


def _reaches(least: int, values: dict[bytes, bytes], *keys: bytes) -> bool:
    """Test the first of `keys` that has a value. A record that has none of them passes."""
    for key in keys if least else ():
        if (value := values.get(key)) and value != b".":
            digits = _DIGITS.match(value)
            return int((digits and digits[0]) or 0) >= least
    return True
