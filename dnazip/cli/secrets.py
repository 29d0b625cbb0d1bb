"""Passphrases and passwords: from the environment or a terminal, never from an argument."""

import getpass
import os

from dnazip.errors import MismatchError, UsageError

_PASSPHRASE = "DNAZIP_PASSPHRASE"
_PASSWORD = "DNAZIP_SMTP_PASSWORD"


def _ask(prompt: str) -> str | None:
    """Return what is typed, or None without a terminal. Standard input may be the archive."""
    if not (os.isatty(0) or os.isatty(2)):
        return None
    try:
        open("/dev/tty").close()
        return getpass.getpass(prompt)
    except OSError:
        return None
    except (EOFError, UnicodeError):
        return ""


def passphrase() -> str:
    found = os.environ.get(_PASSPHRASE) or _ask("Passphrase of the archive: ")
    if found is None:
        raise MismatchError(
            "the archive has a passphrase, and there is no terminal to ask at.",
            hint=f"Set ${_PASSPHRASE}.",
        )
    return found


def new_passphrase() -> str:
    if found := os.environ.get(_PASSPHRASE):
        return found
    found = _ask("New passphrase: ")
    if found is None:
        raise UsageError(
            "there is no terminal to ask for a passphrase at.", hint=f"Set ${_PASSPHRASE}."
        )
    if found and found != _ask("The same again: "):
        raise UsageError("the two passphrases differ.", hint="Try again.")
    return found


def smtp_password() -> str:
    found = os.environ.get(_PASSWORD) or _ask("SMTP password: ")
    if found is None:
        raise UsageError(
            "there is no terminal to ask for the password at.", hint=f"Set ${_PASSWORD}."
        )
    return found
