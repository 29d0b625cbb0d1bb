"""`build_map`: a map of known variants."""

from collections.abc import Sequence

from dnazip.errors import UsageError, option
from dnazip.files.output import check_output
from dnazip.files.source import StrPath
from dnazip.pipeline.inputs import as_paths
from dnazip.pipeline.map_building import MapResult, build_map_file


def build_map(
    sources: StrPath | Sequence[StrPath],
    output: StrPath,
    *,
    sites_only: bool = False,
    min_af: float = 0.0,
    reference: StrPath | None = None,
    threads: int | None = None,
    force: bool = False,
) -> MapResult:
    """Build a map of known variants from dbSNP, UCSC snpNNN tables, or any sites or cohort VCF.

    A cohort's haplotypes are kept unless `sites_only` is set. With `min_af`, a site is kept only
    if one of its ALT alleles is known to be at least that frequent. A source may be an archive
    that `compress` made; `reference` serves only to decode one. If sources share a position, their
    order can change the map's digest.
    """
    if not 0 <= min_af <= 1:
        raise UsageError(f"{option('min_af')} is a frequency from 0 to 1, not {min_af}.")
    paths = as_paths(sources)
    check_output(output, force, [*paths, reference])
    return build_map_file(
        paths,
        output,
        sites_only=sites_only,
        min_af=min_af,
        reference=reference,
        threads=threads,
        force=force,
    )
