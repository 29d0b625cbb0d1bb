"""The digests and reference genotypes of one chunk. docs/format/coverage.md has the rules.

`heads` are the first nine columns of the records that have GT, each with the tab that follows.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dnazip.verification import fields
from dnazip.verification.callable_rules import only_unspecified, read_record
from dnazip.verification.messages import ChunkCoverage, ContigRecords

_MULTIPLIER = 0x5851F42D4C957F2D
_FEW_SITES = 8  # For no more than these, Python's integers are faster than arrays.


def chunk_coverage(
    heads: list[bytes], ploidy: NDArray[np.uint8], slash: NDArray[np.bool_], one_sample: bool
) -> ChunkCoverage:
    """Sum up the records by contig. `ploidy` and `slash` are as `_Table.reference_genotypes`."""
    contigs, digits, _, refs, alts, _, _, infos, _ = _columns(heads)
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
    return ChunkCoverage(found, *_gvcf_signs(heads, alts, one_sample), {})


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
    return ((state ^ (state >> half)) * multiplier) >> half


def _gvcf_signs(heads: list[bytes], alts: list[bytes], one_sample: bool) -> tuple[bool, int]:
    """Return whether there is a reference block, and if not, how many bare sites there are."""
    plain = {alt for alt in set(alts) if alt in (b".", b"*") or only_unspecified(alt)}
    bare_sites = 0
    for head, alt in zip(heads, alts, strict=True) if plain else ():
        if alt in plain:
            record = read_record(head, one_sample)
            if record.is_block:
                return True, 0
            bare_sites += record.is_bare_site
    return False, bare_sites
