"""The callable intervals of `convert`: checked against the contigs, and coded window by window."""

import collections
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.callable_block import decode_callable, encode_callable
from dnazip.codecs.calls.coverage import CallableBlock
from dnazip.container.sections import Container, Kind
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import InputError, MismatchError, listed
from dnazip.formats.calls import WINDOW_BITS
from dnazip.formats.contigs import contig_key
from dnazip.formats.intervals import clipped, cut_at_windows, merged, without
from dnazip.formats.vcf.coverage_tracker import CALLABLE, CALLED, DOUBTFUL, ZERO_GQ
from dnazip.formats.vcf.text import VcfFile
from dnazip.jit.arrays import I64
from dnazip.parallel.executor import checkpoint
from dnazip.pipeline.conversion.grouping import PlannedGroup, Track
from dnazip.pipeline.folders.workspace import Workspace, read_result, unit_file
from dnazip.pipeline.scan.coverage import IntervalPiece
from dnazip.pipeline.scan.scanning import FileScan

_log = logging.getLogger("dnazip")

SAMPLE_BITS = 24  # A section's tag is its window's number, above this many bits of its sample's.

# Windows join a unit until it has this many intervals.
_UNIT_INTERVALS = 1 << 18

# Gives the length of a contig, or 0 if it is unknown.
Lengths = Callable[[str], int]


class CodedIntervals(NamedTuple):
    track: Track
    window: int
    bases: int
    data: bytes

    def decoded(self) -> I64:
        source = Unpacker(self.data, "the new archive")
        return decode_callable(source, CallableBlock(self.window, self.bases, 0))


class IntervalCounts(NamedTuple):
    """Bases, summed over the samples."""

    overlapped: int = 0  # Not callable, though under a reference record that passes.
    zero_gq: int = 0  # Callable, though under no call and under a reference record of GQ 0.


class IntervalWindow(NamedTuple):
    number: int  # Among all the windows of the run that have intervals.
    track: Track
    window: int
    pieces: list[IntervalPiece]
    contig_length: int  # 0 if it is unknown, and for a group.

    def read(self) -> I64:
        """Return rows of sample, kind, start and end."""
        rows = np.concatenate([piece.read() for piece in self.pieces])
        if isinstance(self.track, PlannedGroup):
            sizes, layout = [piece.size for piece in self.pieces], self.track.layout
            members = np.repeat(self.track.members_of(self.pieces), sizes)[:, None]
            rows[:, 2:] = np.minimum(rows[:, 2:], layout.lengths[members]) + layout.starts[members]
        return rows


@dataclass(frozen=True)
class IntervalUnit:
    windows: list[IntervalWindow]
    has_intervals: np.ndarray  # By sample.
    size: int
    path: str


class IntervalSource(NamedTuple):
    """Where a unit of calls finds a window's intervals: in a unit's result, or from a BED file."""

    path: str = ""
    number: int = 0  # That of the IntervalWindow.
    from_bed: CodedIntervals | None = None

    def reader(self, window: int) -> Callable[[int], I64 | None]:
        """Return a function that gives a sample's intervals, or None if it has none here."""
        if self.from_bed:
            intervals = self.from_bed.decoded()
            return lambda _: intervals
        with Container(self.path, Kind.SCRATCH) as container:
            sections = {section.tag: section for section in container.sections}

        def read(sample: int) -> I64 | None:
            if (section := sections.get((self.number << SAMPLE_BITS) | sample)) is None:
                return None
            source = read_result(self.path, section)
            return decode_callable(source, CallableBlock(window, source.number(), 0))

        return read


def interval_sources(
    units: Sequence[IntervalUnit], from_bed: Iterable[Sequence[CodedIntervals]]
) -> dict[tuple[Track, int], IntervalSource]:
    """Return the source for each contig and window that may have intervals."""
    codings = {id(coding): coding for coding in from_bed}.values()
    sources = {(c.track, c.window): IntervalSource(from_bed=c) for own in codings for c in own}
    for unit in units:
        for window in unit.windows:
            sources[window.track, window.window] = IntervalSource(unit.path, window.number)
    return sources


def _bases(intervals: I64) -> int:
    return int(np.diff(intervals).sum())


def _coded(track: Track, window: int, intervals: I64) -> CodedIntervals:
    """Code a window's intervals, and check that they decode: that costs next to nothing."""
    coded = CodedIntervals(track, window, _bases(intervals), encode_callable(intervals, window))
    coded.decoded()
    return coded


def check_blocks(files: Sequence[VcfFile], scans: Sequence[FileScan], lengths: Lengths) -> None:
    """Refuse a reference block that ends past its contig."""
    for file, scan in zip(files, scans, strict=True):
        for name, contig in scan.contigs.items():
            if contig.block_end and 0 < lengths(name) < contig.block_end:
                raise InputError(
                    f"{file.where(contig.block_line)}: the reference block ends at "
                    f"{contig.block_end:,}, past the end of {name}, which has {lengths(name):,} "
                    "bases.",
                    path=file.name,
                    line=file.number(contig.block_line),
                    hint="Is the file damaged, or of another build?",
                )


