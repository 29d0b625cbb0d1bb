"""The last stage of `convert`: gathering each sample's blocks into its archive."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from dnazip.codecs.calls.archive import read_header
from dnazip.codecs.calls.coverage import CallableBlock, ContigCoverage
from dnazip.codecs.calls.declarations import Declarations
from dnazip.codecs.calls.header import CallsBlock, Contig, GenomeHeader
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
from dnazip.pipeline.workspace import read_result

_CALLS, _INTERVALS = range(2)  # The tags of an archive's sections.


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
        self._interval_windows = [w.pieces[0] for unit in coverage.units for w in unit.windows]
        self.near_map: dict[int, int] = {}  # By sample: its calls among the map's sites.

    def _blocks_of(self, number: int) -> dict[str, list[tuple[int, CodedBlock]]]:
        """Return a sample's blocks in order, by contig in the order of its first calls."""
        found: dict[str, list[tuple[int, CodedBlock]]] = {}
        for window, source in self._blocks.of(number):
            piece = self._windows[window].pieces[0]
            found.setdefault(piece.contig, []).append((piece.window, CodedBlock.unpack(source)))
        order = sorted(found, key=lambda name: min(block.first for _, block in found[name]))
        return {name: sorted(found[name], key=lambda pair: pair[0]) for name in order}

    def _intervals_of(self, number: int) -> dict[str, list[CodedIntervals]]:
        coded = list(self._coverage.from_bed)
        for window, source in self._intervals.of(number):
            piece, bases = self._interval_windows[window], source.number()
            coded.append(CodedIntervals(piece.contig, piece.window, bases, source.raw(source.left)))
        found: dict[str, list[CodedIntervals]] = {contig: [] for contig, *_ in coded}
        for each in sorted(coded, key=lambda each: each.window):
            found[each.contig].append(each)
        return found

    def write(self, number: int, sample: str, file: BinaryIO, path: str) -> WrittenArchive:
        """Write the archive of the sample with this number. `path` is where it will end up."""
        blocks, intervals = self._blocks_of(number), self._intervals_of(number)
        has_intervals = bool(self._coverage.has_intervals[number])
        calls = {name: sum(block.calls for _, block in own) for name, own in blocks.items()}
        genotypes = dict(self._coverage.runs.of(number, calls, with_digest=not has_intervals))
        digest, needed, contigs, coverage = hashlib.sha256(), Declarations(), [], {}

        def put(data: bytes) -> None:
            digest.update(data)
            file.write(data)

        coded = [block for own_blocks in blocks.values() for _, block in own_blocks]
        version = max((block.encoded.version for block in coded), default=2)
        if any(runs.extents for runs in genotypes.values()) or self._by_plink & blocks.keys():
            version = 3
        out = ContainerWriter(put, Kind.GENOME, version)
        shared = SharedBasesWriter(self._verify)
        names = list(dict.fromkeys([*blocks, *genotypes, *sorted(intervals)]))
        for name in names:
            stored = []
            for window, block in blocks.get(name, ()):
                data, overhang, declarations, bases_left_out, _ = block.encoded
                tag = _CALLS
                if bases_left_out:
                    tag, data = SHARING_BLOCK, shared.add(bases_left_out) + data
                stored.append(CallsBlock(window, block.calls, overhang, out.add(tag, data)))
                needed.update(declarations)
            if stored:
                contigs.append(Contig(*self._contigs[name][:3], stored))
            own = [
                CallableBlock(window, bases, out.add(_INTERVALS, data))
                for _, window, bases, data in intervals.get(name, ())
            ]
            if own or name in genotypes:
                coverage[name] = ContigCoverage(
                    self._coverage.lengths(name), genotypes.get(name), own
                )
        for section in shared.finish():
            out.add(SHARED_BASES, section)
        header = replace(
            self._template,
            sample=sample,
            declarations=self._template.declarations.for_calls(needed),
            contig_list=self._template.contig_list.unless(names),
            contigs=contigs,
            version=version,
            callable_rule=self._coverage.rule if has_intervals else None,
            coverage=coverage,
        )
        out.finish(header.pack())
        self.near_map[number] = sum(block.near_map for block in coded)
        searches = {block.in_panel for block in coded}
        return WrittenArchive(
            sample,
            path,
            header.calls,
            out.size,
            digest.hexdigest(),
            known_calls=sum(block.known for block in coded),
            in_panel=2 in searches and 1 not in searches,
            callable_bases=header.callable_bases if has_intervals else None,
            callable_share=header.callable_share,
            reference_genotypes=bool(genotypes) and not has_intervals,
        )
