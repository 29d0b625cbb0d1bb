"""From what the scan saw, each sample's runs of reference genotype and the digest of the sites."""

import collections
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dnazip.codecs.calls.coverage import DIGEST_BYTES, ReferenceGenotypes
from dnazip.formats.vcf.coverage_tracker import MOST_PLOIDY
from dnazip.pipeline.scan.coverage import ContigScan
from dnazip.pipeline.scan.scanning import FileScan

# The first and last POS of a stretch, and the ploidy of reference genotypes in it; 0 if unknown.
_Stretch = tuple[int, int, int]


class ReferenceRuns:
    """`in_files` says, by file and by sample, whether the file has the sample.

    `sets` gives the call set of each file.
    """

    def __init__(self, scans: Sequence[FileScan], in_files: np.ndarray, sets: list[int]) -> None:
        self._in_files, self._sets = in_files, sets
        # By call set and by contig: the files that have records there.
        self._contigs: dict[int, dict[str, list[tuple[int, ContigScan]]]] = {n: {} for n in sets}
        for file, scan in enumerate(scans):
            for name, contig in scan.contigs.items():
                if contig.lines:
                    self._contigs[sets[file]].setdefault(name, []).append((file, contig))
        self.unclear: set[str] = set()  # The contigs where some sample's ploidy was left unknown.

    def of(
        self, sample: int, calls: dict[str, int], with_digest: bool
    ) -> Iterator[tuple[str, ReferenceGenotypes]]:
        """Yield each contig where a sample has a reference genotype. `calls` counts its calls."""
        for name, files in self._contigs[self._sets[self._in_files[:, sample].argmax()]].items():
            own = [contig for file, contig in files if self._in_files[file, sample]]
            stretches = [each for contig in own for each in _stretches(contig, sample)]
            if not stretches:
                continue
            runs = _runs(stretches)
            if any(not ploidy for _, ploidy in runs):
                self.unclear.add(name)
            digest = extents = b""
            if with_digest:
                digest = _summed(c.digest for _, c in files)
                if any(c.extent_lines for _, c in files):
                    extents = _summed(c.extents for _, c in files)
                if len(own) < len(files):  # The digest has sites at which the sample is unknown.
                    lacking = (c for file, c in files if not self._in_files[file, sample])
                    runs = _runs([*stretches, *((c.low, c.high, 0) for c in lacking)])
            # An unphased genotype weighs 2 and a haploid one 1, so this compares the separators.
            weight = sum(int(c.weights[sample]) for c in own if c.weights is not None)
            phased = weight < sum(contig.lines for contig in own) - calls.get(name, 0)
            starts, ploidies = zip(*runs, strict=True)
            yield name, ReferenceGenotypes(starts, ploidies, phased, digest, extents)


def _summed(digests: Iterable[int]) -> bytes:
    return (sum(digests) & 0xFFFFFFFF).to_bytes(DIGEST_BYTES, "little")


def _stretches(contig: ContigScan, sample: int) -> list[_Stretch]:
    stretches = [
        (first, last, ploidy if ploidy < MOST_PLOIDY else 0)
        for ploidy, first, last in contig.stretches_of(sample)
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
