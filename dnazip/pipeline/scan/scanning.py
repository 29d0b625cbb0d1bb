"""Scanning the inputs into pieces, a part to a unit of work."""

import collections
import enum
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.reference_check import Mismatch, first_mismatch
from dnazip.container.sections import Container, ContainerWriter, Kind
from dnazip.errors import InputError, MismatchError
from dnazip.formats.calls import Records
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.key_counts import new_keys
from dnazip.formats.vcf.reader import Batch, LineError, PartReader, widen
from dnazip.formats.vcf.text import VcfFile
from dnazip.jit.arrays import I32, I64, offsets_of
from dnazip.parallel.executor import Executor, checkpoint
from dnazip.parallel.progress import stage
from dnazip.pipeline.omissions import FORMAT_KEYS, INFO_KEYS
from dnazip.pipeline.scan.packing import pack_calls
from dnazip.pipeline.scan.pieces import GROUP, WindowPiece, windows_of, write_records, write_strings
from dnazip.pipeline.workspace import Workspace, unfinished, unit_file
from dnazip.refmap.panel import Genotypes, count_alleles


class Purpose(enum.Enum):
    CALLS = enum.auto()
    CALLS_WITHOUT_IDS = enum.auto()
    SITES = enum.auto()
    PANEL = enum.auto()


@dataclass(frozen=True)
class _ScanUnit:
    file: VcfFile
    part: tuple[int, int]
    wanted: I32
    samples: int
    purpose: Purpose
    keep_reference: bool
    reference: str | None  # If set, the first records are checked, so that a wrong one fails fast.
    path: str

    @property
    def size(self) -> int:
        return self.part[1] - self.part[0]


@dataclass
class FileScan:
    """What was seen in one input, beside its records."""

    lines: int = 0
    with_gt: int = 0
    without_gt: int = 0
    calls: int = 0
    extents: dict[str, tuple[int, int]] = field(default_factory=dict)
    keys: collections.Counter[str] = field(default_factory=collections.Counter)

    def add(self, part: "FileScan") -> None:
        self.lines, self.calls = self.lines + part.lines, self.calls + part.calls
        self.with_gt += part.with_gt
        self.without_gt += part.without_gt
        self.keys.update(part.keys)
        for contig, (low, high) in part.extents.items():
            widen(self.extents, contig, low, high)


class Scanned(NamedTuple):
    windows: dict[tuple[str, int], list[WindowPiece]]  # Each window's pieces are in input order.
    files: list[FileScan]


def scan_inputs(
    files: Sequence[VcfFile],
    wanted: Sequence[I32],
    samples: int,
    purpose: Purpose,
    work: Workspace,
    executor: Executor,
    reference: str | None = None,
) -> Scanned:
    """Scan `files`, keeping the calls of their samples under the numbers in `wanted`.

    Where two files have a sample and a stretch of a contig in common, their records without calls
    are kept too, since those may contradict the other's calls. That takes a second pass over
    them, so a pipe beside another file keeps its records from the start.
    """
    for_calls = len(files) > 1 and purpose in (Purpose.CALLS, Purpose.CALLS_WITHOUT_IDS)

    def plan(index: int, again: bool) -> list[_ScanUnit]:
        file, units = files[index], []
        whole = again or (for_calls and file.pipe is not None)
        for number, part in enumerate(file.parts()):
            path = work.path(f"scan-{index}-{number}{'-whole' * whole}")
            early = None if part[0] else reference
            units.append(_ScanUnit(file, part, wanted[index], samples, purpose, whole, early, path))
        return units

    scans = _run({index: plan(index, False) for index in range(len(files))}, work, executor)
    if for_calls:
        overlapping = _overlapping([scan for scan, _ in scans.values()], wanted)
        if again := {i: plan(i, True) for i in overlapping if not files[i].pipe}:
            scans |= _run(again, work, executor)
    windows: dict[tuple[str, int], list[WindowPiece]] = {}
    for _, pieces in scans.values():
        for piece in pieces:
            windows.setdefault((piece.contig, piece.window), []).append(piece)
    return Scanned(windows, [scan for scan, _ in scans.values()])


def _overlapping(scans: Sequence[FileScan], wanted: Sequence[I32]) -> list[int]:
    """Return the files that have a chosen sample, and a stretch of a contig, of another."""
    by_contig: dict[str, list[tuple[int, int, int]]] = collections.defaultdict(list)
    for index, scan in enumerate(scans):
        for contig, (low, high) in scan.extents.items():
            by_contig[contig].append((low, high, index))
    samples = [set(columns[columns >= 0].tolist()) for columns in wanted]
    found = set()
    for extents in by_contig.values():
        reaching: list[tuple[int, int]] = []
        for low, high, index in sorted(extents):
            reaching = [(end, other) for end, other in reaching if end >= low]
            for _, other in reaching:
                if not samples[index].isdisjoint(samples[other]):
                    found |= {index, other}
            reaching.append((high, index))
    return sorted(found)


