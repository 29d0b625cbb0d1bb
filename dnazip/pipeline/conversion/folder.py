"""The folder of a release's archives, and its manifest."""

import contextlib
import csv
import hashlib
import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from dnazip.container.checking import check_written
from dnazip.errors import OutputError
from dnazip.files.lock import locked
from dnazip.files.output import check_output, open_output, publish
from dnazip.files.source import StrPath
from dnazip.formats.names import as_cell
from dnazip.parallel.executor import Executor
from dnazip.parallel.progress import stage
from dnazip.pipeline.conversion.assembly import Assembler, WrittenArchive, check_stored
from dnazip.pipeline.folders.workspace import Workspace

MANIFEST = "manifest.tsv"

_COLUMNS = ["sample", "calls", "bytes", "sha256", "file"]


@contextlib.contextmanager
def made_folder(path: Path) -> Iterator[None]:
    """Make the output folder, and take it away again if the run leaves nothing in it."""
    made = [folder for folder in (path, *path.parents) if not folder.exists()]
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"cannot make the folder {path}: {error.strerror}.",
            path=path,
            hint="One archive's name ends in .dnz.",
        ) from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            for folder in made:
                folder.rmdir()


def fill_folder(
    assembler: Assembler,
    samples: Sequence[str],
    targets: Sequence[str],
    work: Workspace,
    executor: Executor,
    verify: bool,
    force: bool,
) -> list[WrittenArchive]:
    """Write every archive in the workspace, and only then move each to the folder."""

    def write(number: int) -> WrittenArchive:
        with open(work.path(f"archive-{number}"), "wb") as file:
            written = assembler.write(number, samples[number], file, targets[number])
            file.flush()
            os.fsync(file.fileno())
            if verify:
                check_written(file, targets[number], check_stored)
        return written

    numbers = range(len(samples))
    with stage("Writing", len(samples), "archives") as progress:
        archives = list(executor.run(write, numbers, [1] * len(samples), progress, local=True))
    # A run that was killed here has moved some of its archives already.
    new = [n for n in numbers if not (work.resumed and _sha256(targets[n]) == archives[n].sha256)]
    for number in new:
        check_output(targets[number], force)
    for number in new:
        publish(work.path(f"archive-{number}"), targets[number], force)
    _list_in_manifest(work.folder.parent, archives, force)
    return archives


def _sha256(path: StrPath) -> str | None:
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


def _list_in_manifest(folder: Path, archives: Sequence[WrittenArchive], force: bool) -> None:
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
        if name not in present or _sha256(Path(folder, name)) != sha256:
            state = "has another checksum than" if name in present else "is missing, but is listed"
            return f"{Path(folder, name)} {state} in {MANIFEST}."
    return None
