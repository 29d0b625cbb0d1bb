"""What `convert` says when it is done: what it wrote, and what it left out."""

import collections
import logging
from collections.abc import Sequence

from dnazip.codecs.calls.header import GenomeHeader
from dnazip.files.source import StrPath
from dnazip.formats.contigs import contig_key
from dnazip.formats.vcf.text import VcfFile
from dnazip.pipeline.conversion.assembly import WrittenArchive
from dnazip.pipeline.omissions import counted, describe, listed
from dnazip.pipeline.scan.scanning import FileScan

_log = logging.getLogger("dnazip")

# A map of another build knows up to this share by chance, if it is as dense as dbSNP.
_KNOWN_BY_CHANCE = 0.05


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
        share = f"the map {header.map!r} knew {known:,} of {counted(calls, 'call')}"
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


def report_omissions(
    archives: Sequence[WrittenArchive],
    files: Sequence[VcfFile],
    scans: Sequence[FileScan],
    drop_ids: bool,
) -> list[str]:
    """Log all that is in the inputs and in no archive. Return the warnings."""
    by_name = {file.name: scan for file, scan in zip(files, scans, strict=True)}
    omitted = describe(
        idle_files=[name for name, scan in by_name.items() if not scan.calls],
        samples_without_calls=[archive.sample for archive in archives if not archive.calls],
        without_gt={name: scan.without_gt for name, scan in by_name.items()},
        keys=sum((scan.keys for scan in scans), collections.Counter()),
    )
    for line in omitted:
        _log.warning(line)
    chosen = {archive.sample for archive in archives}
    if others := list({s: 0 for file in files for s in file.header.samples if s not in chosen}):
        _log.info(f"not chosen: {counted(len(others), 'other sample')} ({listed(others)})")
    _log.info(
        f"not kept: {'IDs, ' * drop_ids}QUAL, other INFO and FORMAT fields, homozygous-reference "
        "records (dnazip compress keeps every byte)"
    )
    return omitted