def plan_interval_units(
    by_window: Mapping[tuple[Track, int], list[IntervalPiece]],
    has_intervals: np.ndarray,
    lengths: Lengths,
    work: Workspace,
) -> list[IntervalUnit]:
    units: list[IntervalUnit] = []
    waiting, size = [], 0
    for number, ((track, window), pieces) in enumerate(by_window.items()):
        length = lengths(track) if isinstance(track, str) else 0
        waiting.append(IntervalWindow(number, track, window, pieces, length))
        size += sum(piece.size for piece in pieces)
        if size >= _UNIT_INTERVALS or number == len(by_window) - 1:
            path = work.path(f"callable-{len(units)}")
            units.append(IntervalUnit(waiting, has_intervals, size, path))
            waiting, size = [], 0
    return units


def _callable(rows: I64, contig_length: int) -> tuple[I64, IntervalCounts]:
    """Return a sample's callable intervals, given rows of kind, start and end."""
    # A call's END may lie past its contig, as when it is that of a translocation.
    claimed, called, doubtful, zero_gq = (
        clipped(merged(rows[rows[:, 0] == kind, 1:]), 0, contig_length or None)
        for kind in (CALLABLE, CALLED, DOUBTFUL, ZERO_GQ)
    )
    intervals = without(claimed, without(doubtful, called))
    weak = without(without(zero_gq, called), doubtful)
    return intervals, IntervalCounts(_bases(claimed) - _bases(intervals), _bases(weak))


def code_interval_unit(unit: IntervalUnit) -> None:
    """Write a section for each window and sample, tagged as those of `code_unit` are."""
    totals = np.zeros(len(IntervalCounts._fields), np.int64)
    with unit_file(unit.path) as (out, summary):
        for window in unit.windows:
            checkpoint()
            rows = window.read()
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
            for own in np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1):
                if not unit.has_intervals[sample := int(own[0, 0])]:
                    continue
                intervals, counts = _callable(own[:, 1:], window.contig_length)
                totals += counts
                if len(intervals):
                    coded, bases = _coded(window.track, window.window, intervals), Packer()
                    bases.number(coded.bases)
                    tag = (window.number << SAMPLE_BITS) | sample
                    out.add(tag, bytes(bases.data) + coded.data)
        for total in totals.tolist():
            summary.number(total)


def interval_counts(units: Sequence[IntervalUnit]) -> IntervalCounts:
    """Add up what the finished units counted."""
    totals = IntervalCounts()
    for unit in units:
        with Container(unit.path, Kind.SCRATCH) as container:
            summary = container.summary()
        totals = IntervalCounts(*(total + summary.number() for total in totals))
    return totals


def match_bed(
    bed: Mapping[str, I64],
    name: str,
    used: Sequence[str],
    declared: Sequence[str],
    lengths: Lengths,
) -> dict[str, I64]:
    """Return the intervals of a BED file, under the contig names of the calls.

    `used` are the contigs that have records, and `declared` all that the inputs name.
    """
    ours = {contig_key(contig): contig for contig in reversed([*used, *declared])}
    ours |= {a: ours[b] for a, b in (("M", "MT"), ("MT", "M")) if b in ours and a not in ours}
    exact, found, unknown = {*used, *declared}, collections.defaultdict(list), []
    for contig, intervals in bed.items():
        own = contig if contig in exact else ours.get(contig_key(contig))
        if own is None and not declared:  # Where nothing lists the contigs, the file is believed.
            own = contig
        if own is None:
            unknown.append(contig)
        elif 0 < lengths(own) < intervals.max():
            raise MismatchError(
                f"{name} has an interval that ends at {intervals.max():,}, past the end of {own}, "
                f"which has {lengths(own):,} bases.",
                path=name,
                hint="Is it for another build?",
            )
        else:
            found[own].append(intervals)
    if not found or (used and found.keys().isdisjoint(used)):
        raise MismatchError(
            f"no contig of {name} ({listed(list(bed))}) has a record in the calls.",
            path=name,
            hint="Is it for another build, or for other contigs?",
        )
    if unknown:
        _log.warning(f"left out of {name}, since the calls do not name them: {listed(unknown)}")
    if silent := sorted(found.keys() - set(used)):
        _log.warning(
            f"{name} has intervals on {listed(silent)}, where there is no record at all. The "
            "archive will say that the sample has the reference there"
        )
    return {
        contig: merged(np.concatenate(lists)) if lists[1:] else lists[0]
        for contig, lists in found.items()
    }


def code_bed(
    bed: Mapping[str, I64], groups: Mapping[str, PlannedGroup]
) -> Iterator[CodedIntervals]:
    """Code what `match_bed` returned, for the archives whose contigs are in these groups."""
    for group in dict.fromkeys(groups.values()):
        places = zip(group.layout.members, group.layout.starts.tolist(), strict=False)
        if own := [bed[name] + start for (name, _), start in places if name in bed]:
            yield _coded(group, 0, np.concatenate(own))
    for contig in (name for name in bed if name not in groups):
        parts, _ = cut_at_windows(bed[contig])
        for own_parts in np.split(parts, np.flatnonzero(np.diff(parts[:, 0] >> WINDOW_BITS)) + 1):
            yield _coded(contig, int(own_parts[0, 0]) >> WINDOW_BITS, own_parts)
