"""Scanning the inputs into pieces, a part to a unit of work."""

import collections
import enum
import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from dnazip.codecs.calls.reference_check import Mismatch, first_mismatch
from dnazip.container.sections import Container, ContainerWriter, Kind, Section
from dnazip.errors import InputError, MismatchError
from dnazip.formats.calls import FIELDS, Records
from dnazip.formats.reference import Reference, shared_reference
from dnazip.formats.vcf.bcf_parts import WrongCutError
from dnazip.formats.vcf.coverage_tracker import (
    BARE_SITES,
    BLOCKS,
    UNTRACKED,
    BatchNotes,
    Thresholds,
)
from dnazip.formats.vcf.first_phase import FirstPhases
from dnazip.formats.vcf.key_counts import new_keys
from dnazip.formats.vcf.line_coverage import FEW_SAMPLES
from dnazip.formats.vcf.reader import LineError, PartReader, ScannedLines
from dnazip.formats.vcf.text import VcfFile
from dnazip.jit.arrays import I32, I64, offsets_of
from dnazip.parallel.executor import Executor, checkpoint
from dnazip.parallel.progress import stage
from dnazip.pipeline.folders.workspace import Workspace, unfinished, unit_file
from dnazip.pipeline.scan.coverage import (
    ContigScan,
    IntervalPiece,
    Stretches,
    write_intervals,
    write_stretches,
)
from dnazip.pipeline.scan.omissions import FORMAT_KEYS, INFO_KEYS
from dnazip.pipeline.scan.packing import pack_calls
from dnazip.pipeline.scan.pieces import (
    GROUP,
    WindowPiece,
    stored_together,
    windows_of,
    write_records,
    write_strings,
)
from dnazip.pipeline.scan.selection import Selection, Selector
from dnazip.refmap.panel import Genotypes, count_alleles

_log = logging.getLogger("dnazip")

_CHECKED_EARLY = 256  # Records.


class Purpose(enum.Enum):
    CALLS = enum.auto()
    CALLS_WITHOUT_IDS = enum.auto()
    SITES = enum.auto()
    PANEL = enum.auto()


@dataclass(frozen=True)
class _ScanUnit:
    file: VcfFile
    index: int  # Of the file among the inputs.
    part: tuple[int, int]
    wanted: I32
    samples: int
    purpose: Purpose
    thresholds: Thresholds
    reference: str | None  # If set, the first records are checked, so that a wrong one fails fast.
    stem: str
    keep_reference: bool = False
    all_intervals: bool = False
    selection: Selection | None = None
    only_file: bool = False

    @property
    def path(self) -> str:
        whole = "-whole" if self.keep_reference else ""
        return self.stem + whole + ("-intervals" if self.all_intervals else "")

    @property
    def size(self) -> int:
        return self.part[1] - self.part[0]


# What a unit leaves in its summary, and its sections.
_Result = tuple[dict[str, Any], I64]
# A range of sections, and the first fields of each `WindowPiece` that they hold.
_Written = tuple[int, int, list[tuple[str, int, int, int, int]]]


@dataclass
class FileScan:
    """What was seen in one input."""

    pieces: list[WindowPiece] = field(default_factory=list)
    intervals: list[IntervalPiece] = field(default_factory=list)
    contigs: dict[str, ContigScan] = field(default_factory=dict)
    stretches: Stretches = field(default_factory=Stretches)
    keys: collections.Counter[str] = field(default_factory=collections.Counter)
    counts: collections.Counter[str] = field(default_factory=collections.Counter)

    @property
    def with_gt(self) -> int:
        return self.counts["with GT"]

    @property
    def without_gt(self) -> int:
        return self.counts["without GT"]

    @property
    def calls(self) -> int:
        return sum(piece.calls for piece in self.pieces)

    @property
    def first_phases(self) -> FirstPhases:
        any_phased = self.counts["parts with a phased first allele"] > 0
        return FirstPhases(self.counts["marked unphased"], any_phased)

    @property
    def is_gvcf(self) -> bool:
        """Tell whether it has reference blocks, or mostly the records of an all-sites VCF."""
        return self.counts["blocks"] > 0 or 2 * self.counts["bare sites"] > self.with_gt

    @classmethod
    def of(cls, units: Sequence[_ScanUnit], results: Mapping[str, _Result]) -> "FileScan":
        scan = cls()
        for unit in units:
            (found, sections), line = results[unit.path], scan.counts["lines"]
            for first, end, together in found["pieces"]:
                origin = (unit.path, sections[first:end], unit.index, line)
                row, stored = 0, sum(records for _, _, records, _, _ in together)
                for contig, window, records, size, calls in together:
                    piece = WindowPiece(contig, window, records, size, calls, *origin, row, stored)
                    scan.pieces.append(piece)
                    row += records
            for contig, window, count, index in found["intervals"]:
                section = Section(*sections[index].tolist())
                scan.intervals.append(IntervalPiece(contig, window, count, unit.path, section))
            for contigs, summaries, index in found["sites"]:
                scan.stretches.add(contigs, unit.path, Section(*sections[index].tolist()))
                for contig, summary in zip(contigs, summaries, strict=True):
                    scan.contigs.setdefault(contig, ContigScan()).add(summary, line)
            scan.keys.update(found["keys"])
            scan.counts.update(found["counts"])
        scan.stretches.join()
        return scan


