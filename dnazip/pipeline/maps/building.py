"""Building a map: scan the sources once, then build and write it window by window."""

import contextlib
import logging
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dnazip import limits
from dnazip.errors import InputError, option
from dnazip.files.output import is_stream, open_output
from dnazip.files.source import StrPath
from dnazip.formats.calls import Records
from dnazip.formats.contigs import contig_key
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.frequencies import split_common
from dnazip.formats.vcf.text import VcfFile
from dnazip.jit.arrays import I32, I64
from dnazip.parallel.executor import Executor, checkpoint
from dnazip.parallel.progress import stage
from dnazip.pipeline.folders.workspace import workspace
from dnazip.pipeline.scan.inputs import open_inputs
from dnazip.pipeline.scan.packing import unpack_calls
from dnazip.pipeline.scan.pieces import WindowPiece, read_records, read_strings
from dnazip.pipeline.scan.scanning import Purpose, scan_inputs
from dnazip.pipeline.scan.selection import Selection, Windows, common_alleles
from dnazip.refmap.building import Sources, build_window
from dnazip.refmap.matching import IdIndex, allele_keys, find_keys, with_alleles
from dnazip.refmap.store import BuiltWindow, write_map

_log = logging.getLogger("dnazip")


@dataclass(frozen=True)
class MapResult:
    """The label and digest by which archives name the map, what it holds, and its size."""

    label: str
    digest: str
    sites: int
    haplotypes: int
    bytes: int


@dataclass(frozen=True)
class SiteOptions:
    """What goes into a map, as `dnazip.build_map` takes it. `contigs` are keys."""

    sites_only: bool
    min_af: float
    ids: StrPath | None
    extra_sites: StrPath | None
    extra_min_af: float
    contigs: frozenset[str] | None

    @property
    def one_file(self) -> bool:
        """Whether one file has both the IDs and the extra sites."""
        if self.ids is None or self.extra_sites is None:
            return False
        return os.path.realpath(self.ids) == os.path.realpath(self.extra_sites)


@dataclass(frozen=True)
class _BuildUnit:
    contig: str
    window: int
    pieces: Sequence[WindowPiece]  # Of the sources, of `extra_sites`, and of `ids`.
    extra: Sequence[WindowPiece]
    ids: Sequence[WindowPiece]
    samples: list[list[str]]  # Of each source; none for a map of sites only.
    options: SiteOptions


def build_map_file(
    paths: list[StrPath],
    output: StrPath,
    options: SiteOptions,
    *,
    reference: StrPath | None,
    threads: int | None,
    force: bool,
) -> MapResult:
    """Do the work of `dnazip.build_map`, whose arguments these are."""
    with contextlib.ExitStack() as stack:
        fasta = stack.enter_context(Reference(reference)) if reference is not None else None

        def opened(path: StrPath | None) -> list[VcfFile]:
            return [] if path is None else open_inputs([path], stack, fasta, threads)

        files = open_inputs(paths, stack, fasta, threads)
        extra_file = opened(options.extra_sites)
        ids_file = [] if options.one_file else opened(options.ids)
        samples = [[] if options.sites_only else file.header.samples for file in files]
        if len(set().union(*samples)) > limits.PANEL_SAMPLES:
            raise InputError(
                f"a map holds the haplotypes of at most {limits.PANEL_SAMPLES:,} samples.",
                hint=f"Use fewer, or {option('sites_only')}.",
            )
        parent = None if is_stream(output) else Path(output).parent
        inputs = [*paths, *filter(None, (options.extra_sites, options.ids))]
        # All that changes what a scan keeps, so that only the same scan is resumed.
        command = ["map", os.path.abspath(output), options.sites_only, options.extra_min_af]
        command += [sorted(options.contigs or ()), len(paths), options.ids is None]
        work = stack.enter_context(workspace(parent, command, inputs))
        executor = stack.enter_context(Executor(threads))

        def scan(name: str, some: list[VcfFile], purpose: Purpose, chosen: Selection) -> Windows:
            windows: dict[tuple[str, int], list[WindowPiece]] = {}
            if not some:
                return windows
            wanted = [np.arange(len(file.header.samples), dtype=np.int32) for file in some]
            found = scan_inputs(some, wanted, 0, purpose, work, executor, None, None, chosen, name)
            for (contig, window), pieces in found.windows.items():
                windows.setdefault((contig_key(contig), window), []).extend(pieces)
            return windows

        contigs, purpose = options.contigs, Purpose.PANEL if any(samples) else Purpose.SITES
        own = scan("scan", files, purpose, Selection(contigs))
        chosen = Selection(contigs, [own] * options.one_file, options.extra_min_af)
        extra = scan("scan-extra", extra_file, Purpose.SITES, chosen)
        ids = scan("scan-ids", ids_file, Purpose.SITES, Selection(contigs, [own, extra]))
        ids = extra if options.one_file else ids
        units = [
            _BuildUnit(
                *key, own.get(key, ()), extra.get(key, ()), ids.get(key, ()), samples, options
            )
            for key in sorted({*own, *extra})
        ]
        _check_contigs(contigs, {unit.contig for unit in units}, files[0].name)
        _log.debug("windows: %d; haplotypes kept: %s", len(units), any(samples))
        sizes = [sum(piece.records for piece in (*unit.pieces, *unit.extra)) for unit in units]
        progress = stack.enter_context(stage("Building", sum(sizes), "sites"))
        built = _with_sites(executor.run(_build, units, sizes, progress), files[0].name, options)
        stem = "map" if is_stream(output) else re.sub(r"\.dnzmap$", "", Path(output).name)
        with open_output(output, force, inputs) as out:
            label, digest, entries, size = write_map(out.write, stem, built, bool(ids))
    if extra_file and not extra:
        _log.warning(f"{extra_file[0].name} has no common site to add")
    sites, haplotypes = sum(e.sites for e in entries), max(e.haplotypes for e in entries)
    panel = f" and {haplotypes:,} haplotypes" if haplotypes else ""
    _log.info(f"{output}: {sites:,} sites{panel} in {size:,} bytes, digest {digest.hex()}")
    return MapResult(label, digest.hex(), sites, haplotypes, size)


