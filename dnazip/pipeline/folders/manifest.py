"""The manifest of a folder of genome archives."""

import csv
import hashlib
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from dnazip.files.lock import locked
from dnazip.files.output import check_output, open_output
from dnazip.files.source import StrPath
from dnazip.formats.names import as_cell

MANIFEST = "manifest.tsv"

_COLUMNS = ["sample", "calls", "bytes", "sha256", "file"]


class Listed(NamedTuple):
    sample: str
    calls: int
    bytes: int
    sha256: str
    path: str


def sha256_of(path: StrPath) -> str | None:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def read_manifest(folder: StrPath) -> list[list[str]] | None:
    """Return the rows of a folder's manifest, or None if it has none that dnazip wrote."""
    try:
        with open(Path(folder, MANIFEST), encoding="utf-8-sig", newline="") as file:
            header, *rows = filter(None, csv.reader(file, "excel-tab"))
    except (OSError, ValueError, csv.Error):
        return None
    return rows if header == _COLUMNS and all(len(row) == len(header) for row in rows) else None


def check_manifest(folder: StrPath, force: bool) -> None:
    """Refuse to replace someone else's file of that name. Our own is brought up to date."""
    check_output(Path(folder, MANIFEST), force or read_manifest(folder) is not None)


def list_in_manifest(folder: Path, archives: Sequence[Listed], force: bool) -> None:
    with locked(folder / f".{MANIFEST}.lock"):  # Runs for other samples may share the folder.
        check_manifest(folder, force)
        present = set(os.listdir(folder))
        rows = {row[-1]: row for row in read_manifest(folder) or () if row[-1] in present}
        for a in archives:
            name = os.path.basename(a.path)
            rows[name] = [as_cell(a.sample), str(a.calls), str(a.bytes), a.sha256, name]
        text = io.StringIO()
        csv.writer(text, "excel-tab", lineterminator="\n").writerows([_COLUMNS, *rows.values()])
        with open_output(folder / MANIFEST, force=True) as file:
            file.write(text.getvalue().encode())


def manifest_difference(folder: StrPath) -> str | None:
    """Say which archive that the manifest lists is missing or has changed, if any."""
    present = set(os.listdir(folder))
    for *_, sha256, name in read_manifest(folder) or ():
        if name not in present or sha256_of(Path(folder, name)) != sha256:
            state = "has another checksum than" if name in present else "is missing, but is listed"
            return f"{Path(folder, name)} {state} in {MANIFEST}."
    return None
