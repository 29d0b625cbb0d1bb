"""The last stage of `convert`: gathering each sample's blocks into its archive."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from dnazip.codecs.calls.archive import read_header
from dnazip.codecs.calls.declarations import Declarations
from dnazip.codecs.calls.header import CallsBlock, Contig, GenomeHeader
from dnazip.container.sections import VERSION, Container, ContainerWriter, Kind, Section
from dnazip.jit.arrays import I64
from dnazip.pipeline.conversion.encoding import SAMPLE_BITS, CodedBlock, CodeUnit, CodeWindow
from dnazip.pipeline.workspace import read_result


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


def check_stored(container: Container) -> None:
    """Check that an archive holds the blocks that went into it. Their units decoded those."""
    read_header(container)
    for index in range(len(container.sections)):
        container.read(index)


class Assembler:
    """Writes archives like `template`, whose contigs are all those of the run, without blocks."""

    def __init__(
        self, units: Sequence[CodeUnit], windows: Sequence[CodeWindow], template: GenomeHeader
    ) -> None:
        self._paths = [unit.path for unit in units]
        self._windows, self._template = windows, template
        self._contigs = {contig.name: contig for contig in template.contigs}
        self.near_map: dict[int, int] = {}  # By sample: its calls among the map's sites.
        tables = [np.zeros((0, 5), np.int64)]
        for index, path in enumerate(self._paths):
            with Container(path, Kind.SCRATCH) as container:
                sections = np.array(container.sections, np.int64).reshape(-1, 4)
            tables.append(np.column_stack([sections, np.full(len(sections), index)]))
        table: I64 = np.concatenate(tables)
        samples = table[:, 0] & (1 << SAMPLE_BITS) - 1
        order = np.argsort(samples, kind="stable")
        self._table, self._samples = table[order], samples[order]

    def _blocks(self, number: int) -> Iterator[tuple[str, int, CodedBlock]]:
        start, end = np.searchsorted(self._samples, [number, number + 1])
        for *section, unit in self._table[start:end].tolist():
            piece = self._windows[section[0] >> SAMPLE_BITS].pieces[0]
            source = read_result(self._paths[unit], Section(*section))
            yield piece.contig, piece.window, CodedBlock.unpack(source)

    def write(self, number: int, sample: str, file: BinaryIO, path: str) -> WrittenArchive:
        """Write the archive of the sample with this number. `path` is where it will end up."""
        by_contig: dict[str, list[tuple[int, CodedBlock]]] = {}
        for contig, window, block in self._blocks(number):
            by_contig.setdefault(contig, []).append((window, block))
        digest, needed, contigs = hashlib.sha256(), Declarations(), []

        def put(data: bytes) -> None:
            digest.update(data)
            file.write(data)

        out = ContainerWriter(put, Kind.GENOME, VERSION)
        for name in sorted(by_contig, key=lambda name: min(b.first for _, b in by_contig[name])):
            blocks = []
            for window, block in sorted(by_contig[name], key=lambda pair: pair[0]):
                data, overhang, declarations = block.encoded
                blocks.append(CallsBlock(window, block.calls, overhang, out.add(0, data)))
                needed.update(declarations)
            contigs.append(Contig(*self._contigs[name][:3], blocks))
        header = replace(
            self._template,
            sample=sample,
            declarations=self._template.declarations.for_calls(needed),
            contig_list=self._template.contig_list.unless([contig.name for contig in contigs]),
            contigs=contigs,
        )
        out.finish(header.pack())
        coded = [block for own in by_contig.values() for _, block in own]
        self.near_map[number] = sum(block.near_map for block in coded)
        known, searches = sum(b.known for b in coded), {b.in_panel for b in coded}
        in_panel = 2 in searches and 1 not in searches
        return WrittenArchive(
            sample, path, header.calls, out.size, digest.hexdigest(), known, in_panel
        )
