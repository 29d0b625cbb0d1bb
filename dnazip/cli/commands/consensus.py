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
    RegionsFile,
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
    haplotype: Annotated[
        str,
        flag("-H", "--haplotype", metavar="WHICH", help="1, 2, A, R, I, 1pIu or 2pIu. Default: 1."),
    ] = "1",
    missing: Annotated[
        str | None, flag("-M", "--missing", metavar="CHAR", help="Write this for missing calls.")
    ] = None,
    absent: Annotated[
        str | None, flag("-a", "--absent", metavar="CHAR", help="Write this where not callable.")
    ] = None,
    apply_filters: Annotated[
        list[str] | None,
        flag("--apply-filters", metavar="LIST", help="Use only calls with such a FILTER: PASS,."),
    ] = None,
    regions: Regions = None,
    regions_file: RegionsFile = None,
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
        dnazip consensus person.dnz -f hg19.fa -H I -a N -R genes.bed -o genes.fa
    """
    dnazip.consensus(
        archive,
        output,
        reference=reference,
        map=map,
        haplotype=haplotype,
        missing=missing,
        absent=absent,
        apply_filters=apply_filters or None,
        regions=regions or None,
        regions_file=regions_file,
        chain=chain,
        identity=identity or (),
        passphrase=secrets.passphrase,
        threads=threads,
        force=force,
    )
