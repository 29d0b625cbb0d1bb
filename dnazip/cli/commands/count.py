"""The `count` command."""

from typing import Annotated

import dnazip
from dnazip.cli import reports, secrets
from dnazip.cli.options import (
    Archive,
    Identity,
    Json,
    Quiet,
    Reference,
    Verbose,
    argument,
)


def count(
    archive: Archive,
    kmers: Annotated[list[str], argument("KMER", "Bases A, C, G, T and N, in either case.")],
    reference: Reference = None,
    identity: Identity = None,
    json: Json = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Count k-mers in an archive of reads, on the strand as stored.

    Examples:
        dnazip count reads.dnz GATTACA
    """
    found = dnazip.count(
        archive, kmers, reference=reference, identity=identity or (), passphrase=secrets.passphrase
    )
    if json:
        reports.print_json(found)
    else:
        reports.print_counts(kmers, found)
