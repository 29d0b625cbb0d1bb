"""The steps of `convert`: scan the input, code it by window, assemble an archive per sample."""

import contextlib
import hashlib
import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dnazip import limits
from dnazip.codecs.calls.contig_list import ContigList
from dnazip.codecs.calls.declarations import Declarations
from dnazip.codecs.calls.groups import MD5_BYTES
from dnazip.codecs.calls.header import Contig, GenomeHeader, Model
from dnazip.container.checking import checked_output
from dnazip.errors import InputError, UsageError, listed, option
from dnazip.files.output import check_output, is_stream
from dnazip.files.source import StrPath, is_regular
from dnazip.formats.callable_bed import read_callable
from dnazip.formats.contigs import contig_key, likely_build
from dnazip.formats.controls import CONTROL
from dnazip.formats.names import file_stems
from dnazip.formats.reference import Reference, shared_reference
from dnazip.formats.vcf.coverage_tracker import Thresholds
from dnazip.formats.vcf.text import VcfFile
from dnazip.jit.arrays import I64
from dnazip.parallel.cluster import Cluster
from dnazip.parallel.executor import Executor, ordered_map
from dnazip.parallel.progress import stage
from dnazip.pipeline.conversion.assembly import Assembler, WrittenArchive, check_stored
from dnazip.pipeline.conversion.callable_intervals import (
    code_interval_unit,
    interval_counts,
    interval_sources,
)
from dnazip.pipeline.conversion.contigs import FoundContig, find_contigs
from dnazip.pipeline.conversion.coverage import plan_coverage
from dnazip.pipeline.conversion.encoding import CodeWindow, Settings, code_unit, plan_units
from dnazip.pipeline.conversion.folder import fill_folder, made_folder
from dnazip.pipeline.conversion.grouping import Grouping
from dnazip.pipeline.conversion.repeats import read_repeats
from dnazip.pipeline.conversion.summary import report_archives, report_coverage, report_omissions
from dnazip.pipeline.folders.manifest import check_manifest
from dnazip.pipeline.folders.workspace import unfinished, workspace
from dnazip.pipeline.scan.inputs import choose_samples, open_inputs
from dnazip.pipeline.scan.scanning import Purpose, Scanned, scan_inputs
from dnazip.refmap.finding import open_map
from dnazip.refmap.store import RefMap

_log = logging.getLogger("dnazip")


@dataclass(frozen=True)
class ConvertResult:
    """The model used, each sample's archive, and in `omitted` the warnings of what was left out."""

    model: str
    archives: list[WrittenArchive]
    records_without_gt: int
    omitted: list[str] = field(default_factory=list)


