"""`get_map`: a standard map, built from its public sources."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dnazip.errors import UsageError, option
from dnazip.files.source import StrPath
from dnazip.pipeline.maps.getting import GetMapResult, MapRequest, download_sources, get_map_file
from dnazip.refmap.finding import user_folder
from dnazip.refmap.recipes import recipe_named


def get_map(
    name: str,
    output: StrPath | None = None,
    *,
    mirror: StrPath | None = None,
    chromosomes: str | Sequence[str] | None = None,
    keep_downloads: bool = False,
    download_only: bool = False,
    threads: int | None = None,
    force: bool = False,
) -> GetMapResult:
    """Download the sources of a standard map, such as "1kg-grch38", and build it.

    The map goes in the folder `output`, by default the user's data folder, where other functions
    find it. One that is there already is left alone unless `force` is set. `mirror` is a URL or a
    folder with the sources under their own names. `chromosomes` makes a trial map, under another
    name. With `download_only`, the sources are put in `output` and nothing is built.
    An interrupted call resumes if it is repeated. No other function downloads anything.
    """
    recipe = recipe_named(name)
    for keyword, value in (("mirror", mirror), ("output", output)):
        if value is not None and not os.fspath(value):
            raise UsageError(f"{option(keyword)} is empty.")
    if threads is not None and threads < 1:
        raise UsageError(f"{option('threads')} must be at least 1, not {threads}.")
    request = MapRequest(
        recipe,
        None if chromosomes is None else recipe.choose(chromosomes),
        None if mirror is None else os.fspath(mirror),
        user_folder() if output is None else Path(output),
    )
    if download_only:
        return download_sources(request)

    def build(sources: list[list[Path]], path: Path) -> None:
        from dnazip.api.build_map import build_map  # Here, since downloading needs no kernels.

        options: dict[str, Any] = {"contigs": request.chromosomes} if request.chromosomes else {}
        if recipe.dbsnp:
            (dbsnp,) = sources[1]
            options |= {"ids": dbsnp, "extra_sites": dbsnp, "extra_min_af": recipe.extra_min_af}
        build_map(sources[0], path, min_af=recipe.min_af, threads=threads, force=True, **options)

    return get_map_file(request, build, keep_downloads, force)