class Scanned(NamedTuple):
    windows: dict[tuple[str, int], list[WindowPiece]]  # Each window's pieces are in input order.
    files: list[FileScan]
    has_intervals: np.ndarray  # By sample: whether it is in a gVCF.


def scan_inputs(
    files: Sequence[VcfFile],
    wanted: Sequence[I32],
    samples: int,
    purpose: Purpose,
    work: Workspace,
    executor: Executor,
    reference: str | None = None,
    thresholds: Thresholds | None = None,
    selection: Selection | None = None,
    name: str = "scan",
) -> Scanned:
    """Scan `files`, keeping the calls of their samples under the numbers in `wanted`.

    With `thresholds`, the callable intervals of the samples of gVCFs are kept too. `selection`
    chooses the records of a map. Each scan in one workspace needs a `name` of its own.

    Two things are known only after a first pass, and take a second over the parts concerned. Where
    two files have a sample and a stretch of a contig in common, their records without calls are
    needed, since those may contradict the other's calls. And a sample of a gVCF needs intervals
    from lines that came before any sign of one. A pipe cannot be read again, so it keeps both from
    the start where that is cheap.
    """
    several = len(files) > 1 and purpose in (Purpose.CALLS, Purpose.CALLS_WITHOUT_IDS)
    plans = []
    for index, (file, columns) in enumerate(zip(files, wanted, strict=True)):
        piped, shared = (
            file.pipe is not None,
            (columns, samples, purpose, thresholds or Thresholds()),
        )
        from_start = piped and several, piped and bool(thresholds) and samples <= FEW_SAMPLES
        plans.append(
            [
                _ScanUnit(
                    file,
                    index,
                    part,
                    *shared,
                    None if number else reference,
                    work.path(f"{name}-{index}-{number}"),
                    *from_start,
                    selection,
                    only_file=len(files) == 1,
                )
                for number, part in enumerate(file.parts())
            ]
        )
    results: dict[str, _Result] = {}
    scans = _run(plans, results, work, executor)
    overlapping = _overlapping(scans, wanted) if several else []
    has_intervals = np.zeros(samples, np.bool_)
    for scan, columns in zip(scans, wanted, strict=True):
        if thresholds and scan.is_gvcf:
            has_intervals[columns[columns >= 0]] = True
    needed = [bool(thresholds) and has_intervals[c[c >= 0]].any() for c in wanted]
    for units in plans:
        for number, unit in enumerate(units):
            missed = results[unit.path][0]["counts"]["untracked"] * int(needed[unit.index])
            if not unit.file.pipe:
                whole = unit.index in overlapping
                units[number] = replace(unit, keep_reference=whole, all_intervals=missed > 0)
            elif missed:
                _log.warning(
                    f"the first {missed:,} records of {unit.file.name} do not count as callable, "
                    "since a pipe cannot be read again. Give it as a file"
                )
    if any(unit.path not in results for units in plans for unit in units):
        scans = _run(plans, results, work, executor)
    windows: dict[tuple[str, int], list[WindowPiece]] = {}
    for scan, keeps_intervals in zip(scans, needed, strict=True):
        scan.intervals = scan.intervals if keeps_intervals else []
        for piece in scan.pieces:
            windows.setdefault((piece.contig, piece.window), []).append(piece)
    return Scanned(windows, scans, has_intervals)


