"""What `convert` says when it is done: what it wrote, and what it left out."""

import collections
import logging
from collections.abc import Sequence

from dnazip.codecs.calls.header import GenomeHeader
from dnazip.errors import counted, listed, option
from dnazip.files.source import StrPath
from dnazip.formats.contigs import contig_key
from dnazip.formats.vcf.coverage_tracker import Thresholds
from dnazip.formats.vcf.text import VcfFile
from dnazip.pipeline.conversion.assembly import WrittenArchive
from dnazip.pipeline.conversion.callable_intervals import IntervalCounts
from dnazip.pipeline.conversion.coverage import RunCoverage
from dnazip.pipeline.conversion.repeats import Repeats
from dnazip.pipeline.scan.omissions import describe, describe_overlaps
from dnazip.pipeline.scan.scanning import FileScan
from dnazip.refmap.labels import standard_name

_log = logging.getLogger("dnazip")

# A map of another build knows up to this share by chance, if it is as dense as dbSNP.
_KNOWN_BY_CHANCE = 0.05
_SAMPLES_SHOWN = 10


def report_archives(
    output: StrPath, archives: Sequence[WrittenArchive], header: GenomeHeader, near_map: int
) -> None:
    """`near_map` is the number of calls in the stretches that the map covers."""
    calls, size = sum(a.calls for a in archives), sum(a.bytes for a in archives)
    who = archives[0].sample if len(archives) == 1 else f"{len(archives):,} samples"
    model = header.model.name.lower()
    _log.info(f"{output}: {calls:,} calls of {who} in {size:,} bytes ({model} model)")
    if header.map is not None and calls:
        known = sum(archive.known_calls for archive in archives)
        name = standard_name(header.map) or header.map
        share = f"the map {name!r} knew {known:,} of {counted(calls, 'call')}"
        if known > _KNOWN_BY_CHANCE * near_map:
            _log.info(f"{share} ({known / calls:.1%})")
        else:
            _log.warning(
                f"{share}, so it saves next to nothing, yet is needed to read them. "
                "Is it for another build, or for other contigs?"
            )
    if members := [archive.sample for archive in archives if archive.in_panel]:
        _log.warning(
            f"the genotypes of {listed(members)} are in the map's own panel. Such an archive is "
            "only a pointer into the map: its size is no guide, and the map holds the genome"
        )
    names_by_key = collections.defaultdict(list)
    for contig in header.contigs:
        names_by_key[contig_key(contig.name)].append(contig.name)
    if twice := [" and ".join(names) for names in names_by_key.values() if names[1:]]:
        _log.warning(f"{listed(twice)} are kept as different contigs. Are the inputs of one build?")


def report_coverage(
    archives: Sequence[WrittenArchive],
    coverage: RunCoverage,
    thresholds: Thresholds,
    counts: IntervalCounts,
) -> None:
    """Say what a position without a call means in the new archives."""
    covered = [archive for archive in archives if archive.callable_bases is not None]
    if covered:
        _log.info(f"callable: {coverage.rule}")
    shown = sorted(covered, key=lambda archive: archive.callable_bases or 0)
    for archive in covered if len(covered) <= _SAMPLES_SHOWN else (shown[0], shown[-1]):
        share = archive.callable_share
        of_contigs = "" if share is None else f", {share:.1%} of its contigs"
        _log.info(f"{archive.sample}: {archive.callable_bases:,} bases callable{of_contigs}")
    if len(covered) > _SAMPLES_SHOWN:
        _log.info(f"the other {len(covered) - 2:,} samples lie between; dnazip info shows each")
    if counts.zero_gq:
        _log.info(
            f"GQ is 0 at {counted(counts.zero_gq, 'callable base')}, which GATK would not call. "
            f"{option('min_gq', 1)} leaves such bases out"
        )
    if counts.overlapped:
        _log.warning(describe_overlaps(counts.overlapped))
    if empty := [archive.sample for archive in covered if not archive.callable_bases]:
        _log.warning(f"no base is callable for {listed(empty)}")
    if runs := sum(archive.reference_genotypes for archive in archives):
        _log.info(
            f"kept the reference genotypes of {counted(runs, 'sample')} at the source's sites"
        )
    if runs + len(covered) < len(archives):
        unknown = [
            a.sample for a in archives if a.callable_bases is None and not a.reference_genotypes
        ]
        _log.info(
            f"a position without a call is unknown for {listed(unknown)}: there are variants "
            f"only. {option('callable')} takes the intervals that were called"
        )
    unused = Thresholds(min_gq=thresholds.min_gq) if coverage.bed_has_depths else thresholds
    if unused != Thresholds() and (coverage.rule.from_bed or not covered):
        _log.warning(
            f"{option('min_dp')} and {option('min_gq')} apply only to a gVCF's own intervals"
        )
    if unclear := sorted(coverage.runs.unclear):
        _log.warning(
            f"on {listed(unclear)}, some reference genotypes are kept as unknown, since their "
            "ploidy differs at one position or among records that are out of order"
        )


def report_omissions(
    archives: Sequence[WrittenArchive],
    files: Sequence[VcfFile],
    scans: Sequence[FileScan],
    drop_ids: bool,
    repeats: Repeats,
) -> list[str]:
    """Log all that is in the inputs and in no archive. Return the warnings."""
    by_name = {file.name: scan for file, scan in zip(files, scans, strict=True)}
    omitted = describe(
        idle_files=[name for name, scan in by_name.items() if not scan.calls],
        samples_without_calls=[archive.sample for archive in archives if not archive.calls],
        without_gt={name: scan.without_gt for name, scan in by_name.items()},
        keys=sum((scan.keys for scan in scans), collections.Counter()),
        repeats={(files[a].name, files[b].name): count for (a, b), count in repeats.items()},
    )
    for line in omitted:
        _log.warning(line)
    for name, scan in by_name.items():
        scan.first_phases.warn(name)
    chosen = {archive.sample for archive in archives}
    if others := list({s: 0 for file in files for s in file.header.samples if s not in chosen}):
        _log.info(f"not chosen: {counted(len(others), 'other sample')} ({listed(others)})")
    _log.info(
        f"not kept: {'IDs, ' if drop_ids else ''}QUAL, other INFO and FORMAT fields, and of "
        "homozygous-reference records all but the coverage (dnazip compress keeps every byte)"
    )
    return omitted
