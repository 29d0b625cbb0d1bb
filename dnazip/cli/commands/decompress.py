"""The `decompress` command."""

from typing import Annotated, Any, cast

import dnazip
from dnazip.cli import secrets
from dnazip.cli.options import (
    Archive,
    Force,
    Identity,
    Map,
    Memory,
    Quiet,
    Reference,
    Regions,
    RegionsFile,
    Samples,
    Threads,
    Verbose,
    flag,
    only,
    sample_names,
    size_of,
)


def decompress(
    archive: Archive,
    output: Annotated[
        str | None,
        flag("-o", "--output", metavar="OUT", help="Text, .gz (BGZF), .bcf, or a FOLDER/."),
    ] = None,
    output_type: Annotated[
        str | None,
        flag("-O", "--output-type", metavar="v|z|b", help="Text, BGZF or BCF. Default: by name."),
    ] = None,
    reference: Reference = None,
    map: Map = None,
    regions: Regions = None,
    regions_file: RegionsFile = None,
    samples: Samples = None,
    samples_file: Annotated[
        str | None,
        flag("-S", "--samples-file", metavar="FILE", help="Samples, one a line. ^FILE: the rest."),
    ] = None,
    file: Annotated[
        list[str] | None, flag("--file", metavar="NAME", help="Restore only this stored file.")
    ] = None,
    callable: Annotated[
        bool, flag("--callable", help="Write a genome's callable intervals, as BED.")
    ] = False,
    memory: Memory = None,
    identity: Identity = None,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Restore an archive, to standard output without -o.

    Examples:
        dnazip decompress person.dnz -f hg19.fa -m panel.dnzmap -o person.vcf.gz
        dnazip decompress cohort.vcf.dnz -r 20:1000000-1010000 -s NA06989
    """
    dnazip.decompress(
        archive,
        output,
        reference=reference,
        map=map,
        regions=regions or None,
        samples=sample_names(",".join(samples)) if samples else None,
        regions_file=regions_file,
        samples_file=samples_file,
        output_type=cast(Any, output_type),
        file=only("--file", file),
        callable=callable,
        memory=None if memory is None else size_of(memory),
        identity=identity or (),
        passphrase=secrets.passphrase,
        threads=threads,
        force=force,
    )
