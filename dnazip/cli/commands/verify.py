"""The `verify` command."""

import dataclasses
from typing import Annotated

import typer

import dnazip
from dnazip.cli import reports, secrets
from dnazip.cli.options import (
    Identity,
    Json,
    Map,
    Quiet,
    Reference,
    Threads,
    Verbose,
    argument,
    flag,
)


def verify(
    archive: Annotated[
        str, argument("ARCHIVE", "An archive, saved message, map, folder of archives, or -.")
    ],
    sources: Annotated[list[str] | None, argument("SOURCE", "What it was made from.")] = None,
    reference: Reference = None,
    map: Map = None,
    callable: Annotated[
        str | None, flag("--callable", metavar="BED", help="The BED that convert was given.")
    ] = None,
    identity: Identity = None,
    json: Json = False,
    threads: Threads = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Prove that an archive gives back its source.

    Examples:
        dnazip verify person.dnz person.vcf.gz -f hg19.fa -m panel.dnzmap
    """
    result = dnazip.verify(
        archive,
        sources or (),
        reference=reference,
        map=map,
        callable=callable,
        identity=identity or (),
        passphrase=secrets.passphrase,
        threads=threads,
    )
    if json:
        reports.print_json(dataclasses.asdict(result))
    else:
        reports.print_verdict(result)
    raise typer.Exit(0 if result.ok else 1)
