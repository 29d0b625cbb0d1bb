"""Finding the map that an archive needs, by its digest."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import platformdirs

from dnazip.container.sections import Container, Kind
from dnazip.errors import DnazipError, MismatchError, option
from dnazip.files.source import StrPath
from dnazip.refmap.store import RefMap


def open_map(path: StrPath) -> RefMap:
    container = Container(path, Kind.MAP)
    try:
        return RefMap(container)
    except BaseException:
        container.close()
        raise


def _user_folder() -> Path:
    return platformdirs.user_data_path("dnazip") / "maps"


def _candidates(given: StrPath | None) -> Iterator[Path]:
    listed = os.environ.get("DNAZIP_MAP_PATH", "").split(os.pathsep)
    for place in map(Path, filter(None, [given, *listed, _user_folder()])):
        if os.path.isdir(place):
            yield from sorted(place.glob("*.dnzmap"))
        else:
            yield place


def find_map(label: str, digest: bytes, given: StrPath | None) -> RefMap:
    """Open the map with this digest: in `given`, $DNAZIP_MAP_PATH or the user's data folder.

    `given` may be a file or a folder. A file that is another map is an error, and no reason to
    look further: whoever named it should hear that it is wrong.
    """
    needed = f"the map {label!r} (digest {digest.hex()})"
    if given is not None and not os.path.isdir(given):
        found = open_map(given)
        if found.digest == digest:
            return found
        found.close()
        raise MismatchError(
            f"{found.name} is the wrong map: it is {found.label!r} (digest {found.digest.hex()}), "
            f"and the archive needs {needed}.",
            path=found.name,
        )
    for path in _candidates(given):
        with contextlib.suppress(DnazipError):
            found = open_map(path)
            if found.digest == digest:
                return found
            found.close()
    raise MismatchError(
        f"the archive needs {needed}, which was not found.",
        hint=f"Give it with {option('map')}, or put it in a folder of $DNAZIP_MAP_PATH or in "
        f"{_user_folder()}.",
    )
