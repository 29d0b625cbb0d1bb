"""Choosing which small contigs are coded together.

The choice follows from the lines of a call set's files, whichever samples have calls in them. So an
archive does not depend on the samples that are converted with it.
"""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from dnazip.codecs.calls.groups import ContigGroup
from dnazip.formats.contigs import contig_key, has_aliases
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.text import VcfFile
from dnazip.jit.arrays import I64
from dnazip.pipeline.scan.call_sets import call_sets
from dnazip.pipeline.scan.scanning import FileScan
from dnazip.refmap.store import RefMap

# With fewer small contigs, as a human genome without its decoys has, an archive stays in format 2.
_FEWEST_SMALL = 200
_SMALL_BASES = 1 << 19
# A query for one contig decodes its whole group. So many lines fit a block under the longest name.
_GROUP_BASES, _GROUP_LINES, _GROUP_MEMBERS = 1 << 22, 1 << 16, 1 << 12


class _Piece(Protocol):
    @property
    def contig(self) -> str: ...

    @property
    def window(self) -> int: ...


P = TypeVar("P", bound=_Piece)


@dataclass(frozen=True, eq=False)
class PlannedGroup:
    layout: ContigGroup
    in_reference: bool  # All its members are, or none.

    @functools.cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, (name, _) in enumerate(self.layout.members)}

    def members_of(self, pieces: Iterable[_Piece]) -> I64:
        return np.array([self._numbers[piece.contig] for piece in pieces], np.int64)


# What has windows of its own.
Track = str | PlannedGroup


class _Small(NamedTuple):
    name: str
    length: int
    span: int
    lines: int
    in_reference: bool


class Grouping:
    """The groups of each call set. `bed` has the contigs of a BED file, if there is one."""

    def __init__(
        self,
        files: Sequence[VcfFile],
        scans: Sequence[FileScan],
        reference: Reference | None,
        refmap: RefMap | None,
        bed: Iterable[str] | None,
    ) -> None:
        self._reference, self._bed = reference, bed
        self._declared = {c: n for file in reversed(files) for c, n in file.header.lengths.items()}
        self._mapped = {key for key, _ in refmap.entries} if refmap else set()
        self.call_sets = call_sets([file.header.samples for file in files])
        by_set: dict[int, list[FileScan]] = {}
        for number, scan in zip(self.call_sets, scans, strict=True):
            by_set.setdefault(number, []).append(scan)
        self._group_of: dict[int, dict[str, PlannedGroup]] = {number: {} for number in by_set}
        for number, own in by_set.items():
            if len(small := list(self._small_contigs(own))) >= _FEWEST_SMALL:
                for group in _grouped(small):
                    self._group_of[number] |= {name: group for name, _ in group.layout.members}

    def _small_contigs(self, scans: Sequence[FileScan]) -> Iterator[_Small]:
        seen: dict[str, tuple[int, int]] = {}  # The highest POS, and the number of lines.
        for scan in scans:
            for name, contig in scan.contigs.items():
                high, lines = seen.get(name, (0, 0))
                seen[name] = max(high, contig.high), lines + contig.lines
        for name in self._bed or ():
            seen.setdefault(name, (0, 0))
        has_intervals = self._bed is not None or any(scan.is_gvcf for scan in scans)
        for name, (high, lines) in seen.items():
            length = self._declared.get(name, 0)
            theirs = self._reference.find(name, length) if self._reference else None
            if self._reference and theirs:
                length = self._reference.lengths[theirs]
            span = max(length, high)
            if span >= _SMALL_BASES or lines > _GROUP_LINES or name.startswith("#"):
                continue
            # Only a length bounds the intervals, and a group has no map.
            if (has_intervals and not length) or contig_key(name) in self._mapped:
                continue
            if not has_aliases(name):
                yield _Small(name, length, span, lines, theirs is not None)

    def of_file(self, file: int) -> dict[str, PlannedGroup]:
        """Return the group of each contig that has one in this file's call set."""
        return self._group_of[self.call_sets[file]]

    def windows(self, pieces: Iterable[Iterable[P]]) -> dict[tuple[Track, int], list[P]]:
        """Given each file's pieces, return those of each window, in input order."""
        found: dict[tuple[Track, int], list[P]] = {}
        for file, own in enumerate(pieces):
            groups = self.of_file(file)
            for piece in own:
                group = groups.get(piece.contig)
                # An interval past a member's end is cut off, whatever its window.
                key = (group, 0) if group else (piece.contig, piece.window)
                found.setdefault(key, []).append(piece)
        return found


def _grouped(small: Sequence[_Small]) -> Iterator[PlannedGroup]:
    for in_reference in (True, False):
        waiting: list[_Small] = []
        bases = lines = 0
        for contig in small:
            if contig.in_reference != in_reference:
                continue
            bases, lines = bases + contig.span + 1, lines + contig.lines
            if bases > _GROUP_BASES or lines > _GROUP_LINES or len(waiting) == _GROUP_MEMBERS:
                yield _group(waiting)
                waiting, bases, lines = [], contig.span + 1, contig.lines
            waiting.append(contig)
        if waiting:
            yield _group(waiting)


def _group(contigs: Sequence[_Small]) -> PlannedGroup:
    members = [(contig.name, contig.length) for contig in contigs]
    spans = np.array([contig.span for contig in contigs], np.int64)
    return PlannedGroup(ContigGroup(members, spans), contigs[0].in_reference)
