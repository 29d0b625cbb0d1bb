"""The `compress` command."""

from typing import Annotated, Any, cast

import dnazip
from dnazip.cli.options import (
    Force,
    Map,
    Memory,
    NoVerify,
    Quiet,
    Reference,
    Threads,
    Verbose,
    argument,
    flag,
    size_of,
)


def compress(
    sources: Annotated[
        list[str],
        argument("FILE", "A VCF or BCF, FASTA or FASTQ files, or - for standard input."),
    ],
    output: Annotated[
        str | None,
        flag("-o", "--output", metavar="OUT.dnz", help="Default: FILE, less .gz, plus .dnz."),
    ] = None,
    reference: Reference = None,
    map: Map = None,
    method: Annotated[
        str | None,
        flag(
            "--method",
            metavar="NAME",
            help="For genomes: block (default with -f), xm, tk, comrad, heath, mix or pack. "
            "For reads: overlap or bwt (default for FASTQ: the smaller); overlap-sorted, bwt-sap "
            "and bwt-rlo give up their order.",
        ),
    ] = None,
    block_size: Annotated[
        str | None,
        flag("--block-size", metavar="SIZE", help="For block: 64K to 64M bases. Default: 4M."),
    ] = None,
    memory: Memory = None,
    lossy_trim: Annotated[
        int | None,
        flag("--lossy-trim", metavar="Q", help="Lossy: cut off read ends of quality below Q."),
    ] = None,
    no_verify: NoVerify = False,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Keep every byte of a file's text.

    Examples:
        dnazip compress cohort.vcf.gz
        dnazip compress reads_1.fastq.gz reads_2.fastq.gz -o reads.dnz
    """
    dnazip.compress(
        sources,
        output,
        reference=reference,
        map=map,
        method=cast(Any, method),  # The API checks it.
        block_size=None if block_size is None else size_of(block_size),
        memory=None if memory is None else size_of(memory),
        lossy_trim=lossy_trim,
        verify=not no_verify,
        threads=threads,
        force=force,
    )
