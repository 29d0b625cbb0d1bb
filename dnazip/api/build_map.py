"""`build_map`: a map of known variants."""

from collections.abc import Sequence

from dnazip.errors import UsageError, option
from dnazip.files.output import check_output
from dnazip.files.source import StrPath
from dnazip.formats.contigs import contig_key
from dnazip.pipeline.maps.building import MapResult, SiteOptions, build_map_file
from dnazip.pipeline.scan.inputs import as_paths


def build_map(
    sources: StrPath | Sequence[StrPath],
    output: StrPath,
    *,
    sites_only: bool = False,
    min_af: float = 0.0,
    ids: StrPath | None = None,
    extra_sites: StrPath | None = None,
    extra_min_af: float = 0.01,
    contigs: str | Sequence[str] | None = None,
    reference: StrPath | None = None,
    threads: int | None = None,
    force: bool = False,
) -> MapResult:
    """Build a map of known variants from dbSNP, UCSC snpNNN tables, or any sites or cohort VCF.

    A cohort's haplotypes are kept unless `sites_only` is set. With `min_af`, a site is kept only
    if one of its ALT alleles is known to be at least that frequent. A source may be an archive
    that `compress` made; `reference` serves only to decode one. If sources share a position, their
    order can change the map's digest.

    Each site also gets the ID that the file `ids`, such as dbSNP, has for one of its alleles. The
    file `extra_sites` adds the alleles that the sources lack, if their frequency is `extra_min_af`
    or more, or they are the most frequent of a record flagged COMMON. One file given as both is
    read once. `contigs` keeps only those contigs; `20`, `chr20` and `NC_000020.11` are the same.
    """
    for keyword, value in (("min_af", min_af), ("extra_min_af", extra_min_af)):
        if not 0 <= value <= 1:
            raise UsageError(f"{option(keyword)} is a frequency from 0 to 1, not {value}.")
    names = [contigs] if isinstance(contigs, str) else contigs
    if names is not None and not (names and all(names)):
        raise UsageError(f"{option('contigs')} has an empty name, or none.")
    keys = None if names is None else frozenset(map(contig_key, names))
    paths = as_paths(sources)
    check_output(output, force, [*paths, ids, extra_sites, reference])
    return build_map_file(
        paths,
        output,
        SiteOptions(sites_only, min_af, ids, extra_sites, extra_min_af, keys),
        reference=reference,
        threads=threads,
        force=force,
    )
