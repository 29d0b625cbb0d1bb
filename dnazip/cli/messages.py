"""What goes to standard error."""

import contextlib
import logging
import sys
import time
from collections.abc import Iterator

from dnazip.cli.progress import show
from dnazip.errors import OptionWording, worded_record
from dnazip.formats.names import printable
from dnazip.parallel.progress import Stage, watcher

_log = logging.getLogger("dnazip")
_PREFIXES = {logging.DEBUG: "debug: ", logging.INFO: ""}


def say(text: str) -> None:
    """Print one line. It may quote a stranger's file, so nothing in it may steer the terminal."""
    print(f"dnazip: {printable(text)}", file=sys.stderr, flush=True)


class Messages(logging.Handler):
    def __init__(self, wording: OptionWording) -> None:
        super().__init__()
        self._wording = wording

    def emit(self, record: logging.LogRecord) -> None:
        say(_PREFIXES.get(record.levelno, "warning: ") + worded_record(record, self._wording))


@contextlib.contextmanager
def timed(title: str) -> Iterator[None]:
    start = time.monotonic()
    try:
        yield
    finally:
        _log.debug("%s: ended after %.2f s", title, time.monotonic() - start)


@contextlib.contextmanager
def _log_stage(stage: Stage) -> Iterator[None]:
    total = "" if stage.total is None else f" on {stage.total:,} {stage.unit}"
    _log.debug("%s: started%s", stage.title, total)
    with timed(stage.title):
        yield


def set_verbosity(quiet: bool, verbose: bool) -> None:
    """With `verbose`, stages are logged in place of the progress bar. It overrides `quiet`."""
    _log.setLevel(logging.DEBUG if verbose else logging.WARNING if quiet else logging.INFO)
    if verbose:
        watcher.set(_log_stage)
    else:
        watcher.set(show if sys.stderr.isatty() and not quiet else contextlib.nullcontext)
