"""Following a recipe: say the plan, get the sources, build the map, and delete the downloads."""

import contextlib
import logging
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from dnazip.errors import ArchiveError, InputError, OutputError, counted, option
from dnazip.files.lock import locked
from dnazip.files.output import check_output, open_output
from dnazip.pipeline.maps.sources import SourceFile, get_files, is_url, md5_of, require_files
from dnazip.refmap.finding import open_map
from dnazip.refmap.labels import copy_with_label, standard_label, standard_name
from dnazip.refmap.recipes import Recipe
from dnazip.refmap.store import LABEL_BYTES

_log = logging.getLogger("dnazip")

# Builds a map at a path, from the files of each of the recipe's releases.
Builder = Callable[[list[list[Path]], Path], object]


@dataclass(frozen=True)
class GetMapResult:
    """The map's name, file and digest, and those of its source files that are left on disk.

    If the sources were only downloaded, `path` and `digest` are None.
    """

    name: str
    path: Path | None
    digest: str | None
    sources: tuple[Path, ...]


@dataclass(frozen=True)
class MapRequest:
    recipe: Recipe
    chromosomes: list[str] | None
    mirror: str | None
    folder: Path

    @property
    def name(self) -> str:
        trial = ["trial", *self.chromosomes] if self.chromosomes else []
        return "-".join([self.recipe.name, *trial])

    @property
    def is_standard(self) -> bool:
        return self.recipe.standard and not self.chromosomes


def download_sources(request: MapRequest) -> GetMapResult:
    """Put the sources in the request's folder, which can then serve as a mirror."""
    with _started(request, builds=False):
        sources = _get_sources(request, request.folder)
    return GetMapResult(request.name, None, None, _paths(sources))


def get_map_file(request: MapRequest, build: Builder, keep: bool, force: bool) -> GetMapResult:
    name, path = request.name, request.folder / f"{request.name}.dnzmap"
    if not force and (digest := _digest_if_there(request, path)):
        _log.info(f"{path} is there already, digest {digest}; {option('force')} builds it again")
        return GetMapResult(name, path, digest, ())
    check_output(path, force)
    work = request.folder / f"{name}.downloads"
    downloads = request.mirror is None or is_url(request.mirror)
    with _started(request, builds=True):
        work.mkdir(exist_ok=True)
        try:
            sources = _get_sources(request, work)
            md5s = [[file.md5 or md5_of(file.path) for file in files] for files in sources]
            built = work / "map.tmp"
            with _discarding_bad(sources if downloads else []):
                build([[file.path for file in files] for files in sources], built)
            with open_output(request.folder / f"{name}.sources.md5", force=True) as out:
                for file, md5 in zip(
                    _paths(sources), (m for each in md5s for m in each), strict=True
                ):
                    out.write(f"{md5}  {file.name}\n".encode())
            label = standard_label(name, md5s) if request.is_standard else name[:LABEL_BYTES]
            copy_with_label(built, path, label, force)
            built.unlink()
            if downloads and not keep:
                shutil.rmtree(work)
        finally:
            with contextlib.suppress(OSError):
                work.rmdir()  # If it is empty.
    with open_map(path) as refmap:
        digest = refmap.digest.hex()
    _log.info(f"{name} is ready: {path}, digest {digest}")
    if downloads and keep:
        _log.info(f"the downloads are kept in {work}")
    return GetMapResult(name, path, digest, _paths(sources) if keep or not downloads else ())


def _paths(sources: list[list[SourceFile]]) -> tuple[Path, ...]:
    return tuple(file.path for files in sources for file in files)


def _digest_if_there(request: MapRequest, path: Path) -> str | None:
    """Return the digest of the map at `path`, if it is the one that is asked for."""
    with contextlib.suppress(ArchiveError, InputError), open_map(path) as found:
        if request.is_standard:
            same = standard_name(found.label) == request.name
        else:
            same = found.label == request.name[:LABEL_BYTES]
        return found.digest.hex() if same else None
    return None


@contextlib.contextmanager
def _started(request: MapRequest, builds: bool) -> Iterator[None]:
    """Say the plan, and keep a second run from writing to the same files."""
    if request.mirror is not None and not is_url(request.mirror):
        for release in request.recipe.releases:
            require_files(request.mirror, release.file_names(request.chromosomes))
    with contextlib.ExitStack() as stack:
        try:
            request.folder.mkdir(parents=True, exist_ok=True)
            lock = f".{request.name if builds else 'downloads'}.lock"
            stack.enter_context(locked(request.folder / lock, wait=not builds))
        except BlockingIOError:
            raise OutputError(f"another command is getting {request.name} already.") from None
        except OSError as error:
            raise OutputError(
                f"cannot write in {request.folder}: {error.strerror}.", path=request.folder
            ) from None
        _say_plan(request, builds)
        yield


def _say_plan(request: MapRequest, builds: bool) -> None:
    needed = 0.0
    for release in request.recipe.releases:
        origin, share = request.mirror or release.url, release.share(request.chromosomes)
        files = (
            f"{counted(len(release.file_names(request.chromosomes)), 'file')} of {release.title}"
        )
        if is_url(origin):
            _log.info(
                f"will download {files}, about {release.download_gb * share:.0f} GB: {origin}"
            )
        else:
            _log.info(f"will read {files} in {origin}")
        needed += share * (release.download_gb * is_url(origin) + release.work_gb * builds)
    if needed:
        free = shutil.disk_usage(request.folder).free / 1e9
        disk = f"needs about {needed:.0f} GB in {request.folder}, which has {free:.0f} GB free"
        # No error: the figures are estimates, and some of the work may be done already.
        if needed > free:
            _log.warning(f"{request.name} {disk}; {option('output')} names another folder")
        else:
            _log.info(f"{request.name} {disk}")


def _get_sources(request: MapRequest, folder: Path) -> list[list[SourceFile]]:
    return [
        get_files(each, each.file_names(request.chromosomes), request.mirror or each.url, folder)
        for each in request.recipe.releases
    ]


@contextlib.contextmanager
def _discarding_bad(downloads: list[list[SourceFile]]) -> Iterator[None]:
    """Delete a download that no checksum covers and the build refuses, so that it is got anew."""
    try:
        yield
    except InputError as error:
        for file in (file for files in downloads for file in files):
            if not file.md5 and error.path == str(file.path):
                file.path.unlink()
                _log.warning(f"{file.path.name} is deleted; the same command downloads it again")
        raise
