"""Finding the map that an archive needs, by its digest, and the map that a user names."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import platformdirs

from dnazip.container.sections import Container, Kind
from dnazip.errors import DnazipError, MismatchError, option
from dnazip.files.source import StrPath
from dnazip.refmap.labels import differing_sources, get_command, standard_name
from dnazip.refmap.recipes import standard_recipes
from dnazip.refmap.store import RefMap


def open_map(path: StrPath) -> RefMap:
    container = Container(path, Kind.MAP)
    try:
        return RefMap(container)
    except BaseException:
        container.close()
        raise


def user_folder() -> Path:
    return platformdirs.user_data_path("dnazip") / "maps"


def _candidates(given: StrPath | None = None) -> Iterator[Path]:
    listed = os.environ.get("DNAZIP_MAP_PATH", "").split(os.pathsep)
    for place in map(Path, filter(None, [given, *listed, user_folder()])):
        if os.path.isdir(place):
            yield from sorted(place.glob("*.dnzmap"))
        else:
            yield place


def installed_maps() -> dict[str, str]:
    """Return the digests of the standard maps that can be found, by name."""
    digests: dict[str, str] = {}
    for path in _candidates():
        with contextlib.suppress(DnazipError), open_map(path) as found:
            if name := standard_name(found.label):
                digests.setdefault(name, found.digest.hex())
    return digests


def map_path(given: StrPath) -> StrPath:
    """Return the file that a user means: a path, or the name of a map that can be found."""
    name = os.fspath(given)
    if os.sep in name or (os.path.exists(name) and not os.path.isdir(name)):
        return given
    for path in _candidates():
        if path.name == f"{name}.dnzmap" and path.is_file():
            return path
    if name not in standard_recipes():
        return given
    for path in _candidates():  # Its file may have been renamed.
        with contextlib.suppress(DnazipError), open_map(path) as found:
            if standard_name(found.label) == name:
                return path
    raise MismatchError(f"the map {name} was not found.", hint=f"Run `{get_command(name)}`.")


def named(label: str, digest: bytes) -> str:
    return f"{standard_name(label) or label!r} (digest {digest.hex()})"


def how_to_get(label: str, otherwise: str | None = None) -> str | None:
    """Return the remedy for a missing map."""
    name = standard_name(label)
    return f"Run `{get_command(name)}`." if name else otherwise


def _other_build(label: str, digest: bytes, found: RefMap) -> MismatchError | None:
    """Return the error for a standard map that has the right name and another digest."""
    name = standard_name(label)
    if name is None or name != standard_name(found.label):
        return None
    if sources := differing_sources(label, found.label):
        cause = f"The two were built from different files of {' and of '.join(sources)}."
    else:
        cause = "No difference shows in the fingerprints of their sources."
    return MismatchError(
        f"the archive needs the map {named(label, digest)}, and {found.name} has the digest "
        f"{found.digest.hex()}. {cause}",
        path=found.name,
        hint=f"Compare {name}.sources.md5, beside the map, with the sender's. Whoever has the "
        f"wrong files runs `{get_command(name)}` with {option('force')} and another "
        f"{option('mirror')}.",
    )


def find_map(label: str, digest: bytes, given: StrPath | None) -> RefMap:
    """Open the map with this digest: in `given`, $DNAZIP_MAP_PATH or the user's data folder.

    `given` may be a file, a folder or a map's name. One that is another map is an error, and no
    reason to look further: whoever named it should hear that it is wrong.
    """
    needed = f"the map {named(label, digest)}"
    if given is not None and not os.path.isdir(given):
        found = open_map(map_path(given))
        if found.digest == digest:
            return found
        found.close()
        raise _other_build(label, digest, found) or MismatchError(
            f"{found.name} is the wrong map: it is {named(found.label, found.digest)}, "
            f"and the archive needs {needed}.",
            path=found.name,
            hint=how_to_get(label),
        )
    other_build = None
    for path in _candidates(given):
        with contextlib.suppress(DnazipError):
            found = open_map(path)
            if found.digest == digest:
                return found
            found.close()
            other_build = other_build or _other_build(label, digest, found)
    raise other_build or MismatchError(
        f"the archive needs {needed}, which was not found.",
        hint=how_to_get(
            label,
            f"Give it with {option('map')}, or put it in a folder of $DNAZIP_MAP_PATH or in "
            f"{user_folder()}.",
        ),
    )
