"""The `map` commands."""

from typing import Annotated

import dnazip
from dnazip.cli.options import (
    Force,
    Quiet,
    Threads,
    Verbose,
    argument,
    flag,
)


def build(
    sources: Annotated[
        list[str], argument("SOURCE", "dbSNP, a UCSC snpNNN table, or any sites or cohort VCF.")
    ],
    output: Annotated[str, flag("-o", "--output", metavar="NAME.dnzmap", help="The map.")],
    sites_only: Annotated[bool, flag("--sites-only", help="Leave haplotypes out.")] = False,
    min_af: Annotated[
        float, flag("--min-af", metavar="F", help="Keep sites with an ALT this frequent.")
    ] = 0.0,
    ids: Annotated[
        str | None,
        flag("--ids", metavar="FILE", help="Take IDs from this file too, as from dbSNP."),
    ] = None,
    extra_sites: Annotated[
        str | None,
        flag("--extra-sites", metavar="FILE", help="Add its common alleles that the sources lack."),
    ] = None,
    extra_min_af: Annotated[
        float,
        flag("--extra-min-af", metavar="F", help="What is common in --extra-sites. Default: 0.01."),
    ] = 0.01,
    contigs: Annotated[
        list[str] | None, flag("--contigs", metavar="LIST", help="Keep only these, as in 20,X.")
    ] = None,
    reference: Annotated[
        str | None, flag("-f", "--fasta-ref", metavar="REF", help="For a source made with -f.")
    ] = None,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Build a map: a list of known variants that makes archives much smaller.

    Examples:
        dnazip map build panel.vcf.gz -o panel.dnzmap
    """
    dnazip.build_map(
        sources,
        output,
        sites_only=sites_only,
        min_af=min_af,
        ids=ids,
        extra_sites=extra_sites,
        extra_min_af=extra_min_af,
        contigs=",".join(contigs).split(",") if contigs else None,
        reference=reference,
        threads=threads,
        force=force,
    )