def _run(
    plans: dict[int, list[_ScanUnit]], work: Workspace, executor: Executor
) -> dict[int, tuple[FileScan, list[WindowPiece]]]:
    """Scan the units of some inputs. Return what each input holds, and its pieces in order."""
    units = [unit for own in plans.values() for unit in own]
    scans: dict[int, tuple[FileScan, list[WindowPiece]]] = {
        index: (FileScan(), []) for index in plans
    }
    piped = any(unit.file.pipe for unit in units)
    with stage("Reading", None if piped else sum(unit.size for unit in units), "B") as progress:
        left = unfinished(units, progress, work)
        # Only the main thread can be woken from waiting on a pipe.
        runner = Executor(1) if piped else executor
        results = runner.run(_scan, left, [unit.size for unit in left], progress)
        waited_for = {unit.path for unit in left}
        for index, unit in ((index, unit) for index, own in plans.items() for unit in own):
            scan, pieces = scans[index]
            try:
                if unit.path in waited_for:
                    next(results)
            except LineError as error:
                line = scan.lines + error.part_line
                raise InputError(
                    f"{unit.file.where(line)}: {error.cause}",
                    path=unit.file.name,
                    line=unit.file.number(line),
                    hint=error.hint,
                ) from None
            with Container(unit.path, Kind.SCRATCH) as container:
                found = json.loads(container.summary().text())
            sections = np.array(container.sections, np.int64)
            for contig, window, records, size, calls, first, end in found.pop("pieces"):
                place = (unit.path, sections[first:end], index, scan.lines)
                pieces.append(WindowPiece(contig, window, records, size, calls, *place))
            scan.add(FileScan(**found))
        next(results, None)
    return scans


def _scan(unit: _ScanUnit) -> None:
    for_map = unit.purpose in (Purpose.SITES, Purpose.PANEL)
    drop_ids = unit.purpose is Purpose.CALLS_WITHOUT_IDS
    keys = new_keys(
        *({key: only for key, (_, only) in d.items()} for d in (FORMAT_KEYS, INFO_KEYS))
    )
    options = for_map, drop_ids, checkpoint, unit.keep_reference, None if for_map else keys
    reader = PartReader(unit.file, unit.part, unit.wanted, *options)
    pieces: list[tuple[str, int, int, int, int, int, int]] = []
    with unit_file(unit.path) as (out, summary):
        for batch in reader:
            allele_counts = _allele_counts(batch, len(unit.wanted)) if for_map else []
            calls_at = np.diff(batch.first_call)
            for contig, window, rows in windows_of(batch):
                records = batch.records.take(rows)
                if unit.reference and not pieces and not unit.keep_reference:
                    _check_early(unit, contig, records, batch.line[rows])
                first, called = len(out.sections), calls_at[rows]
                if for_map:
                    _write_sites(out, batch, rows, records, allele_counts, unit.purpose)
                else:
                    write_records(out, records, [batch.line[rows], called > 0], None)
                    write_strings(out, pack_calls(batch, rows, unit.samples), GROUP)
                size, calls = len(records.fields.text), int(called.sum())
                pieces.append((contig, window, len(rows), size, calls, first, len(out.sections)))
        names = [*(f"FORMAT/{key}" for key in FORMAT_KEYS), *(f"INFO/{key}" for key in INFO_KEYS)]
        counts = collections.Counter(dict(zip(names, keys.counts.tolist(), strict=True)))
        calls = sum(piece[4] for piece in pieces)
        scan = FileScan(
            reader.lines, reader.with_gt, reader.without_gt, calls, reader.extents, +counts
        )
        summary.text(json.dumps({"pieces": pieces, **vars(scan)}))


def _allele_counts(batch: Batch, samples: int) -> list[I64]:
    """For each ALT allele: carriers, called haplotypes, and the stated frequency plus one."""
    calls = Genotypes(batch.alts, batch.first_call, batch.sample, batch.gt)
    counts, totals = count_alleles(calls, samples)
    return [counts, totals * np.repeat(batch.has_gt, batch.alts), batch.stated + 1]


def _write_sites(
    out: ContainerWriter,
    batch: Batch,
    rows: I64,
    records: Records,
    allele_counts: list[I64],
    purpose: Purpose,
) -> None:
    alts = batch.alts[rows]
    alleles = np.repeat(offsets_of(batch.alts)[rows] - offsets_of(alts)[:-1], alts)
    alleles += np.arange(len(alleles))
    # Compressed, since dbSNP's records would take some 50 GB.
    write_records(out, records, [alts, *(column[alleles] for column in allele_counts)], -1)
    if purpose is Purpose.PANEL:
        write_strings(out, pack_calls(batch, rows, None), len(rows))


def wrong_build(file: VcfFile, line: int, found: Mismatch, reference: Reference) -> MismatchError:
    return MismatchError(
        f"{file.where(line)}: {found.difference(reference)}.",
        hint=found.advice(file.header.lengths, reference),
        path=file.name,
        line=file.number(line),
    )


def _check_early(unit: _ScanUnit, contig: str, records: Records, lines: I64) -> None:
    assert unit.reference
    with Reference(unit.reference) as reference:
        name = reference.find(contig, unit.file.header.lengths.get(contig))
        if name is None:
            return
        some = records.take(np.arange(min(len(lines), 256)))
        origin = max(int(some.pos.min()), 1)
        bases = reference.fetch(name, origin - 1, int(some.pos.max()))
        if found := first_mismatch(some, reference, name, bases, origin):
            raise wrong_build(unit.file, int(lines[found.row]), found, reference)
