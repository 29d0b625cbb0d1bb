"""Building a map: scan the sources once, then build and write it window by window."""

import contextlib
import logging
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dnazip import limits
from dnazip.errors import InputError, option
from dnazip.files.output import is_stream, open_output
from dnazip.files.source import StrPath
from dnazip.formats.contigs import contig_key
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import I32, I64
from dnazip.parallel.executor import Executor, checkpoint
from dnazip.parallel.progress import stage
from dnazip.pipeline.inputs import open_inputs
from dnazip.pipeline.scan.packing import unpack_calls
from dnazip.pipeline.scan.pieces import WindowPiece, read_records, read_strings
from dnazip.pipeline.scan.scanning import Purpose, scan_inputs
from dnazip.pipeline.workspace import workspace
from dnazip.refmap.building import Sources, build_window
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
class _BuildUnit:
    contig: str
    pieces: list[WindowPiece]
    samples: list[list[str]]  # Of each input; none for a map of sites only.
    min_af: float


def build_map_file(
    paths: list[StrPath],
    output: StrPath,
    *,
    sites_only: bool,
    min_af: float,
    reference: StrPath | None,
    threads: int | None,
    force: bool,
) -> MapResult:
    """Do the work of `dnazip.build_map`, whose arguments these are."""
    with contextlib.ExitStack() as stack:
        fasta = stack.enter_context(Reference(reference)) if reference is not None else None
        files = open_inputs(paths, stack, fasta, threads)
        samples = [[] if sites_only else file.header.samples for file in files]
        if len(set().union(*samples)) > limits.PANEL_SAMPLES:
            raise InputError(
                f"a map holds the haplotypes of at most {limits.PANEL_SAMPLES:,} samples.",
                hint=f"Use fewer, or {option('sites_only')}.",
            )
        parent = None if is_stream(output) else Path(output).parent
        command = ["map", os.path.abspath(output), sites_only]
        work = stack.enter_context(workspace(parent, command, paths))
        executor = stack.enter_context(Executor(threads))
        wanted = [np.arange(len(file.header.samples), dtype=np.int32) for file in files]
        purpose = Purpose.PANEL if any(samples) else Purpose.SITES
        windows: dict[tuple[str, int], list[WindowPiece]] = {}
        for pieces in scan_inputs(files, wanted, 0, purpose, work, executor).windows.values():
            windows.setdefault((contig_key(pieces[0].contig), pieces[0].window), []).extend(pieces)
        units = [_BuildUnit(key[0], windows[key], samples, min_af) for key in sorted(windows)]
        _log.debug("windows: %d; haplotypes kept: %s", len(units), any(samples))
        sizes = [sum(piece.records for piece in unit.pieces) for unit in units]
        progress = stack.enter_context(stage("Building", sum(sizes), "sites"))
        built = _with_sites(executor.run(_build, units, sizes, progress), files[0].name, min_af)
        stem = "map" if is_stream(output) else re.sub(r"\.dnzmap$", "", Path(output).name)
        with open_output(output, force, paths) as out:
            label, digest, entries, size = write_map(out.write, stem, built)
    sites, haplotypes = sum(e.sites for e in entries), max(e.haplotypes for e in entries)
    panel = f" and {haplotypes:,} haplotypes" if haplotypes else ""
    _log.info(f"{output}: {sites:,} sites{panel} in {size:,} bytes, digest {digest.hex()}")
    return MapResult(label, digest.hex(), sites, haplotypes, size)


def _with_sites(
    built: Iterator[BuiltWindow | None], name: str, min_af: float
) -> Iterator[BuiltWindow]:
    """Yield the windows that have sites, and fail if there is none."""
    empty = True
    for window in filter(None, built):
        empty = False
        yield window
    if empty:
        cause = f"a known frequency of {min_af} or more" if min_af else "an ALT allele"
        raise InputError(f"no site in {name} has {cause}, so the map would be empty.", path=name)


def _build(unit: _BuildUnit) -> BuiltWindow | None:
    pieces = unit.pieces
    records, (alts, counts, totals, stated) = read_records(pieces)
    # Samples go by name, so their order in the inputs does not change the digest. The order of
    # records at one position does, and so does that of files which share a position.
    inputs = sorted({piece.file for piece in pieces})
    panel = sorted({sample for file in inputs for sample in unit.samples[file]})
    number = {sample: index for index, sample in enumerate(panel)}
    numbers = np.array([number[s] for file in inputs for s in unit.samples[file]], np.int32)
    starts = np.cumsum([0, *(len(unit.samples[file]) for file in inputs)])
    first_column = np.repeat(
        [starts[inputs.index(piece.file)] for piece in pieces], [piece.records for piece in pieces]
    )
    packed = read_strings(pieces, 0) if panel else None

    def calls_of(rows: I64) -> tuple[I64, I32, I32]:
        assert packed
        checkpoint()
        spans = packed.bounds[rows], packed.bounds[rows + 1]
        first, column, gt, _, _ = unpack_calls(packed.text, *spans, first_column[rows])
        return first, numbers[column], gt

    found = Sources(
        records, alts.astype(np.int32), counts, totals, stated - 1, len(panel), calls_of
    )
    return build_window(unit.contig, pieces[0].window, found, unit.min_af)