def convert_files(
    paths: list[StrPath],
    output: StrPath,
    *,
    samples: Sequence[str] | None,
    exclude: Sequence[str],
    reference: StrPath | None,
    map: StrPath | None,
    model: str,
    drop_ids: bool,
    bed: StrPath | None,
    thresholds: Thresholds,
    scheduler: str | None,
    verify: bool,
    threads: int | None,
    force: bool,
) -> ConvertResult:
    """Do the work of `dnazip.convert`, whose arguments these are."""
    needed = [path for path in (reference, map) if path is not None]
    intervals = None if bed is None else read_callable(bed, thresholds.min_dp)
    with contextlib.ExitStack() as stack:
        fasta = stack.enter_context(shared_reference(reference)) if reference is not None else None
        files = open_inputs(paths, stack, fasta, threads, map)
        _log.debug("opened %s", listed([file.name for file in files]))
        chosen = choose_samples(files, [samples] if isinstance(samples, str) else samples, exclude)
        refmap = stack.enter_context(open_map(map)) if map is not None else None
        settings = Settings(
            _model(model, refmap), drop_ids, _shared(reference), _shared(map), verify
        )
        single = is_stream(output) or os.fspath(output).lower().endswith(".dnz")
        targets = _targets(output, chosen, single)
        parent = None if is_stream(output) else Path(output).parent if single else Path(output)
        if not single:
            stack.enter_context(made_folder(Path(output)))
            check_manifest(output, force)
        # The calls are coded against the intervals, so work with another BED file is of no use.
        rule = _bed_digest(intervals[0]) if intervals else thresholds
        command = ["convert", os.path.abspath(output), chosen, settings, rule]
        work = stack.enter_context(workspace(parent, command, [*paths, *needed], keep=not single))
        for target in targets:
            check_output(target, force or (work.resumed and not single), [*paths, *needed, bed])
        _log.debug("samples: %d; model: %s", len(chosen), settings.model.name.lower())
        _log.debug("%s in %s", "resuming" if work.resumed else "working", work.folder)
        cluster = Cluster(scheduler, str(work.folder)) if scheduler else None
        executor = stack.enter_context(Executor(threads, cluster))

        number = {sample: index for index, sample in enumerate(chosen)}
        wanted = [np.array([number.get(s, -1) for s in f.header.samples], np.int32) for f in files]
        purpose = Purpose.CALLS_WITHOUT_IDS if drop_ids else Purpose.CALLS
        scanned = scan_inputs(
            files,
            wanted,
            len(chosen),
            purpose,
            work,
            executor,
            settings.reference,
            None if intervals else thresholds,
        )
        in_files = np.zeros((len(files), len(chosen)), np.bool_)
        for has, columns in zip(in_files, wanted, strict=True):
            has[columns[columns >= 0]] = True
        _require_genotypes(scanned, files, chosen, in_files)
        contigs = find_contigs(scanned, files, fasta)
        bed_contigs = intervals[0] if intervals else None
        grouping = Grouping(files, scanned.files, fasta, refmap, bed_contigs)
        coverage = plan_coverage(
            scanned, files, in_files, fasta, intervals, thresholds, grouping, work
        )
        if coverage.units:
            with stage("Coding coverage", sum(u.size for u in coverage.units), "intervals") as done:
                todo = unfinished(coverage.units, done, work)
                list(executor.run(code_interval_unit, todo, [unit.size for unit in todo], done))
        base_counts = interval_counts(coverage.units)
        searched = _windows_to_search(scanned, in_files, refmap)
        sources = interval_sources(coverage.units, coverage.from_bed)
        by_window = grouping.windows(scan.pieces for scan in scanned.files)
        alone = {track: contigs[track] for track, _ in by_window if isinstance(track, str)}
        windows: list[CodeWindow] = []
        for key, pieces in by_window.items():
            theirs = alone[key[0]].in_reference if isinstance(key[0], str) else None
            windows.append(
                CodeWindow(len(windows), key[0], pieces, theirs, key in searched, sources.get(key))
            )
        units = plan_units(windows, chosen, in_files, settings, files, work)
        _log.debug("windows: %d; units of work: %d", len(windows), len(units))
        with stage("Coding", sum(unit.size for unit in units), "calls") as progress:
            left = unfinished(units, progress, work)
            list(executor.run(code_unit, left, [unit.size for unit in left], progress))
        repeats = read_repeats(unit.path for unit in units if len(files) > 1)

        declarations = Declarations.of_sources(file.header for file in files)
        contig_list = _contig_list(scanned, files, fasta)
        if fasta or likely_build(dict(contig_list.contigs())):  # The name of either will do.
            declarations.reference = ""
        template = GenomeHeader(
            sample="",
            model=settings.model,
            drop_ids=drop_ids,
            reference=fasta.label if fasta else None,
            map=refmap.label if refmap else None,
            map_digest=refmap.digest if refmap else b"",
            declarations=declarations,
            contig_list=contig_list,
            contigs=_with_digests(alone, fasta, threads),
        )
        assembler = Assembler(units, windows, template, coverage, contigs)
        if single:
            with checked_output(output, force, (), check_stored if verify else None) as file:
                archives = [assembler.write(0, chosen[0], file, targets[0])]
        else:
            archives = fill_folder(assembler, chosen, targets, work, executor, verify, force)
    without_gt = sum(scan.without_gt for scan in scanned.files)
    report_archives(output, archives, template, sum(assembler.near_map.values()))
    report_coverage(archives, coverage, thresholds, base_counts)
    omitted = report_omissions(archives, files, scanned.files, drop_ids, repeats)
    return ConvertResult(settings.model.name.lower(), archives, without_gt, omitted)


