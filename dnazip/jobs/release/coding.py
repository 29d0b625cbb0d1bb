"""The second stage of `convert`: a unit codes some windows for a batch of samples."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dnazip.coding.arrays import I64, offsets_of
from dnazip.coding.vint import Packer, Unpacker
from dnazip.errors import ArchiveError
from dnazip.formats.calls import WINDOW_BITS, Calls, Records
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.header import Header
from dnazip.formats.vcf.text import VcfFile
from dnazip.genome.agreement import first_mismatch
from dnazip.genome.blocks import BlockEncoder, Encoded, WindowCodec
from dnazip.genome.header import Model, Vocabulary
from dnazip.genome.surroundings import surroundings
from dnazip.jobs.executor import checkpoint
from dnazip.jobs.spill.packing import unpack_calls
from dnazip.jobs.spill.pieces import GROUP, Piece, read_records, read_strings
from dnazip.jobs.spill.scanning import wrong_build
from dnazip.jobs.workspace import Workspace, unit_file
from dnazip.refmap.finding import open_map

# A window of the map is decoded once for up to this many samples.
BATCH = 8 * GROUP

# Windows join a unit until it has this many calls; a window counts as some for its overhead.
_UNIT_CALLS = 1 << 16
_WINDOW_CALLS = 1 << 7
_TAIL = 16
_LINE_BITS = 44


@dataclass(frozen=True)
class Settings:
    model: Model
    drop_ids: bool
    reference: str | None
    map: str | None
    verify: bool


class Window(NamedTuple):
    number: int  # Among all the windows of the run.
    pieces: list[Piece]
    in_reference: str | None


@dataclass(frozen=True)
class CodeUnit:
    windows: list[Window]
    samples: range
    settings: Settings
    files: list[VcfFile]  # For messages only.
    size: int
    path: str


class CodedBlock(NamedTuple):
    """A block as a unit leaves it. `first` orders its earliest call among all the input's."""

    first: int
    calls: int
    encoded: Encoded

    def pack(self) -> bytes:
        out = Packer()
        for number in (
            self.first,
            self.calls,
            self.encoded.overhang,
            self.encoded.vocabulary.flags,
        ):
            out.number(number)
        self.encoded.vocabulary.pack(out)
        return bytes(out.data) + self.encoded.data

    @classmethod
    def unpack(cls, source: Unpacker) -> "CodedBlock":
        first, calls, overhang, flags = (source.number() for _ in range(4))
        vocabulary = Vocabulary.unpack(flags, source)
        return cls(first, calls, Encoded(source.raw(source.left), overhang, vocabulary))


def plan_units(
    windows: Sequence[Window],
    samples: int,
    settings: Settings,
    files: Sequence[VcfFile],
    work: Workspace,
) -> list[CodeUnit]:
    brief = [
        replace(file, header=Header([], file.header.lengths, file.header.lines), pipe=None)
        for file in files
    ]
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
                units.append(CodeUnit(waiting, batch, settings, brief, size, path))
            waiting, calls = [], 0
    # The smallest go last, so that no thread waits long for the others at the end.
    return units[:-_TAIL] + sorted(units[-_TAIL:], key=lambda unit: -unit.size)


def code_unit(unit: CodeUnit) -> None:
    """Write a section for each block. Its tag is the window's number, then the sample's."""
    settings, done = unit.settings, 0
    with contextlib.ExitStack() as stack:
        reference = (
            stack.enter_context(Reference(settings.reference)) if settings.reference else None
        )
        known = stack.enter_context(open_map(settings.map)) if settings.map else None
        out, _ = stack.enter_context(unit_file(unit.path))
        for window in unit.windows:
            pieces, name = window.pieces, window.in_reference
            records, (lines,) = read_records(pieces)
            origins = [piece.file << _LINE_BITS | piece.first_line for piece in pieces]
            lines += np.repeat(origins, [piece.records for piece in pieces])
            contig, number = pieces[0].contig, pieces[0].window
            around = surroundings(contig, number, known, reference, name, settings.drop_ids)
            if reference and name:
                found = first_mismatch(records, reference, name, around.bases, around.origin)
                if found:
                    file, line = divmod(int(lines[found[0]]), 1 << _LINE_BITS)
                    raise wrong_build(unit.files[file], line, found[1], reference)
            codec = WindowCodec(settings.model, around)
            encoder = BlockEncoder(codec, records)
            for sample, first_row, calls in _calls(pieces, records, unit.samples):
                done += len(calls.row)
                checkpoint(min(done, unit.size))
                block = CodedBlock(int(lines[first_row]), len(calls.row), encoder.encode(calls))
                if settings.verify and not _comes_back(codec, block):
                    raise ArchiveError(
                        f"the calls on {contig} from {number << WINDOW_BITS:,} did not decode as "
                        "encoded, so nothing was written. Keep the source, and report this."
                    )
                out.add(window.number << 24 | sample, block.pack())


def _comes_back(codec: WindowCodec, block: CodedBlock) -> bool:
    """Decode a block. Its checksum was taken from the source's calls, before they were coded."""
    try:
        return codec.decode(Unpacker(block.encoded.data, ""), block.calls) is not None
    except ArchiveError:
        return False


def _calls(
    pieces: Sequence[Piece], records: Records, samples: range
) -> Iterator[tuple[int, int, Calls]]:
    """Yield each sample that has calls, with the record of its first in the input."""
    bases: I64 = offsets_of(np.array([piece.records for piece in pieces]))[:-1]
    is_sorted = (np.diff(records.pos) >= 0).all()
    for start in range(samples.start, samples.stop, GROUP):
        packed = read_strings(pieces, start // GROUP)
        starts = packed.bounds[:-1].reshape(len(pieces), -1).T.copy()
        ends = packed.bounds[1:].reshape(len(pieces), -1).T.copy()
        for i in np.flatnonzero((ends > starts).any(axis=1)).tolist():
            _, row, gt, ps, words = unpack_calls(packed.text, starts[i], ends[i], bases)
            calls = Calls(records, words, row, gt, ps)
            if not is_sorted:
                calls = calls.select(np.argsort(records.pos[row], kind="stable"))
            yield start + i, int(row[0]), calls
