"""The `convert` command."""

from typing import Annotated, Any, cast

import dnazip
from dnazip.cli.options import (
    Force,
    Map,
    NoVerify,
    Quiet,
    Reference,
    Samples,
    Threads,
    Verbose,
    argument,
    flag,
    sample_choice,
)


def convert(
    sources: Annotated[
        list[str], argument("VCF", "VCF, BCF or their archives, or - for standard input.")
    ],
    output: Annotated[
        str, flag("-o", "--output", metavar="OUT", help="X.dnz for one sample, else a folder.")
    ],
    samples: Samples = None,
    samples_file: Annotated[
        str | None, flag("-S", "--samples-file", metavar="FILE", help="Samples, one to a line.")
    ] = None,
    reference: Reference = None,
    map: Map = None,
    model: Annotated[
        str, flag("--model", metavar="NAME", help="auto (default), paper, frequency, haplotype.")
    ] = "auto",
    drop_ids: Annotated[bool, flag("--drop-ids", help="Do not keep the ID column.")] = False,
    callable: Annotated[
        str | None, flag("--callable", metavar="BED", help="Where the samples were called.")
    ] = None,
    min_dp: Annotated[
        int, flag("--min-dp", metavar="N", help="Depth of a callable gVCF block. Default: 10.")
    ] = 10,
    min_gq: Annotated[
        int, flag("--min-gq", metavar="N", help="GQ of a callable gVCF block. Default: 0.")
    ] = 0,
    scheduler: Annotated[
        str | None, flag("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    no_verify: NoVerify = False,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Keep each sample's calls and coverage, in one archive per genome.

    Examples:
        dnazip convert person.vcf.gz -f hg19.fa -m panel.dnzmap -o person.dnz
        dnazip convert cohort.bcf -s NA06989,NA06994 -o genomes
        dnazip convert person.g.vcf.gz -f hg19.fa --min-dp 15 -o person.dnz
    """
    chosen, exclude = sample_choice(samples, samples_file)
    dnazip.convert(
        sources,
        output,
        samples=chosen,
        exclude=exclude,
        reference=reference,
        map=map,
        model=cast(Any, model),  # The API checks it.
        drop_ids=drop_ids,
        callable=callable,
        min_dp=min_dp,
        min_gq=min_gq,
        scheduler=scheduler,
        verify=not no_verify,
        threads=threads,
        force=force,
    )
