"""The commands `map list` and `map get`."""

from typing import Annotated

import dnazip
from dnazip.cli.options import Force, Quiet, Threads, Verbose, argument, flag


def list_maps(quiet: Quiet = False, verbose: Verbose = False) -> None:
    """List the standard maps, and say which of them you have.

    Examples:
        dnazip map list
    """
    from dnazip.refmap.finding import installed_maps  # Here, so that --help does not load them.
    from dnazip.refmap.recipes import standard_recipes

    installed = installed_maps()
    print(f"{'name':<14}{'download':<10}{'your digest':<18}holds")
    for name, recipe in standard_recipes().items():
        size = f"~{sum(release.download_gb for release in recipe.releases):.0f} GB"
        print(f"{name:<14}{size:<10}{installed.get(name, '-'):<18}{recipe.summary}")


def get(
    name: Annotated[str, argument("NAME", "A name from `dnazip map list`.")],
    output: Annotated[
        str | None,
        flag("-o", "--output", metavar="FOLDER", help="Where it goes. Default: your data folder."),
    ] = None,
    mirror: Annotated[
        str | None, flag("--mirror", metavar="URL|FOLDER", help="Take the sources from here.")
    ] = None,
    chromosomes: Annotated[
        str | None,
        flag("--chromosomes", metavar="LIST", help="Make a trial map, such as of 20,21."),
    ] = None,
    keep_downloads: Annotated[
        bool, flag("--keep-downloads", help="Do not delete the sources once they are used.")
    ] = False,
    download_only: Annotated[
        bool, flag("--download-only", help="Get the sources, print their paths, and stop.")
    ] = False,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Download the sources of a standard map, and build it.

    Examples:
        dnazip map get 1kg-grch38
        dnazip map get 1kg-grch37 --mirror /data/releases --chromosomes 20,21
    """
    result = dnazip.get_map(
        name,
        output,
        mirror=mirror,
        chromosomes=chromosomes,
        keep_downloads=keep_downloads,
        download_only=download_only,
        threads=threads,
        force=force,
    )
    if download_only:
        print(*result.sources, sep="\n")


list_maps.__name__ = "list"  # The command's name, which in Python would hide the built-in.
