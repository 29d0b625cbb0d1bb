"""The last stage of `convert`: gathering each sample's blocks into its archive."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from dnazip.codecs.calls.archive import read_header
from dnazip.codecs.calls.coverage import CallableBlock, ContigCoverage
from dnazip.codecs.calls.declarations import Declarations
from dnazip.codecs.calls.groups import StoredGroup
from dnazip.codecs.calls.header import CallsBlock, GenomeHeader, members_of
from dnazip.codecs.calls.shared_bases import SHARED_BASES, SHARING_BLOCK, SharedBasesWriter
from dnazip.container.sections import Container, ContainerWriter, Kind, Section
from dnazip.entropy.vint import Unpacker
from dnazip.jit.arrays import I64
from dnazip.pipeline.conversion.callable_intervals import (
    SAMPLE_BITS,
    CodedIntervals,
)
from dnazip.pipeline.conversion.contigs import FoundContig
from dnazip.pipeline.conversion.coverage import RunCoverage
from dnazip.pipeline.conversion.encoding import CodedBlock, CodeUnit, CodeWindow
from dnazip.pipeline.conversion.grouping import PlannedGroup, Track
from dnazip.pipeline.folders.workspace import read_result

_CALLS, _INTERVALS = range(2)  # The tags of an archive's sections.

_Blocks = list[tuple[int, CodedBlock]]  # Each with its window, in order.


@dataclass(frozen=True)
class WrittenArchive:
    """One sample's archive."""

    sample: str
    path: str
    calls: int
    bytes: int
    sha256: str
    known_calls: int = 0  # Those that are in the map.
    in_panel: bool = False  # Whether the sample seems to be in the map's own panel.
    callable_bases: int | None = None  # None if the archive has no callable intervals.
    callable_share: float | None = None  # Of the contigs that it has anything on.
    reference_genotypes: bool = False  # Whether it has those of a release or joint call set.


def check_stored(container: Container) -> None:
    """Check that an archive holds the blocks that went into it. Their units decoded those."""
    read_header(container)
    for index in range(len(container.sections)):
        container.read(index)


