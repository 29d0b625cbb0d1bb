"""The `mail` command, whose options no other command shares."""

import re
from typing import Annotated

import dnazip
from dnazip.cli import secrets
from dnazip.cli.options import Archive, Force, Identity, Quiet, Verbose, flag
from dnazip.errors import UsageError


def _size(text: str) -> int:
    found = re.fullmatch(r"(\d{1,15}(?:\.\d+)?) ?([kmg]?)b?", text.strip().lower())
    if not found:
        raise UsageError(f"--max-size takes a size such as 10MB or 500kB, not {text!r}.")
    return round(float(found[1]) * 1000 ** ["", "k", "m", "g"].index(found[2]))


def mail(
    archive: Archive,
    to: Annotated[list[str], flag("--to", metavar="ADDRESS", help="A receiver. Repeatable.")],
    output: Annotated[
        str | None, flag("-o", "--output", metavar="MSG.eml", help="Write a draft.")
    ] = None,
    smtp: Annotated[
        str | None, flag("--smtp", metavar="HOST:PORT", help="Send through this server.")
    ] = None,
    sender: Annotated[str | None, flag("--from", metavar="ADDRESS", help="Your address.")] = None,
    user: Annotated[
        str | None,
        flag("--user", metavar="NAME", help="Log in. Asks, or reads $DNAZIP_SMTP_PASSWORD."),
    ] = None,
    recipients: Annotated[
        list[str] | None,
        flag("--recipient", metavar="KEY", help="Encrypt to an age or SSH key, or a file of them."),
    ] = None,
    passphrase: Annotated[
        bool, flag("--passphrase", help="Encrypt with one. Asks, or reads $DNAZIP_PASSPHRASE.")
    ] = False,
    max_size: Annotated[
        str, flag("--max-size", metavar="SIZE", help="Of the encoded message. Default: 25MB.")
    ] = "25MB",
    identity: Identity = None,
    force: Force = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Put an archive in a mail message: a draft, or sent.

    Examples:
        dnazip mail person.dnz --to ana@example.org --passphrase -o draft.eml
    """
    dnazip.mail(
        archive,
        output,
        to=to,
        sender=sender,
        smtp=smtp,
        user=user,
        password=None if user is None else secrets.smtp_password,
        recipients=recipients or (),
        passphrase=secrets.new_passphrase if passphrase else None,
        max_size=_size(max_size),
        identity=identity or (),
        old_passphrase=secrets.passphrase,
        force=force,
    )
