"""Making the command line behave alike in every locale."""

import contextlib
import io
import os
import sys


def use_utf8() -> None:
    """Start Python again in its UTF-8 mode, if the locale has another encoding.

    Names inside files are UTF-8. In another locale they would not equal the same bytes in an
    argument, and could not become file names. The mode cannot be set once Python is running.
    """
    if sys.getfilesystemencoding() != "utf-8" and "utf8" not in sys._xoptions:
        with contextlib.suppress(OSError, ValueError):
            os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def escape_unprintable() -> None:
    """Have a character that the output's encoding lacks printed as an escape."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