def _overlapping(scans: Sequence[FileScan], wanted: Sequence[I32]) -> list[int]:
    """Return the files that have a chosen sample, and a stretch of a contig, of another."""
    by_contig: dict[str, list[tuple[int, int, int]]] = collections.defaultdict(list)
    for index, scan in enumerate(scans):
        for name, contig in scan.contigs.items():
            by_contig[name].append((contig.low, contig.high, index))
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
    plans: list[list[_ScanUnit]], results: dict[str, _Result], work: Workspace, executor: Executor
) -> list[FileScan]:
    """Scan the units that are not in `results`, and add them. Return what each input holds.

    The plan for a BCF that proves to be cut in a wrong place is changed to one unit.
    """
    while (unit := _run_units(plans, results, work, executor)) is not None:
        _log.info(f"{unit.file.name} cannot be read in parts, so one thread reads it")
        file, first = replace(unit.file, wrapper=None), plans[unit.index][0]
        plans[unit.index] = [
            replace(first, file=file, part=file.parts()[0], stem=f"{first.stem}-uncut")
        ]
    return [FileScan.of(own, results) for own in plans]


def _run_units(
    plans: list[list[_ScanUnit]], results: dict[str, _Result], work: Workspace, executor: Executor
) -> _ScanUnit | None:
    """Add to `results`, in order. Stop at a unit that ends in a wrong cut, and return it."""
    units = [unit for own in plans for unit in own if unit.path not in results]
    piped = any(unit.file.pipe for unit in units)
    with stage("Reading", None if piped else sum(unit.size for unit in units), "B") as progress:
        left = unfinished(units, progress, work)
        # Only the main thread can be woken from waiting on a pipe.
        runner = Executor(1) if piped else executor
        running = runner.run(_scan, left, [unit.size for unit in left], progress)
        waited_for = {unit.path for unit in left}
        for unit in units:
            try:
                if unit.path in waited_for:
                    next(running)
            except WrongCutError:
                return unit
            except LineError as error:
                before = (other for other in plans[unit.index] if other.part < unit.part)
                line = error.part_line + sum(results[u.path][0]["counts"]["lines"] for u in before)
                raise InputError(
                    f"{unit.file.where(line)}: {error.cause}",
                    path=unit.file.name,
                    line=unit.file.number(line),
                    hint=error.hint,
                ) from None
            with Container(unit.path, Kind.SCRATCH) as container:
                found = json.loads(container.summary().text())
                results[unit.path] = found, np.array(container.sections, np.int64)
        next(running, None)
    return None


def _scan(unit: _ScanUnit) -> None:
    for_map = unit.purpose in (Purpose.SITES, Purpose.PANEL)
    keys = new_keys(
        *({key: only for key, (_, only) in d.items()} for d in (FORMAT_KEYS, INFO_KEYS))
    )
    found: dict[str, Any] = {"pieces": [], "intervals": [], "sites": []}
    with unit_file(unit.path) as (out, summary):

        def note(notes: BatchNotes) -> None:
            if not for_map:
                found["sites"].append(write_stretches(out, notes))
                found["intervals"] += write_intervals(out, notes)

        reader = PartReader(
            unit.file,
            unit.part,
            unit.wanted,
            for_map,
            drop_ids=unit.purpose is Purpose.CALLS_WITHOUT_IDS,
            report=checkpoint,
            keep_reference=unit.keep_reference,
            keys=None if for_map else keys,
            thresholds=unit.thresholds,
            all_intervals=unit.all_intervals,
            note=note,
            only_file=unit.only_file,
        )
        selector = Selector(unit.selection or Selection(None))
        phases = FirstPhases()
        for batch in reader:
            if for_map:
                found["pieces"] += _write_sites(out, unit, batch, selector)
            else:
                found["pieces"] += _write_pieces(out, unit, batch, is_first=not found["pieces"])
                if unit.file.bcf and unit.file.header.minor_version >= 4:
                    phases.add(batch.gt, batch.words)
        names = [*(f"FORMAT/{key}" for key in FORMAT_KEYS), *(f"INFO/{key}" for key in INFO_KEYS)]
        found["keys"] = {name: n for name, n in zip(names, keys.counts.tolist(), strict=True) if n}
        blocks, bare, untracked = reader.tracker.state[[BLOCKS, BARE_SITES, UNTRACKED]].tolist()
        found["counts"] = {
            "lines": reader.lines,
            "with GT": reader.with_gt,
            "without GT": reader.without_gt,
            "blocks": blocks,
            "bare sites": bare,
            "untracked": untracked,
            "marked unphased": phases.marked_unphased,
            "parts with a phased first allele": int(phases.any_phased),
        }
        summary.text(json.dumps(found))


