"""The commands. Each is one call to the API, which is imported only when it is called.

To add one, write a function whose parameters are named as the keywords of the API and whose
docstring ends in "Examples:", list it below, and run `make docs`.
"""

from typing import Annotated

import typer

import dnazip
from dnazip.cli.commands import (
    compress,
    consensus,
    convert,
    count,
    decompress,
    info,
    mail,
    maps,
    merge,
    prepare,
    standard_maps,
    verify,
)
from dnazip.cli.help import add_commands, new_group

app = new_group("Genomes small enough to email, with proof that nothing was lost.")
_maps = new_group("Maps of known variants.")
app.add_typer(_maps, name="map")

add_commands(app, "Make an archive", convert.convert, compress.compress)
add_commands(
    app, "Read an archive", decompress.decompress, merge.merge, consensus.consensus, count.count
)
add_commands(app, "Check and share", verify.verify, info.info, mail.mail)
add_commands(app, "Set up", prepare.prepare)
add_commands(_maps, "Set up", standard_maps.list_maps, standard_maps.get, maps.build)


def _version(asked: bool) -> None:
    if asked:
        print(f"dnazip {dnazip.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass
