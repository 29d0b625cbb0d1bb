"""From what the scan saw, each sample's runs of reference genotype and the digest of the sites."""

import collections
import hashlib
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.coverage import DIGEST_BYTES, ReferenceGenotypes
from dnazip.formats.contigs import contig_key
from dnazip.formats.vcf.coverage_tracker import MOST_PLOIDY
from dnazip.formats.vcf.header import encode_name
from dnazip.pipeline.scan.call_sets import call_sets
from dnazip.pipeline.scan.coverage import ContigScan
from dnazip.pipeline.scan.scanning import FileScan

# Both are part of the format: see docs/format/coverage.md.
_FEWEST_POOLED, _POOLED_RECORDS = 200, 1 << 12

# The first and last POS of a stretch, and the ploidy of reference genotypes in it; 0 if unknown.
_Stretch = tuple[int, int, int]


class _Sites(NamedTuple):
    """A call set's records on one contig."""

    files: list[tuple[int, ContigScan]]
    digest: bytes
    extents: bytes
    pooled: bool = False


class ReferenceRuns:
    """`in_files` says, by file and by sample, whether the file has the sample.

    `samples` gives the names of each file's samples, chosen or not.
    """

    def __init__(
        self, scans: Sequence[FileScan], in_files: np.ndarray, samples: Sequence[Sequence[str]]
    ) -> None:
        self._scans, self._in_files, self._sets = scans, in_files, call_sets(samples)
        self._cohorts = {n for n, names in zip(self._sets, samples, strict=True) if len(names) > 1}
        # By call set and by contig: the files that have records there.
        found: dict[int, dict[str, list[tuple[int, ContigScan]]]] = {n: {} for n in self._sets}
        for file, scan in enumerate(scans):
            for name, contig in scan.contigs.items():
                if contig.lines:
                    found[self._sets[file]].setdefault(name, []).append((file, contig))
        self._sites = {number: _digested(contigs) for number, contigs in found.items()}
        self.unclear: set[str] = set()  # The contigs where some sample's ploidy was left unknown.

    def _set_of(self, sample: int) -> int:
        return self._sets[self._in_files[:, sample].argmax()]

    def pools_digests(self, sample: int) -> bool:
        return any(sites.pooled for sites in self._sites[self._set_of(sample)].values())

    def of(
        self, sample: int, calls: dict[str, int], with_digest: bool
    ) -> Iterator[tuple[str, ReferenceGenotypes]]:
        """Yield each contig where a sample has a reference genotype. `calls` counts its calls."""
        number, has_sample = self._set_of(sample), np.flatnonzero(self._in_files[:, sample])
        found = {file: self._scans[file].stretches.of(sample) for file in has_sample.tolist()}
        for name, (files, digest, extents, pooled) in self._sites[number].items():
            own = [(c, found[file].get(name, [])) for file, c in files if file in found]
            stretches = [each for contig, rows in own for each in _stretches(contig, rows)]
            if not stretches:
                # A contig's own digest can be had from the calls, if there is one at every site.
                if own and pooled and with_digest and number in self._cohorts:
                    yield name, ReferenceGenotypes((0,), (0,), False, digest, extents)
                continue
            runs = _runs(stretches)
            if any(not ploidy for _, ploidy in runs):
                self.unclear.add(name)
            if not with_digest:
                digest = extents = b""
            elif len(own) < len(files):  # The digest has sites at which the sample is unknown.
                lacking = (contig for file, contig in files if file not in found)
                runs = _runs([*stretches, *((c.low, c.high, 0) for c in lacking)])
            # An unphased genotype weighs 2 and a haploid one 1, so this compares the separators.
            weight = sum(row[-1] for _, rows in own for row in rows)
            phased = weight < sum(contig.lines for contig, _ in own) - calls.get(name, 0)
            starts, ploidies = zip(*runs, strict=True)
            yield name, ReferenceGenotypes(starts, ploidies, phased, digest, extents)


def _digested(contigs: dict[str, list[tuple[int, ContigScan]]]) -> dict[str, _Sites]:
    """Give each contig of a call set its digests. Many small contigs share theirs."""
    sites, small = {}, []
    for name, files in contigs.items():
        digest = extents = extent_lines = lines = 0
        for _, contig in files:
            digest, extents = digest + contig.digest, extents + contig.extents
            lines, extent_lines = lines + contig.lines, extent_lines + contig.extent_lines
        sites[name] = _Sites(files, _spelled(digest), _spelled(extents) if extent_lines else b"")
        if lines <= _POOLED_RECORDS:
            small.append(name)
    if len(small) >= _FEWEST_POOLED:
        of_sites = _pooled({name: sites[name].digest for name in small})
        of_extents = _pooled({name: sites[name].extents for name in small})
        sites |= {name: _Sites(contigs[name], of_sites, of_extents, True) for name in small}
    return sites


def _spelled(total: int) -> bytes:
    return (total & 0xFFFFFFFF).to_bytes(DIGEST_BYTES, "little")


def _pooled(digests: dict[str, bytes]) -> bytes:
    terms = [own + encode_name(contig_key(name)) for name, own in digests.items() if own]
    return hashlib.sha256(b"\0".join(sorted(terms))).digest()[:DIGEST_BYTES] if terms else b""


def _stretches(contig: ContigScan, rows: list[list[int]]) -> list[_Stretch]:
    stretches = [
        (first, last, ploidy if ploidy < MOST_PLOIDY else 0) for ploidy, first, last, _ in rows
    ]
    if stretches and contig.unsorted:
        return [(contig.low, contig.high, stretches[0][2] if len(stretches) == 1 else 0)]
    return stretches


def _runs(stretches: Sequence[_Stretch]) -> list[tuple[int, int]]:
    """Return the start and ploidy of each run. Where stretches disagree, the ploidy is unknown."""
    if len(stretches) == 1:
        return [(0, stretches[0][2])]
    edges = [(low, ploidy, 1) for low, _, ploidy in stretches]
    edges += [(high + 1, ploidy, -1) for _, high, ploidy in stretches]
    active: collections.Counter[int] = collections.Counter()
    runs: list[tuple[int, int]] = []
    for pos, group in itertools.groupby(sorted(edges), lambda edge: edge[0]):
        for _, ploidy, step in group:
            active[ploidy] += step
        # Between stretches there is no site, so the run before may as well go on.
        if here := list(+active):
            ploidy = here[0] if len(here) == 1 else 0
            if not runs or runs[-1][1] != ploidy:
                runs.append((pos if runs else 0, ploidy))
    return runs
