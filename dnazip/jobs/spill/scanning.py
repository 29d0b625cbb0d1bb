"""Scanning the inputs into pieces, a part to a unit of work."""

import enum
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnazip.archive.container import Container, ContainerWriter, Kind
from dnazip.coding.arrays import I32, I64, offsets_of
from dnazip.errors import InputError, MismatchError
from dnazip.formats.calls import Records
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.reader import Batch, LineError, PartReader
from dnazip.formats.vcf.text import VcfFile
from dnazip.genome.agreement import build_hint, first_mismatch
from dnazip.jobs.executor import Executor, checkpoint
from dnazip.jobs.progress import stage
from dnazip.jobs.spill.packing import pack_calls
from dnazip.jobs.spill.pieces import GROUP, Piece, windows_of, write_records, write_strings
from dnazip.jobs.workspace import Workspace, unfinished, unit_file
from dnazip.refmap.panel import Genotypes, count_alleles


class Purpose(enum.Enum):
    CALLS = enum.auto()
    CALLS_WITHOUT_IDS = enum.auto()
    SITES = enum.auto()
    PANEL = enum.auto()


@dataclass(frozen=True)
class _Unit:
    file: VcfFile
    part: tuple[int, int]
    wanted: I32
    samples: int
    purpose: Purpose
    reference: str | None  # If set, the first records are checked, so that a wrong one fails fast.
    path: str

    @property
    def size(self) -> int:
        return self.part[1] - self.part[0]


class Scanned(NamedTuple):
    windows: dict[tuple[str, int], list[Piece]]  # Each window's pieces are in input order.
    without_gt: int


def scan_inputs(
    files: Sequence[VcfFile],
    wanted: Sequence[I32],
    samples: int,
    purpose: Purpose,
    work: Workspace,
    executor: Executor,
    reference: str | None = None,
) -> Scanned:
    """Scan `files`, keeping the calls of their samples under the numbers in `wanted`."""
    units: list[_Unit] = []
    owners = []
    for index, (file, columns) in enumerate(zip(files, wanted, strict=True)):
        for part in file.parts():
            path, early = work.path(f"scan-{len(units)}"), None if part[0] else reference
            units.append(_Unit(file, part, columns, samples, purpose, early, path))
            owners.append(index)
    windows: dict[tuple[str, int], list[Piece]] = {}
    lines, without_gt = [0] * len(files), 0
    piped = any(file.pipe for file in files)
    with stage("Reading", None if piped else sum(unit.size for unit in units), "B") as progress:
        left = unfinished(units, progress, work)
        # Only the main thread can be woken from waiting on a pipe.
        runner = Executor(1) if piped else executor
        results = runner.run(_scan, left, [unit.size for unit in left], progress)
        waited_for = {unit.path for unit in left}
        for unit, index in zip(units, owners, strict=True):
            try:
                if unit.path in waited_for:
                    next(results)
            except LineError as error:
                where = unit.file.where(lines[index] + error.line)
                raise InputError(f"{where}: {error.cause}") from None
            with Container(unit.path, Kind.SCRATCH) as container:
                found = json.loads(container.summary().text())
            sections = np.array(container.sections, np.int64)
            for contig, window, records, size, calls, first, end in found["pieces"]:
                place = (unit.path, sections[first:end], index, lines[index])
                piece = Piece(contig, window, records, size, calls, *place)
                windows.setdefault((piece.contig, piece.window), []).append(piece)
            lines[index] += found["lines"]
            without_gt += found["without_gt"]
        next(results, None)
    return Scanned(windows, without_gt)


def _scan(unit: _Unit) -> None:
    for_map = unit.purpose in (Purpose.SITES, Purpose.PANEL)
    drop_ids = unit.purpose is Purpose.CALLS_WITHOUT_IDS
    reader = PartReader(unit.file, unit.part, unit.wanted, for_map, drop_ids, checkpoint)
    pieces: list[tuple[str, int, int, int, int, int, int]] = []
    with unit_file(unit.path) as (out, summary):
        for batch in reader:
            tallies = _tallies(batch, len(unit.wanted)) if for_map else []
            for contig, window, rows in windows_of(batch):
                records = batch.records.take(rows)
                if unit.reference and not pieces:
                    _check_early(unit, contig, records, batch.line[rows])
                first = len(out.sections)
                if for_map:
                    _write_sites(out, batch, rows, records, tallies, unit.purpose)
                else:
                    write_records(out, records, [batch.line[rows]], None)
                    write_strings(out, pack_calls(batch, rows, unit.samples), GROUP)
                calls = int((batch.first_call[rows + 1] - batch.first_call[rows]).sum())
                size = len(records.fields.text)
                pieces.append((contig, window, len(rows), size, calls, first, len(out.sections)))
        found = {"pieces": pieces, "lines": reader.lines, "without_gt": reader.without_gt}
        summary.text(json.dumps(found))


def _tallies(batch: Batch, samples: int) -> list[I64]:
    """For each ALT allele: carriers, called haplotypes, and the stated frequency plus one."""
    calls = Genotypes(batch.alts, batch.first_call, batch.sample, batch.gt)
    counts, totals = count_alleles(calls, samples)
    return [counts, totals * np.repeat(batch.has_gt, batch.alts), batch.stated + 1]


def _write_sites(
    out: ContainerWriter,
    batch: Batch,
    rows: I64,
    records: Records,
    tallies: list[I64],
    purpose: Purpose,
) -> None:
    alts = batch.alts[rows]
    alleles = np.repeat(offsets_of(batch.alts)[rows] - offsets_of(alts)[:-1], alts)
    alleles += np.arange(len(alleles))
    # Compressed, since dbSNP's records would take some 50 GB.
    write_records(out, records, [alts, *(column[alleles] for column in tallies)], -1)
    if purpose is Purpose.PANEL:
        write_strings(out, pack_calls(batch, rows, None), len(rows))


def wrong_build(file: VcfFile, line: int, cause: str, reference: Reference) -> MismatchError:
    hint = build_hint(file.header.lengths, reference)
    return MismatchError(f"{file.where(line)}: {cause}. {hint}")


def _check_early(unit: _Unit, contig: str, records: Records, lines: I64) -> None:
    assert unit.reference
    with Reference(unit.reference) as reference:
        name = reference.find(contig, unit.file.header.lengths.get(contig))
        if name is None:
            return
        some = records.take(np.arange(min(len(lines), 256)))
        origin = max(int(some.pos.min()), 1)
        bases = reference.fetch(name, origin - 1, int(some.pos.max()))
        if found := first_mismatch(some, reference, name, bases, origin):
            raise wrong_build(unit.file, int(lines[found[0]]), found[1], reference)
