"""Getting the files of a release, and checking them against its published checksums."""

import hashlib
import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from dnazip.errors import InputError, option
from dnazip.files.download import Absent, download
from dnazip.parallel.progress import stage
from dnazip.refmap.recipes import Release

_log = logging.getLogger("dnazip")

_CHECKSUMS_BYTES = 1 << 20
_MD5 = re.compile(r"\b[0-9a-fA-F]{32}\b")


class SourceFile(NamedTuple):
    path: Path
    md5: str | None  # Known if it was compared with a published one.


def is_url(origin: str) -> bool:
    return "://" in origin


def md5_of(path: Path) -> str:
    digest = hashlib.md5(usedforsecurity=False)
    with open(path, "rb") as file, stage(f"Checking {path.name}", path.stat().st_size, "B") as done:
        for data in done.through(iter(lambda: file.read(1 << 20), b""), len):
            digest.update(data)
    return digest.hexdigest()


def require_files(folder: str, names: Sequence[str]) -> None:
    for name in names:
        if not os.path.isfile(Path(folder, name)):
            raise InputError(
                f"there is no {name} in {folder}.", path=folder, hint=f"Check {option('mirror')}."
            )


def get_files(
    release: Release, names: Sequence[str], origin: str, folder: Path
) -> list[SourceFile]:
    """Return files of a release: in place if `origin` is a folder, or downloaded into `folder`."""
    if not is_url(origin):
        folder = Path(origin)
    published = _published(release.checksums, origin, folder) if release.checksums else {}
    if release.checksums and (unlisted := [name for name in names if name not in published]):
        which = unlisted[0] if len(unlisted) == 1 else f"{len(unlisted)} files of {release.title}"
        _log.warning(f"{origin} has no checksum for {which}, so only gzip's own are checked")
    files = [SourceFile(folder / name, published.get(name)) for name in names]
    for number, file in enumerate(files, 1):
        _log.info(f"{release.title}, file {number} of {len(files)}: {file.path.name}")
        found = _get(file, origin)
        if found != file.md5 and is_url(origin):
            _log.warning(f"{file.path.name} fails its checksum; downloading it once more")
            found = _get(file, origin, again=True)
        if found != file.md5:
            if is_url(origin):  # Either may be at fault, so the next run gets both anew.
                file.path.unlink()
                (folder / str(release.checksums)).unlink()
            raise InputError(
                f"{file.path.name} from {origin} has the MD5 {found}, and {release.checksums} "
                f"gives {file.md5}.",
                path=file.path,
                hint=f"Try another {option('mirror')}.",
            )
    return files


def _get(file: SourceFile, origin: str, again: bool = False) -> str | None:
    """Download a file if need be. Return its MD5 if there is one to compare it with."""
    if is_url(origin) and (again or not file.path.exists()):
        download(f"{origin.rstrip('/')}/{file.path.name}", file.path, stage)
    return md5_of(file.path) if file.md5 else None


def _published(name: str, origin: str, folder: Path) -> dict[str, str]:
    """Return MD5s by file name, from lines that have the two in either order."""
    path = folder / name
    if is_url(origin) and not path.exists():
        try:
            download(f"{origin.rstrip('/')}/{name}", path, stage, _CHECKSUMS_BYTES)
        except Absent:
            return {}
    if not path.exists():
        return {}
    with open(path, "rb") as file:
        lines = file.read(_CHECKSUMS_BYTES).decode(errors="replace").splitlines()
    published: dict[str, str] = {}
    for line in lines:
        if md5 := _MD5.search(line):
            words = re.findall(r"[\w.+-]+", line.replace(md5[0], ""))
            published |= dict.fromkeys(words or [name.removesuffix(".md5")], md5[0].lower())
    if not published:
        if is_url(origin):
            path.unlink()
        raise InputError(
            f"{name} from {origin} holds no MD5.",
            path=path,
            hint=f"Try another {option('mirror')}.",
        )
    return published
