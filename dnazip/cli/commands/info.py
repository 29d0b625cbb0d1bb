"""The `info` command."""

from typing import Annotated

import dnazip
from dnazip.cli import reports, secrets
from dnazip.cli.options import (
    Identity,
    Json,
    Quiet,
    Verbose,
    argument,
)


def info(
    path: Annotated[str, argument("ARCHIVE|MAP", "An archive, a saved message, a map, or -.")],
    identity: Identity = None,
    json: Json = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Say what a file is, what it needs, and where its bytes went.

    Examples:
        dnazip info person.dnz
    """
    found = dnazip.info(path, identity=identity or (), passphrase=secrets.passphrase)
    (reports.print_json if json else reports.print_info)(found)
