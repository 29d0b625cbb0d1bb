"""The second stage of `convert`: a unit codes some windows for a batch of samples."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.blocks import BlockEncoder, EncodedCalls, WindowCodec
from dnazip.codecs.calls.declarations import Declarations
from dnazip.codecs.calls.groups import ContigGroup, md5_of
from dnazip.codecs.calls.header import Model
from dnazip.codecs.calls.panel_member import PanelSearch
from dnazip.codecs.calls.reference_check import Mismatch, first_mismatch, first_mismatch_in_group
from dnazip.codecs.calls.window_context import WindowContext, window_context
from dnazip.container.sections import VERSION
from dnazip.entropy.columns import from_vints, to_vints
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import ArchiveError, InputError
from dnazip.formats.calls import WINDOW_BITS, Calls, Records
from dnazip.formats.reference import Reference, shared_reference
from dnazip.formats.vcf.header import Header
from dnazip.formats.vcf.text import VcfFile
from dnazip.jit.arrays import I64, offsets_of
from dnazip.parallel.executor import checkpoint
from dnazip.pipeline.conversion.callable_intervals import SAMPLE_BITS, IntervalSource
from dnazip.pipeline.conversion.conflicts import SharedSites
from dnazip.pipeline.conversion.grouping import PlannedGroup, Track
from dnazip.pipeline.conversion.repeats import Repeats, count_repeats, pack_repeats
from dnazip.pipeline.folders.workspace import Workspace, unit_file
from dnazip.pipeline.scan.packing import unpack_calls
from dnazip.pipeline.scan.pieces import GROUP, WindowPiece, as_stored, read_records, read_strings
from dnazip.pipeline.scan.scanning import wrong_build
from dnazip.refmap.finding import open_map
from dnazip.refmap.store import RefMap

# A window of the map is decoded once for up to this many samples.
BATCH = 8 * GROUP

# Windows join a unit until it has this many calls; a window counts as some for its overhead.
_UNIT_CALLS = 1 << 16
_WINDOW_CALLS = 1 << 7
_TAIL = 16  # How many of the last units are sorted by size.
_LINE_BITS = 44  # A record's origin is its file's number, above this many bits of its line.


@dataclass(frozen=True)
class Settings:
    model: Model
    drop_ids: bool
    reference: str | None
    map: str | None
    verify: bool


class CodeWindow(NamedTuple):
    number: int  # Among all the windows of the run.
    track: Track
    pieces: list[WindowPiece]
    in_reference: str | None  # The reference's name for the contig, unless it is a group.
    search_panel: bool  # Whether to look here for the samples in the map's panel.
    intervals: IntervalSource | None


@dataclass(frozen=True)
class CodeUnit:
    windows: list[CodeWindow]
    samples: range
    names: Sequence[str]
    in_files: np.ndarray  # By file and by sample of the unit: whether the file has the sample.
    settings: Settings
    files: list[VcfFile]  # For messages only.
    size: int
    path: str


class MemberCalls(NamedTuple):
    """What a block of a group holds of its members."""

    md5: bytes
    calls: I64  # By member.
    first: I64  # For each member that has calls, as in `CodedBlock`.

    @classmethod
    def of(cls, group: ContigGroup, md5: bytes, calls: Calls, lines: I64) -> "MemberCalls":
        bounds = calls.records.pos[calls.row].searchsorted(group.starts)
        counts = np.diff(bounds)
        return cls(md5, counts, np.minimum.reduceat(lines[calls.row], bounds[:-1][counts > 0]))


class CodedBlock(NamedTuple):
    """A block as a unit leaves it."""

    first: int  # Orders its earliest call among all the input's.
    calls: int
    known: int  # The calls that are in the map,
    near_map: int  # and those that lie between the first and last site of the map's window.
    in_panel: int  # 1 if the sample was looked for in the map's panel, and 2 if it was found.
    encoded: EncodedCalls
    members: MemberCalls | None

    def pack(self) -> bytes:
        out = Packer()
        for number in (*self[:-2], self.encoded.overhang, len(self.encoded.shared)):
            out.number(number)
        out.number(self.encoded.version)
        self.encoded.declarations.pack(out)
        out.number(self.members is not None)
        if self.members:
            for part in (self.members.md5, *map(to_vints, self.members[1:])):
                out.sized(part)
        return bytes(out.data) + self.encoded.shared + self.encoded.data

    @classmethod
    def unpack(cls, source: Unpacker) -> "CodedBlock":
        first, calls, known, near_map, in_panel, overhang = (source.number() for _ in range(6))
        shared_size, version = source.number(), source.number()
        declarations = Declarations.unpack(source)
        members = None
        if source.number():
            md5, *columns = (source.sized() for _ in MemberCalls._fields)
            members = MemberCalls(md5, *(from_vints(column, source) for column in columns))
        shared = source.raw(shared_size)
        encoded = EncodedCalls(source.raw(source.left), overhang, declarations, shared, version)
        return cls(first, calls, known, near_map, in_panel, encoded, members)


def plan_units(
    windows: Sequence[CodeWindow],
    names: Sequence[str],
    in_files: np.ndarray,
    settings: Settings,
    files: Sequence[VcfFile],
    work: Workspace,
) -> list[CodeUnit]:
    brief = [
        replace(file, header=Header([], file.header.lengths, file.header.lines), pipe=None)
        for file in files
    ]
    samples = len(names)
    batches = -(-samples // BATCH)
    step = -(-samples // (batches * GROUP)) * GROUP
    units: list[CodeUnit] = []
    waiting, calls = [], 0
    for window in windows:
        waiting.append(window)
        calls += _WINDOW_CALLS + sum(piece.calls for piece in window.pieces)
        if calls >= _UNIT_CALLS or window is windows[-1]:
            for start in range(0, samples, step):
                batch, path = (
                    range(start, min(start + step, samples)),
                    work.path(f"code-{len(units)}"),
                )
                size = calls * len(batch) // samples
                own = names[start : batch.stop], in_files[:, start : batch.stop]
                units.append(CodeUnit(waiting, batch, *own, settings, brief, size, path))
            waiting, calls = [], 0
    # The smallest go last, so that no thread waits long for the others at the end.
    return units[:-_TAIL] + sorted(units[-_TAIL:], key=lambda unit: -unit.size)


def code_unit(unit: CodeUnit) -> None:
    """Write a section for each block. Its tag is the window's number, then the sample's."""
    settings, done = unit.settings, 0
    with contextlib.ExitStack() as stack:
        path = settings.reference
        reference = stack.enter_context(shared_reference(path)) if path else None
        refmap = stack.enter_context(open_map(settings.map)) if settings.map else None
        out, summary = stack.enter_context(unit_file(unit.path))
        repeats = Repeats()
        for window in unit.windows:
            for sample, block in _code_window(unit, window, reference, refmap, repeats):
                done += block.calls
                checkpoint(min(done, unit.size))
                out.add((window.number << SAMPLE_BITS) | sample, block.pack())
        pack_repeats(summary, repeats)


def _code_window(
    unit: CodeUnit,
    window: CodeWindow,
    reference: Reference | None,
    refmap: RefMap | None,
    repeats: Repeats,
) -> Iterator[tuple[int, CodedBlock]]:
    """Yield the number and the block of each of the unit's samples that has calls in `window`."""
    pieces, settings = window.pieces, unit.settings
    records, (lines, called) = read_records(pieces)
    origins = [(piece.file << _LINE_BITS) | piece.first_line for piece in pieces]
    lines += np.repeat(origins, [piece.records for piece in pieces])

    def source_of(row: int) -> tuple[VcfFile, int]:
        file, line = divmod(int(lines[row]), 1 << _LINE_BITS)
        return unit.files[file], line

    contig, number = pieces[0].contig, pieces[0].window
    name, group, md5 = window.in_reference, None, b""
    if isinstance(window.track, PlannedGroup):
        group, reference = window.track.layout, reference if window.track.in_reference else None
        starts = group.starts[window.track.members_of(pieces)]
        records.pos[:] += np.repeat(starts, [piece.records for piece in pieces])
        context = group.context(reference, settings.drop_ids)
        md5 = md5_of(context) if reference else b""
    else:
        context = window_context(contig, number, refmap, reference, name, settings.drop_ids)
    if reference:
        rows = np.flatnonzero(called)
        checked = records if called.all() else records.take(rows)
        if found := _first_mismatch(checked, reference, group or name, context):
            raise wrong_build(*source_of(rows[found.row]), found, reference)
    codec = WindowCodec(settings.model, context, VERSION)
    encoder, sites = BlockEncoder(codec, records), context.sites.site_pos
    # For each record: 0 away from the map's sites, 1 among them, and 2 if it is one.
    in_map = np.zeros(len(records.pos), np.int8)
    if len(sites):
        in_map += (records.pos >= sites[0]) & (records.pos <= sites[-1])
        in_map += encoder.links.site >= 0
    panel = PanelSearch(context.sites) if window.search_panel and context.sites.haplotypes else None
    shared = (
        SharedSites(records, lines >> _LINE_BITS) if pieces[0].file != pieces[-1].file else None
    )
    intervals_of = (
        window.intervals.reader(number) if window.intervals and codec.uses_intervals else None
    )
    for sample, first_row, calls in _calls(pieces, records, unit.samples):
        place = sample - unit.samples.start
        if shared and (sides := list(shared.conflicts(calls, unit.in_files[:, place]))):
            where = (f"{gt} in {VcfFile.where(*source_of(row))}" for row, gt in sides)
            pos = int(records.pos[sides[0][0]])
            contig, pos = group.locate(pos) if group else (contig, pos)
            raise InputError(
                f"sample {unit.names[place]!r} has two genotypes at "
                f"{contig}:{pos}: {', and '.join(where)}.",
                hint="If these are two people, or two call sets, convert each file apart.",
            )
        if shared:
            repeats.update(count_repeats(calls, shared.file))
        intervals = intervals_of(sample) if intervals_of else None
        encoded = encoder.encode(calls, may_share=True, intervals=intervals)
        if settings.verify and not _decodes(codec, encoded, len(calls.row), intervals):
            raise ArchiveError(
                f"the calls on {contig} from {number << WINDOW_BITS:,} did not decode as encoded, "
                "so nothing was written.",
                hint="Keep the source, and report this.",
            )
        own = in_map[calls.row] if len(sites) else in_map[:0]
        counts = len(calls.row), int(np.count_nonzero(own > 1)), int(np.count_nonzero(own))
        in_panel = 1 + panel.finds(calls, encoder.links) if panel else 0
        members = MemberCalls.of(group, md5, calls, lines) if group else None
        yield sample, CodedBlock(int(lines[first_row]), *counts, in_panel, encoded, members)


