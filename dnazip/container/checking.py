"""Reading an archive back to check it before it is saved."""

import contextlib
import shutil
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

from dnazip.container.sections import Container
from dnazip.errors import ArchiveError, MismatchError, option, writing
from dnazip.files.output import is_stream, open_output
from dnazip.files.source import StrPath
from dnazip.files.temporary import named_file

Check = Callable[[Container], object]


def check_written(file: BinaryIO, name: StrPath, check: Check) -> None:
    """Run `check` on what has been written to an open file, which is to become `name`."""
    file.flush()
    try:
        with Container(file.name, name="the new archive") as container:
            check(container)
    except (ArchiveError, MismatchError) as error:
        cause = error.worded(option).removesuffix(" Get a fresh copy.")
        raise ArchiveError(
            f"{name} was not written, because it failed its check: {cause}",
            path=name,
            hint="Keep the source, and report this.",
        ) from None


@contextlib.contextmanager
def checked_output(
    output: StrPath, force: bool, inputs: Iterable[StrPath | None], check: Check | None
) -> Iterator[BinaryIO]:
    """Like `open_output`, but no byte reaches the output unless `check` passes on the whole."""
    with open_output(output, force, inputs) as out:
        if check is None or not is_stream(output):
            yield out
            if check:
                check_written(out, output, check)
            return
        with named_file() as spool:
            with writing(spool.name):
                yield spool
                check_written(spool, "the archive", check)
            spool.seek(0)
            shutil.copyfileobj(spool, out)
