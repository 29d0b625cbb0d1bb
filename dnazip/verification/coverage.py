"""The `coverage` check: what archives say of positions without a call, against the sources."""

import collections
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dnazip.errors import counted, listed, option
from dnazip.formats.contigs import contig_key
from dnazip.pipeline.scan.omissions import describe_overlaps
from dnazip.verification.archive_set import ArchiveSet
from dnazip.verification.bed import Bed
from dnazip.verification.intervals import (
    NO_INTERVALS,
    IntervalFile,
    callable_of,
    first_unequal_base,
)
from dnazip.verification.messages import ChunkCoverage, Intervals, Thresholds
from dnazip.verification.reference_genotypes import GenotypeCheck
from dnazip.verification.sources import Source

_USUAL_DEPTH = 10


class CoverageCheck:
    """Takes the coverage of each chunk of the sources.

    Intervals are held in files in `folder`, which is needed only if there are sources.
    """

    def __init__(
        self, archive_set: ArchiveSet, bed: Bed | None, folder: Path | None = None
    ) -> None:
        self._archive_set = archive_set
        self._entries = archive_set.entries
        self._bed = bed
        self._genotypes = GenotypeCheck(self._entries)
        self._archives_of: dict[str, list[int]] = collections.defaultdict(list)
        self._thresholds: dict[int, Thresholds] = {}
        for index, entry in enumerate(self._entries):
            self._archives_of[entry.sample].append(index)
            if (rule := entry.callable_rule) and not rule.from_bed:
                self._thresholds[index] = (rule.min_dp, rule.min_gq)
        self._files = {
            n: IntervalFile(folder / f"intervals-{n}") for n in self._thresholds if folder
        }
        self._overlapped = 0  # The bases of reference records that a doubt took away.
        self._bed_depths: dict[int, int] = {}  # By archive: the least that counted as callable.
        self._samples: list[str] | None = None
        self._pairs = np.zeros((0, 2), np.intp)
        # Whether any archive is of a format that has coverage.
        self.applies = any(entry.keeps_coverage for entry in self._entries)

    def _archives_and_columns(self, samples: list[str]) -> Iterator[tuple[int, int]]:
        for column, sample in enumerate(samples):
            for archive in self._archives_of[sample]:
                yield archive, column

    def wanted_intervals(self, samples: list[str]) -> list[tuple[int, Thresholds]]:
        """Return `RecordChunk.wanted_intervals` for a chunk of which `samples` are chosen."""
        pairs = self._archives_and_columns(samples) if self._thresholds else ()
        return [(column, self._thresholds[n]) for n, column in pairs if n in self._thresholds]

    def add(self, source: int, samples: list[str], found: ChunkCoverage) -> None:
        if samples != self._samples:
            self._samples = samples
            self._pairs = np.array([*self._archives_and_columns(samples)], np.intp).reshape(-1, 2)
        archives, columns = self._pairs.T
        for records in found.contigs:
            self._genotypes.add(source, records, archives, columns)
        if found.intervals:
            files = [self._files[n] for n in archives.tolist() if n in self._files]
            for (place, contig), spans in found.intervals.items():
                files[place].add(contig, spans)

    def difference(self, sources: Sequence[Source]) -> str | None:
        """Return the first difference, or None. Without sources, only the BED is compared."""
        genotypes = self._genotypes.differences(sources) if sources else ()
        for index, difference in itertools.chain(self._interval_differences(sources), genotypes):
            entry = self._entries[index]
            return f"{entry.name} (sample {entry.sample}) {difference}"
        return None

    def _interval_differences(self, sources: Sequence[Source]) -> Iterator[tuple[int, str]]:
        in_gvcf = _samples_in_gvcfs(sources)
        for index, entry in enumerate(self._entries):
            rule = entry.callable_rule
            if rule is None:
                if entry.keeps_coverage and entry.sample in in_gvcf:
                    yield (
                        index,
                        "has no callable intervals, though a source is a gVCF. Convert it again.",
                    )
            elif rule.from_bed:
                if self._bed is not None:
                    yield from self._compare(index, self._in_bed(index, self._bed), "the BED file")
            elif entry.sample in in_gvcf:
                yield from self._compare(index, self._in_sources(index), "the source")
            elif sources:
                yield index, "has the callable intervals of a gVCF, and no source is one."

    def _in_sources(self, index: int) -> Iterator[tuple[str, Intervals]]:
        with self._archive_set.open(index) as genome:
            lengths = {contig.name: contig.length for contig in genome.header.contigs}
        lengths |= {name: contig.length for name, contig in self._entries[index].coverage.items()}
        for contig, spans in self._files[index].by_contig():
            name = contig.decode("utf-8", "surrogateescape")
            edges = spans[:, :2].clip(0, lengths.get(name) or None)
            intervals, overlapped = callable_of(np.column_stack([edges, spans[:, 2]]))
            self._overlapped += overlapped
            yield name, intervals

    def _in_bed(self, index: int, bed: Bed) -> Iterator[tuple[str, Intervals]]:
        """Yield the intervals for each contig that the archive or a record of the sources names."""
        coverage = self._entries[index].coverage
        kept = [name for name, contig in coverage.items() if contig.blocks]
        keys = set(map(contig_key, kept))
        others = dict.fromkeys([*coverage, *self._genotypes.contigs])
        if bed.has_depths:
            with self._archive_set.open(index) as genome:
                self._bed_depths[index] = bed.least_depth({n: genome.callable(n) for n in kept})
        for name in kept + [name for name in others if contig_key(name) not in keys]:
            yield name, bed.callable(name, self._bed_depths.get(index, 1))

    def _compare(
        self, index: int, expected: Iterator[tuple[str, Intervals]], origin: str
    ) -> Iterator[tuple[int, str]]:
        coverage = self._entries[index].coverage
        seen = set()
        # This is evaluated once `expected` is used up.
        others = ((name, NO_INTERVALS) for name in coverage if name not in seen)
        with self._archive_set.open(index) as genome:
            for name, intervals in itertools.chain(expected, others):
                seen.add(name)
                has_some = name in coverage and coverage[name].blocks
                archived = genome.callable(name) if has_some else NO_INTERVALS
                if unequal := first_unequal_base(archived, intervals):
                    pos, in_archive = unequal
                    has, lacks = ("the archive", origin) if in_archive else (origin, "the archive")
                    yield (
                        index,
                        f"differs at {name}:{pos}: it is callable in {has}, not in {lacks}.",
                    )

    def warnings(self, sources: Sequence[Source]) -> Iterator[str]:
        """Yield a sentence for each kind of coverage that is not kept, or was not checked."""
        in_gvcf = _samples_in_gvcfs(sources)
        pairs = zip(self._entries, self._genotypes.has_genotypes, strict=True)
        if old := [
            entry.name
            for entry, has_genotypes in pairs
            if not entry.keeps_coverage and (has_genotypes or entry.sample in in_gvcf)
        ]:
            yield (
                f"the sources say where the genotype is reference, which is not kept in "
                f"{counted(len(old), 'archive')} of format 1 (convert again to keep it): "
                f"{listed(old)}"
            )
        if self._overlapped:
            yield describe_overlaps(self._overlapped)
        with_bed = [entry for entry in self._entries if entry.made_with_bed]
        if with_bed and self._bed is None:
            yield (
                f"the callable intervals of {counted(len(with_bed), 'archive')} were not checked, "
                f"because the BED file was not given ({option('callable')}): "
                f"{listed([entry.name for entry in with_bed])}"
            )
        lost: set[str] = set()
        for index, entry in enumerate(self._entries):
            if self._bed and entry.made_with_bed:
                lost |= self._bed.others(list(entry.coverage), self._bed_depths.get(index, 1))
        if (least := min(self._bed_depths.values(), default=_USUAL_DEPTH)) < _USUAL_DEPTH:
            yield f"rows of the BED file with a depth as low as {least} count as callable"
        if lost:
            yield (
                f"the BED file's intervals on {counted(len(lost), 'contig')} are not kept: "
                f"{listed(sorted(lost))}"
            )


def _samples_in_gvcfs(sources: Sequence[Source]) -> set[str]:
    return {sample for source in sources if source.is_gvcf for sample in source.samples}