def _first_mismatch(
    records: Records, reference: Reference, where: ContigGroup | str | None, context: WindowContext
) -> Mismatch | None:
    if isinstance(where, str):
        return first_mismatch(records, reference, where, context.bases, context.origin)
    return first_mismatch_in_group(records, reference, where, context.bases) if where else None


def _decodes(codec: WindowCodec, encoded: EncodedCalls, calls: int, intervals: I64 | None) -> bool:
    """Decode a block. Its checksum was taken from the source's calls, before they were coded."""
    try:
        return (
            codec.decode(Unpacker(encoded.data, ""), calls, encoded.shared, intervals) is not None
        )
    except ArchiveError:
        return False


def _calls(
    pieces: Sequence[WindowPiece], records: Records, samples: range
) -> Iterator[tuple[int, int, Calls]]:
    """Yield each sample that has calls, with the record of its first in the input."""
    stored, rows = as_stored(pieces)
    first_rows: I64 = offsets_of(np.array([piece.stored_records for piece in stored]))
    if rows is not None:  # Of each stored record: its row in `records`, or -1.
        renumbered = np.full(first_rows[-1], -1, np.int32)
        renumbered[rows] = np.arange(len(rows))
    is_sorted = (np.diff(records.pos) >= 0).all()
    for start in range(samples.start, samples.stop, GROUP):
        packed = read_strings(stored, start // GROUP)
        starts = packed.bounds[:-1].reshape(len(stored), -1).T.copy()
        ends = packed.bounds[1:].reshape(len(stored), -1).T.copy()
        for i in np.flatnonzero((ends > starts).any(axis=1)).tolist():
            _, row, gt, ps, words = unpack_calls(packed.text, starts[i], ends[i], first_rows)
            calls = Calls(records, words, row, gt, ps)
            if rows is not None:
                calls = calls._replace(row=renumbered[row]).select(renumbered[row] >= 0)
            if not len(calls.row):
                continue
            first = int(calls.row[0])
            if not is_sorted:
                calls = calls.select(np.argsort(records.pos[calls.row], kind="stable"))
            yield start + i, first, calls
