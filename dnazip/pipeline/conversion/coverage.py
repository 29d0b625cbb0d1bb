"""Planning the coverage that the archives of a run will keep."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnazip.codecs.calls.coverage import CallableRule
from dnazip.formats.callable_bed import CallableBed
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.coverage_tracker import Thresholds
from dnazip.formats.vcf.text import VcfFile
from dnazip.pipeline.conversion.callable_intervals import (
    CodedIntervals,
    IntervalUnit,
    Lengths,
    check_blocks,
    code_bed,
    match_bed,
    plan_interval_units,
)
from dnazip.pipeline.conversion.grouping import Grouping
from dnazip.pipeline.conversion.reference_runs import ReferenceRuns
from dnazip.pipeline.folders.workspace import Workspace
from dnazip.pipeline.scan.scanning import Scanned


@dataclass(frozen=True)
class RunCoverage:
    """The coverage of all the samples of a run."""

    rule: CallableRule
    has_intervals: np.ndarray  # By sample.
    units: Sequence[IntervalUnit]
    from_bed: Sequence[Sequence[CodedIntervals]]  # By sample. Many share one list.
    runs: ReferenceRuns
    lengths: Lengths
    bed_has_depths: bool = False


def plan_coverage(
    scanned: Scanned,
    files: Sequence[VcfFile],
    in_files: np.ndarray,
    reference: Reference | None,
    bed: CallableBed | None,
    thresholds: Thresholds,
    grouping: Grouping,
    work: Workspace,
) -> RunCoverage:
    """Check the reference blocks, and plan the coverage."""
    declared = {name: n for file in reversed(files) for name, n in file.header.lengths.items()}

    @functools.cache
    def length(name: str) -> int:
        theirs = reference.find(name, declared.get(name)) if reference else None
        return reference.lengths[theirs] if reference and theirs else declared.get(name, 0)

    check_blocks(files, scanned.files, length)
    runs = ReferenceRuns(scanned.files, in_files, [file.header.samples for file in files])
    if bed is None:
        by_window = grouping.windows(scan.intervals for scan in scanned.files)
        units = plan_interval_units(by_window, scanned.has_intervals, length, work)
        rule = CallableRule(False, *thresholds)
        return RunCoverage(
            rule, scanned.has_intervals, units, [()] * in_files.shape[1], runs, length
        )
    used = list(dict.fromkeys(name for scan in scanned.files for name in scan.contigs))
    named = [name for file in files for name in file.header.contigs]
    named += reference.lengths if reference else []
    matched = match_bed(bed.intervals, bed.name, used, named, length)

    @functools.cache
    def coded(call_set: int | None) -> list[CodedIntervals]:
        return list(code_bed(matched, {} if call_set is None else grouping.of_file(call_set)))

    # Call sets without groups share one coding.
    sets = (grouping.call_sets[file] for file in in_files.argmax(axis=0).tolist())
    from_bed = [coded(number if grouping.of_file(number) else None) for number in sets]
    return RunCoverage(
        CallableRule(True), np.ones_like(in_files[0]), [], from_bed, runs, length, bed.has_depths
    )
