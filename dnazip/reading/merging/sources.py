"""Which archives come from one source, by their digests: see docs/format/coverage.md."""

import collections
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.coverage import DIGEST_BYTES
from dnazip.formats.calls import ALT, INFO, REF, Records, span
from dnazip.formats.vcf.coverage_tracker import site_hash
from dnazip.jit.arrays import I64
from dnazip.jit.decorators import kernel
from dnazip.reading.merging.track import Track

# Format 2 has no digest of END and SVLEN. Call sets that agree in POS, REF and ALT at this many
# sites are taken to agree in those too.
_CONVINCING_CALLS = 20
_T = ord("T")


class Digests(NamedTuple):
    sites: bytes
    extents: bytes | None  # None if it is not known.


# The digests of samples that have none stored, by sample and contig.
ComputedDigests = dict[tuple[str, str], Digests]


class Sources(NamedTuple):
    """The first two lists have a value for each track."""

    source: list[int]  # Tracks of one source were genotyped at the same POS, REF and ALT,
    extents: list[int]  # and those that have one number here at the same END and SVLEN too.
    genotyped: set[int]  # The sources in which one sample's call may be another's reference.

    @property
    def is_one(self) -> bool:
        return not any(self.extents)


def find_sources(tracks: Sequence[Track], computed: ComputedDigests) -> Sources:
    """Number the tracks' sources. A track whose source is not known is a source of its own."""
    stored = [_stored(track) for track in tracks]
    digests = stored
    if any(stored):
        digests = [own or _computed(t, computed) for own, t in zip(stored, tracks, strict=True)]
    source = _numbered([own.sites if own else i for i, own in enumerate(digests)])
    known: dict[int, set[bytes]] = collections.defaultdict(set)
    most_calls: dict[int, int] = collections.defaultdict(int)
    for number, own, track in zip(source, digests, tracks, strict=True):
        most_calls[number] = max(most_calls[number], sum(block.calls for block in track.blocks))
        if own and own.extents is not None:
            known[number].add(own.extents)
    extents: list[object] = []
    for index, (number, own) in enumerate(zip(source, digests, strict=True)):
        if own and own.extents is not None:
            extents.append((number, own.extents))
        elif most_calls[number] >= _CONVINCING_CALLS and len(known[number]) < 2:
            extents.append((number, min(known[number], default=b"")))
        else:
            extents.append(index)
    sizes = collections.Counter(source)
    genotyped = {n for n, own in zip(source, stored, strict=True) if own and sizes[n] > 1}
    return Sources(source, _numbered(extents), genotyped)


def _numbered(keys: Sequence[object]) -> list[int]:
    numbers: dict[object, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _stored(track: Track) -> Digests | None:
    if not (track.genotypes and track.genotypes.digest):
        return None
    extents = track.genotypes.extents if track.genome.header.version > 2 else None
    return Digests(track.genotypes.digest, extents)


def _computed(track: Track, computed: ComputedDigests) -> Digests | None:
    """A sample that has a call at every site has no digest stored, but its calls give it."""
    if track.has_intervals or not track.blocks:
        return None
    key = track.genome.header.sample, track.contigs[0].name
    if key not in computed:
        sites, extents, any_extent = 0, 0, False
        for calls in filter(None, map(track.calls, {block.window for block in track.blocks})):
            site_terms, extent_terms = np.empty((2, len(calls.records.pos)), np.int64)
            _digest_terms(calls.records, site_terms, extent_terms)
            extent_terms = extent_terms[calls.row]
            sites += int(site_terms[calls.row].sum())
            extents += int(extent_terms.clip(0).sum())
            any_extent |= bool((extent_terms >= 0).any())
        computed[key] = Digests(_packed(sites), _packed(extents) if any_extent else b"")
    return computed[key]


def _packed(total: int) -> bytes:
    return (total % (1 << (8 * DIGEST_BYTES))).to_bytes(DIGEST_BYTES, "little")


@kernel
def _digest_terms(records: Records, sites: I64, extents: I64) -> None:
    """Write each record's term of both digests. That of a record without END or SVLEN is -1."""
    text = records.fields.text
    for row in range(len(sites)):
        (ref, alt), (_, alt_end) = span(records, row, REF), span(records, row, ALT)
        sites[row] = site_hash(records.pos[row], text, ref, alt, alt_end)
        info, info_end = span(records, row, INFO)
        extents[row] = -1
        if info_end > info + 2 and text[info + 2] != _T:  # SVTYPE is the last of the three.
            extents[row] = site_hash(records.pos[row], text, info, info, info_end)