class _Results:
    """The sections that some units left, by sample. Each is tagged with a window and a sample."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = paths
        tables = [np.zeros((0, 5), np.int64)]
        for index, path in enumerate(paths):
            with Container(path, Kind.SCRATCH) as container:
                sections = np.array(container.sections, np.int64).reshape(-1, 4)
            tables.append(np.column_stack([sections, np.full(len(sections), index)]))
        table: I64 = np.concatenate(tables)
        samples = table[:, 0] & (1 << SAMPLE_BITS) - 1
        order = np.argsort(samples, kind="stable")
        self._table, self._samples = table[order], samples[order]

    def of(self, sample: int) -> Iterator[tuple[int, Unpacker]]:
        """Yield the number of each window that the sample has a section for, and that section."""
        start, end = np.searchsorted(self._samples, [sample, sample + 1])
        for *section, unit in self._table[start:end].tolist():
            yield section[0] >> SAMPLE_BITS, read_result(self._paths[unit], Section(*section))


class Assembler:
    """Writes archives like `template`, whose contigs are all those of the run, without blocks."""

    def __init__(
        self,
        units: Sequence[CodeUnit],
        windows: Sequence[CodeWindow],
        template: GenomeHeader,
        coverage: RunCoverage,
        found: Mapping[str, FoundContig],
    ) -> None:
        self._by_plink = {name for name, contig in found.items() if contig.by_plink}
        self._windows, self._template, self._coverage = windows, template, coverage
        self._verify = any(unit.settings.verify for unit in units)
        self._contigs = {contig.name: contig for contig in template.contigs}
        self._blocks = _Results([unit.path for unit in units])
        self._intervals = _Results([unit.path for unit in coverage.units])
        self._interval_windows = [window for unit in coverage.units for window in unit.windows]
        self.near_map: dict[int, int] = {}  # By sample: its calls among the map's sites.

    def _blocks_of(self, number: int) -> dict[Track, _Blocks]:
        found: dict[Track, _Blocks] = {}
        for index, source in self._blocks.of(number):
            window = self._windows[index]
            block = window.pieces[0].window, CodedBlock.unpack(source)
            found.setdefault(window.track, []).append(block)
        return {track: sorted(own, key=lambda pair: pair[0]) for track, own in found.items()}

    def _intervals_of(self, number: int) -> dict[Track, list[CodedIntervals]]:
        coded = list(self._coverage.from_bed[number])
        for index, source in self._intervals.of(number):
            window, bases = self._interval_windows[index], source.number()
            coded.append(
                CodedIntervals(window.track, window.window, bases, source.raw(source.left))
            )
        found: dict[Track, list[CodedIntervals]] = {each.track: [] for each in coded}
        for each in sorted(coded, key=lambda each: each.window):
            found[each.track].append(each)
        return found

    def write(self, number: int, sample: str, file: BinaryIO, path: str) -> WrittenArchive:
        """Write the archive of the sample with this number. `path` is where it will end up."""
        blocks, intervals = self._blocks_of(number), self._intervals_of(number)
        has_intervals = bool(self._coverage.has_intervals[number])
        calls = _calls_by_contig(blocks)
        genotypes = dict(self._coverage.runs.of(number, calls, with_digest=not has_intervals))
        planned = [track for track in blocks | intervals if isinstance(track, PlannedGroup)]
        coded = [block for own in blocks.values() for _, block in own]
        version = max((block.encoded.version for block in coded), default=2)
        pooled = not has_intervals and self._coverage.runs.pools_digests(number)
        has_extents = any(runs.extents for runs in genotypes.values())
        if planned or has_extents or (pooled and genotypes) or self._by_plink & calls.keys():
            version = 3

        sections = _Sections(file, version, self._verify)
        groups = []
        for group in planned:
            groups.append(_stored(group, blocks.get(group, []), intervals.get(group, [])))
            sections.add_calls(blocks.get(group, []))
            sections.add_intervals(intervals.get(group, []))
        members, coverage, _ = members_of(groups, genotypes)
        contigs = {contig.name: contig for contig in members}
        grouped = {name for group in planned for name, _ in group.layout.members}
        covered = sorted(track for track in intervals if isinstance(track, str))
        names = list(dict.fromkeys([*calls, *genotypes, *covered]))
        for name in (name for name in names if name not in grouped):
            if stored := sections.add_calls(blocks.get(name, [])):
                contigs[name] = self._contigs[name]._replace(blocks=stored)
            own = sections.add_intervals(intervals.get(name, []))
            if own or name in genotypes:
                length = self._coverage.lengths(name)
                coverage[name] = ContigCoverage(length, genotypes.get(name), own)

        listed = self._template.contig_list
        header = replace(
            self._template,
            sample=sample,
            declarations=self._template.declarations.for_calls(sections.needed),
            contig_list=listed if groups else listed.unless(names),
            contigs=[contigs[name] for name in calls],
            version=version,
            callable_rule=self._coverage.rule if has_intervals else None,
            coverage=coverage,
            groups=groups,
        )
        size, sha256 = sections.finish(header.pack())
        self.near_map[number] = sum(block.near_map for block in coded)
        searches = {block.in_panel for block in coded}
        return WrittenArchive(
            sample,
            path,
            header.calls,
            size,
            sha256,
            known_calls=sum(block.known for block in coded),
            in_panel=2 in searches and 1 not in searches,
            callable_bases=header.callable_bases if has_intervals else None,
            callable_share=header.callable_share,
            reference_genotypes=bool(genotypes) and not has_intervals,
        )


def _calls_by_contig(blocks: dict[Track, _Blocks]) -> dict[str, int]:
    """Count a sample's calls on each contig, in the order of the contigs' first calls."""
    rows = []
    for track, own in blocks.items():
        if isinstance(track, str):
            first = min(block.first for _, block in own)
            rows.append((first, track, sum(block.calls for _, block in own)))
        elif members := own[0][1].members:
            called = np.flatnonzero(members.calls)
            names = [track.layout.members[member][0] for member in called.tolist()]
            rows += zip(members.first.tolist(), names, members.calls[called].tolist(), strict=True)
    return {name: calls for _, name, calls in sorted(rows)}


def _stored(group: PlannedGroup, blocks: _Blocks, intervals: list[CodedIntervals]) -> StoredGroup:
    """Describe a group of one archive, given its block and its intervals if it has them."""
    none = np.zeros(len(group.layout.members), np.int64)
    bases = group.layout.bases_in(intervals[0].decoded()) if intervals else none
    assert bases is not None
    if blocks and (members := blocks[0][1].members):
        overhang = blocks[0][1].encoded.overhang
        return StoredGroup(group.layout, members.md5, overhang, members.calls, bases)
    return StoredGroup(group.layout, b"", 0, none, bases)


class _Sections:
    """Writes one archive's sections. `needed` is what its calls need declared."""

    def __init__(self, file: BinaryIO, version: int, verify: bool) -> None:
        self._file, self._digest = file, hashlib.sha256()
        self._out = ContainerWriter(self._put, Kind.GENOME, version)
        self._shared = SharedBasesWriter(verify)
        self.needed = Declarations()

    def _put(self, data: bytes) -> None:
        self._digest.update(data)
        self._file.write(data)

    def add_calls(self, blocks: _Blocks) -> list[CallsBlock]:
        stored = []
        for window, block in blocks:
            data, overhang, declarations, bases_left_out, _ = block.encoded
            tag = _CALLS
            if bases_left_out:
                tag, data = SHARING_BLOCK, self._shared.add(bases_left_out) + data
            stored.append(CallsBlock(window, block.calls, overhang, self._out.add(tag, data)))
            self.needed.update(declarations)
        return stored

    def add_intervals(self, intervals: list[CodedIntervals]) -> list[CallableBlock]:
        return [
            CallableBlock(window, bases, self._out.add(_INTERVALS, data))
            for _, window, bases, data in intervals
        ]

    def finish(self, summary: bytes) -> tuple[int, str]:
        """Return the archive's size and its SHA-256."""
        for section in self._shared.finish():
            self._out.add(SHARED_BASES, section)
        self._out.finish(summary)
        return self._out.size, self._digest.hexdigest()
