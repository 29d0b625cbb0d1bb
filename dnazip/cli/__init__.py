"""The command line. It parses, calls the API and prints; errors are caught here, once."""

import contextlib
import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import typer

from dnazip.cli.commands import app
from dnazip.cli.flags import flag_wording
from dnazip.cli.locales import escape_unprintable, use_utf8
from dnazip.cli.messages import Messages, say
from dnazip.errors import DnazipError, UsageError

_CLOSED_PIPE = 128 + signal.SIGPIPE
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    parser = typer.main.get_command(app)
    wording = flag_wording(parser, sys.argv[1:] if arguments is None else arguments)
    log, handler = logging.getLogger("dnazip"), Messages(wording)
    log.addHandler(handler)
    try:
        parser(arguments, prog_name="dnazip")
    except SystemExit as exit:
        if isinstance(exit.__context__, BrokenPipeError):
            return _CLOSED_PIPE
        return int(exit.code or 0)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except DnazipError as error:
        say(f"error: {error.worded(wording)}")
        return 2 if isinstance(error, UsageError) else 1
    except MemoryError:
        say("error: out of memory. Try fewer --threads.")
        return 1
    except OSError as error:
        say(f"error: {error.filename or 'input or output'}: {error.strerror or error}.")
        return 1
    finally:
        log.removeHandler(handler)
    return 0


def run() -> NoReturn:
    """The console script."""
    use_utf8()
    escape_unprintable()
    # A job scheduler's SIGTERM gets the same tidy exit as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # NumPy would start a thread for each core, for linear algebra that is never used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Start-up makes many objects that all stay, and the work itself makes few.
    gc.set_threshold(100_000)
    code = main()
    gc.freeze()  # Spares the last collection.
    try:
        sys.stdout.flush()
    except OSError as error:
        code = code or (_CLOSED_PIPE if isinstance(error, BrokenPipeError) else 1)
        with contextlib.suppress(OSError):  # Or Python would try again, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sys.exit(code)
