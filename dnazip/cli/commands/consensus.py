"""The `consensus` command."""

from typing import Annotated

import dnazip
from dnazip.cli import secrets
from dnazip.cli.options import (
    Archive,
    Force,
    Identity,
    Map,
    Quiet,
    Regions,
    Threads,
    Verbose,
    flag,
)


def consensus(
    archive: Archive,
    reference: Annotated[
        str, flag("-f", "--fasta-ref", metavar="REF", help="Reference: FASTA or 2bit.")
    ],
    map: Map = None,
    haplotype: Annotated[int, flag("-H", "--haplotype", metavar="1|2", help="Default: 1.")] = 1,
    regions: Regions = None,
    output: Annotated[
        str | None, flag("-o", "--output", metavar="OUT.fa", help="FASTA; .gz for BGZF.")
    ] = None,
    chain: Annotated[
        str | None, flag("-c", "--chain", metavar="FILE", help="Write a chain file too.")
    ] = None,
    identity: Identity = None,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Write the sequence of one haplotype.

    Examples:
        dnazip consensus person.dnz -f hg19.fa -m panel.dnzmap -H 1 -o person.1.fa
    """
    dnazip.consensus(
        archive,
        output,
        reference=reference,
        map=map,
        haplotype=haplotype,
        regions=regions or None,
        chain=chain,
        identity=identity or (),
        passphrase=secrets.passphrase,
        threads=threads,
        force=force,
    )