def _bed_digest(bed: dict[str, I64]) -> list[tuple[str, str]]:
    return [(name, hashlib.sha256(rows.tobytes()).hexdigest()) for name, rows in bed.items()]


def _shared(path: StrPath | None) -> str | None:
    """Return the path by which units open a reference or map."""
    if path is not None and not is_regular(path):
        raise UsageError(
            f"{path} is read more than once, so it must be a file and not a pipe.", path=path
        )
    return None if path is None else os.path.abspath(path)


def _model(name: str, refmap: RefMap | None) -> Model:
    has_panel = refmap is not None and refmap.haplotypes > 0
    if name == "auto":
        return Model.HAPLOTYPE if has_panel else Model.FREQUENCY
    if name.upper() not in Model.__members__:
        raise UsageError(
            f"there is no model {name!r}.", hint="Use auto, paper, frequency or haplotype."
        )
    if Model[name.upper()] is Model.HAPLOTYPE and not has_panel:
        lack = f"{refmap.name} has sites only" if refmap else "none was given"
        raise UsageError(
            f"{option('model', 'haplotype')} needs a map with haplotypes, and {lack}.",
            hint=f"Build one from a cohort, or use {option('model', 'frequency')}.",
        )
    return Model[name.upper()]


def _targets(output: StrPath, samples: Sequence[str], single: bool) -> list[str]:
    if not single:
        return [os.path.join(output, f"{stem}.dnz") for stem in file_stems(samples)]
    if len(samples) > 1:
        raise UsageError(
            f"{output} can take one sample, and there are {len(samples):,}.",
            path=output,
            hint=f"Choose one with {option('samples')}, or name a folder with {option('output')}.",
        )
    return [os.fspath(output)]


def _with_digests(
    contigs: dict[str, FoundContig], reference: Reference | None, threads: int | None
) -> list[Contig]:
    def describe(name: str) -> Contig:
        length, theirs, _ = contigs[name]
        md5 = reference.md5(theirs)[:MD5_BYTES] if reference and theirs else b""
        return Contig(name, length, md5, [])

    return list(ordered_map(describe, contigs, threads))


def _require_genotypes(
    scanned: Scanned, files: Sequence[VcfFile], samples: Sequence[str], in_files: np.ndarray
) -> None:
    """Refuse a sample all of whose records would be dropped."""
    with_gt = np.array([scan.with_gt > 0 for scan in scanned.files])
    without_gt = np.array([scan.without_gt > 0 for scan in scanned.files])
    lost = np.flatnonzero(in_files[without_gt].any(axis=0) & ~in_files[with_gt].any(axis=0))
    if len(lost):
        names = [file.name for file, has in zip(files, in_files, strict=True) if has[lost].any()]
        raise InputError(
            f"no record of {listed(names)} has a GT, so there are no calls to keep for "
            f"{listed([samples[number] for number in lost.tolist()])}.",
            path=names[0],
            hint="Use dnazip compress, which keeps every byte.",
        )


def _windows_to_search(
    scanned: Scanned, in_files: np.ndarray, refmap: RefMap | None
) -> set[tuple[str, int]]:
    """Choose where to look for the samples in the panel: a window for each set of samples."""
    best: dict[bytes, tuple[int, tuple[str, int]]] = {}
    for (contig, window), pieces in scanned.windows.items():
        if refmap and (entry := refmap.entries.get((contig_key(contig), window))):
            for file in {piece.file for piece in pieces}:
                score = min(entry.sites, sum(piece.records for piece in pieces)), (contig, window)
                samples = in_files[file].tobytes()
                best[samples] = max(best.get(samples, score), score)
    return {window for _, window in best.values()}


def _contig_list(
    scanned: Scanned, files: Sequence[VcfFile], reference: Reference | None
) -> ContigList:
    """Return the contigs that the inputs declare, and after them those that they only use."""
    declared: dict[str, int] = {}
    for file in files:
        declared |= {name: n for name, n in file.header.contigs.items() if not declared.get(name)}
    for name in (name for scan in scanned.files for name in scan.contigs):
        if not CONTROL.search(name):
            declared.setdefault(name, 0)
    return ContigList.of(list(declared.items())[: limits.HEADER_LINES], reference)
