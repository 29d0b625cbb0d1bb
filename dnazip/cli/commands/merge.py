"""The `merge` command."""

from typing import Annotated

import dnazip
from dnazip.cli import secrets
from dnazip.cli.options import (
    Force,
    Identity,
    Map,
    Quiet,
    Reference,
    Regions,
    RegionsFile,
    Samples,
    Threads,
    Verbose,
    argument,
    flag,
    sample_choice,
)


def merge(
    archives: Annotated[list[str], argument("ARCHIVE...", "Genome archives, or folders of them.")],
    output: Annotated[
        str | None, flag("-o", "--output", metavar="OUT", help="VCF, .gz (BGZF) or .bcf.")
    ] = None,
    reference: Reference = None,
    map: Map = None,
    regions: Regions = None,
    regions_file: RegionsFile = None,
    samples: Samples = None,
    samples_file: Annotated[
        str | None, flag("-S", "--samples-file", metavar="FILE", help="Samples, one to a line.")
    ] = None,
    missing_to_ref: Annotated[
        bool, flag("-0", "--missing-to-ref", help="Assume reference where nothing is known.")
    ] = False,
    identity: Identity = None,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Merge genome archives into one multi-sample VCF.

    Examples:
        dnazip merge genomes/ -f hg19.fa -m panel.dnzmap -o cohort.bcf
        dnazip merge mother.dnz father.dnz child.dnz -r 20:1000000-1010000
    """
    chosen, left_out = sample_choice(samples, samples_file)
    dnazip.merge(
        archives,
        output,
        reference=reference,
        map=map,
        regions=regions or None,
        regions_file=regions_file,
        samples=[f"^{left_out[0]}", *left_out[1:]] if left_out else chosen,
        missing_to_ref=missing_to_ref,
        identity=identity or (),
        passphrase=secrets.passphrase,
        threads=threads,
        force=force,
    )