def _check_contigs(wanted: frozenset[str] | None, found: set[str], name: str) -> None:
    """Warn of the wanted contigs that have no site, and fail if that is all of them."""
    if wanted and (absent := ", ".join(sorted(wanted - found))):
        if not found:
            raise InputError(
                f"no site in {name} is on {absent}, so the map would be empty.",
                path=name,
                hint=f"Check {option('contigs')}.",
            )
        _log.warning(f"the sources have no site on {absent}")


def _with_sites(
    built: Iterator[BuiltWindow | None], name: str, options: SiteOptions
) -> Iterator[BuiltWindow]:
    """Yield the windows that have sites, and fail if there is none. Say how many got an ID."""
    sites, listed, min_af = 0, 0, options.min_af
    for window in filter(None, built):
        sites, listed = sites + window.sites, listed + window.listed_ids
        yield window
    if not sites:
        cause = f"a known frequency of {min_af} or more" if min_af else "an ALT allele"
        raise InputError(f"no site in {name} has {cause}, so the map would be empty.", path=name)
    if listed:
        _log.info(f"{listed:,} of {sites:,} sites have an ID in {options.ids}")
    elif options.ids is not None:
        _log.warning(f"no site has an ID in {options.ids}. Is it of another reference build?")


def _extra_sites(unit: _BuildUnit, known: I64) -> tuple[Records, list[I64]]:
    """Return the common alleles of the unit's extra records, but those whose keys are `known`."""
    records, columns = read_records(unit.extra)
    alts, *by_allele = columns
    keys = allele_keys(records, alts)
    wanted = common_alleles(columns, unit.options.extra_min_af) & (find_keys(keys, known) < 0)
    chosen, candidates = np.zeros_like(wanted), np.flatnonzero(wanted)
    chosen[candidates[np.unique(keys[candidates], return_index=True)[1]]] = True
    # From the file of IDs they get theirs as every site does, so it is not stored twice.
    records, alts = with_alleles(records, alts, chosen, keep_ids=not unit.options.one_file)
    return records, [alts, *(column[chosen] for column in by_allele)]


def _read_sites(unit: _BuildUnit) -> tuple[Records, list[I64]]:
    """Return the records of the sources and then the extra ones, with their columns."""
    if not unit.pieces:
        return _extra_sites(unit, np.zeros(0, np.int64))
    records, columns = read_records(unit.pieces)
    if not unit.extra:
        return records, columns
    extra, more = _extra_sites(unit, np.sort(allele_keys(records, columns[0])))
    return Records.join([records, extra]), [*map(np.concatenate, zip(columns, more, strict=True))]


def _id_index(pieces: Sequence[WindowPiece]) -> IdIndex | None:
    if not pieces:
        return None
    records, columns = read_records(pieces)
    del columns[1:]  # At dbSNP's density they are a third of the memory.
    return IdIndex(records, columns[0])


def _build(unit: _BuildUnit) -> BuiltWindow | None:
    pieces, ids = unit.pieces, _id_index(unit.ids)
    records, (alt_counts, counts, totals, stated) = _read_sites(unit)
    if not len(alt_counts):
        return None
    alts, stated = alt_counts.astype(np.int32), split_common(stated - 1)[0]
    # Samples go by name, so their order in the inputs does not change the digest. The order of
    # records at one position does, and so does that of files which share a position.
    inputs = sorted({piece.file for piece in pieces})
    panel = sorted({sample for file in inputs for sample in unit.samples[file]})
    number = {sample: index for index, sample in enumerate(panel)}
    numbers = np.array([number[s] for file in inputs for s in unit.samples[file]], np.int32)
    starts = np.cumsum([0, *(len(unit.samples[file]) for file in inputs)])
    first_column = np.array([starts[inputs.index(piece.file)] for piece in pieces], np.int64)
    ends = np.cumsum([0, *(piece.records for piece in pieces)])[1:]
    first_extra = sum(piece.records for piece in pieces)
    packed = read_strings(pieces, 0) if panel else None

    def calls_of(rows: I64) -> tuple[I64, I32, I32]:
        assert packed
        checkpoint()
        # An extra record has no calls: its span is the empty one at the end.
        spans = packed.bounds.take(rows, mode="clip"), packed.bounds.take(rows + 1, mode="clip")
        offsets = first_column.take(np.searchsorted(ends, rows, "right"), mode="clip")
        first, column, gt, _, _ = unpack_calls(packed.text, *spans, offsets)
        return first, numbers[column], gt

    found = Sources(records, alts, counts, totals, stated, len(panel), calls_of, first_extra)
    return build_window(unit.contig, unit.window, found, unit.options.min_af, ids)