def _write_pieces(
    out: ContainerWriter, unit: _ScanUnit, batch: ScannedLines, is_first: bool
) -> Iterator[_Written]:
    """Write a piece for each window of a batch."""
    calls_at = np.diff(batch.first_call)
    for together in stored_together(batch):
        contigs, windows, each = zip(*together, strict=True)
        if unit.reference and is_first and not unit.keep_reference:
            some = each[0][:_CHECKED_EARLY]
            _check_early(unit, contigs[0], batch.records.take(some), batch.line[some])
        rows, counts = np.concatenate(each), [len(own) for own in each]
        records = batch.records.take(rows)
        first, called, is_first = len(out.sections), calls_at[rows], False
        write_records(out, records, [batch.line[rows], called > 0], None)
        write_strings(out, pack_calls(batch, rows, unit.samples), GROUP)
        bounds = offsets_of(np.array(counts))
        sizes = np.diff(records.fields.bounds[bounds * FIELDS]).tolist()
        calls = np.add.reduceat(called, bounds[:-1]).tolist()
        yield first, len(out.sections), [*zip(contigs, windows, counts, sizes, calls, strict=True)]


def _allele_counts(batch: ScannedLines, samples: int) -> list[I64]:
    """For each ALT allele: carriers, called haplotypes, and the stated frequency plus one."""
    calls = Genotypes(batch.alts, batch.first_call, batch.sample, batch.gt)
    counts, totals = count_alleles(calls, samples)
    return [counts, totals * np.repeat(batch.has_gt, batch.alts), batch.stated + 1]


def _write_sites(
    out: ContainerWriter, unit: _ScanUnit, batch: ScannedLines, selector: Selector
) -> Iterator[_Written]:
    """Do as `_write_pieces` does, for a map and for the records that `selector` keeps."""
    allele_counts, first_allele = _allele_counts(batch, len(unit.wanted)), offsets_of(batch.alts)

    def sites(rows: I64) -> tuple[Records, list[I64]]:
        alts = batch.alts[rows].astype(np.int64)
        alleles = np.repeat(first_allele[rows] - offsets_of(alts)[:-1], alts)
        alleles += np.arange(len(alleles))
        return batch.records.take(rows), [alts, *(column[alleles] for column in allele_counts)]

    for contig, window, offered in windows_of(batch):
        if not selector.keeps_contig(contig):
            continue
        records, columns = sites(offered)
        rows = offered[selector.rows(contig, window, records, columns)]
        if not len(rows):
            continue
        if len(rows) < len(offered):
            records, columns = sites(rows)
        first, calls = len(out.sections), int(np.diff(batch.first_call)[rows].sum())
        # Compressed, since dbSNP's records would take some 50 GB.
        write_records(out, records, columns, -1)
        if unit.purpose is Purpose.PANEL:
            write_strings(out, pack_calls(batch, rows, None), len(rows))
        piece = contig, window, len(rows), len(records.fields.text), calls
        yield first, len(out.sections), [piece]


def wrong_build(file: VcfFile, line: int, found: Mismatch, reference: Reference) -> MismatchError:
    return MismatchError(
        f"{file.where(line)}: {found.difference(reference)}.",
        hint=found.advice(file.header.lengths, reference),
        path=file.name,
        line=file.number(line),
    )


def _check_early(unit: _ScanUnit, contig: str, records: Records, lines: I64) -> None:
    assert unit.reference
    with shared_reference(unit.reference) as reference:
        name = reference.find(contig, unit.file.header.lengths.get(contig))
        if name is None:
            return
        origin = max(int(records.pos.min()), 1)
        bases = reference.fetch(name, origin - 1, int(records.pos.max()))
        if found := first_mismatch(records, reference, name, bases, origin):
            raise wrong_build(unit.file, int(lines[found.row]), found, reference)
