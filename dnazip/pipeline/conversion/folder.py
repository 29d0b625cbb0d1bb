"""The folder of a release's archives."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from dnazip.container.checking import check_written
from dnazip.errors import OutputError
from dnazip.files.output import check_output, publish
from dnazip.parallel.executor import Executor
from dnazip.parallel.progress import stage
from dnazip.pipeline.conversion.assembly import Assembler, WrittenArchive, check_stored
from dnazip.pipeline.folders.manifest import Listed, list_in_manifest, sha256_of
from dnazip.pipeline.folders.workspace import Workspace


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
    new = [n for n in numbers if not (work.resumed and sha256_of(targets[n]) == archives[n].sha256)]
    for number in new:
        check_output(targets[number], force)
    for number in new:
        publish(work.path(f"archive-{number}"), targets[number], force)
    rows = [Listed(a.sample, a.calls, a.bytes, a.sha256, a.path) for a in archives]
    list_in_manifest(work.folder.parent, rows, force)
    return archives
