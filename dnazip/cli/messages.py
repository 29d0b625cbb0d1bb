"""What goes to standard error."""

import contextlib
import logging
import sys

from dnazip.cli.progress import show
from dnazip.errors import OptionWording, worded_record
from dnazip.formats.names import printable
from dnazip.parallel.progress import watcher


def say(text: str) -> None:
    """Print one line. It may quote a stranger's file, so nothing in it may steer the terminal."""
    print(f"dnazip: {printable(text)}", file=sys.stderr, flush=True)


class Messages(logging.Handler):
    def __init__(self, wording: OptionWording) -> None:
        super().__init__()
        self._wording = wording

    def emit(self, record: logging.LogRecord) -> None:
        say("warning: " * (record.levelno >= logging.WARNING) + worded_record(record, self._wording))


def set_quiet(quiet: bool) -> None:
    logging.getLogger("dnazip").setLevel(logging.WARNING if quiet else logging.INFO)
    watcher.set(show if sys.stderr.isatty() and not quiet else contextlib.nullcontext)
