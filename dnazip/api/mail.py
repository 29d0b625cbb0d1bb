"""`mail`: an archive in a message, as a draft or sent."""

import dataclasses
import logging
import os
from collections.abc import Sequence

from dnazip.container.encryption import KeyFiles, Keys, Secret, encrypt, read_recipients, reveal
from dnazip.container.sections import Container, Kind
from dnazip.errors import OutputError, UsageError, option
from dnazip.files.output import check_output, open_output
from dnazip.files.source import StrPath, display_name
from dnazip.mailing.body import private_names, write_body
from dnazip.mailing.mime import MESSAGE_BYTES, Attachment, compose, parse_address
from dnazip.mailing.smtp import parse_server, send
from dnazip.pipeline.scan.inputs import as_paths
from dnazip.reading.describing import describe
from dnazip.reading.opening import open_unwrapped

log = logging.getLogger("dnazip")

_ENCRYPTING = f"{option('recipients')} or {option('passphrase')}"


@dataclasses.dataclass(frozen=True)
class MailResult:
    """The attachment's name, and the size of the whole message as encoded."""

    attachment: str
    bytes: int
    encrypted: bool


def mail(
    archive: StrPath,
    output: StrPath | None = None,
    *,
    to: str | Sequence[str],
    sender: str | None = None,
    smtp: str | None = None,
    user: str | None = None,
    password: Secret | None = None,
    recipients: KeyFiles = (),
    passphrase: Secret | None = None,
    max_size: int = 25_000_000,
    identity: KeyFiles = (),
    old_passphrase: Secret | None = None,
    force: bool = False,
) -> MailResult:
    """Write a message with the archive to `output` as a draft, or send it through `smtp`.

    `recipients` (public keys, or files of them) or `passphrase` encrypts the attachment.
    `identity` or `old_passphrase` opens an `archive` that is encrypted already.
    """
    public, keys = as_paths(recipients), Keys(identity, old_passphrase)
    receivers = [parse_address(each) for each in ([to] if isinstance(to, str) else to)]
    if sender is None and user is not None and "@" in user:
        sender = user
    author = None if sender is None else parse_address(sender)
    server = None if smtp is None else parse_server(smtp)
    for wrong, problem in [
        (not receivers, f"name a receiver with {option('to')}."),
        (
            (output is None) == (smtp is None),
            f"give one of {option('output')}, for a draft, and {option('smtp')}, to send.",
        ),
        (public and passphrase is not None, f"give {_ENCRYPTING}, not both."),
        (
            server and not author,
            f"{option('smtp')} needs your own address. Give it with {option('sender')}.",
        ),
        (
            user is not None and not server,
            f"{option('user')} is the login for {option('smtp')}. A draft needs none.",
        ),
        ((user is None) != (password is None), "a login needs both a user and a password."),
        (
            not 0 < max_size <= MESSAGE_BYTES,
            f"{option('max_size')} is from 1 to {MESSAGE_BYTES:,} bytes.",
        ),
    ]:
        if wrong:
            raise UsageError(problem)
    inputs = [archive, *keys.files, *(key for key in public if os.path.exists(key))]
    check_output(output, force, inputs)
    public_keys = read_recipients(public)
    encrypted = bool(public) or passphrase is not None

    name = display_name(archive)
    with open_unwrapped(archive, keys) as file, Container(file, name=name) as container:
        if container.kind in (Kind.MAP, Kind.SCRATCH):
            raise UsageError(
                f"{name} is {container.kind.description}.",
                path=name,
                hint="Name an archive to mail.",
            )
        if keys.used and not encrypted:
            raise UsageError(
                f"{name} is encrypted, and would be sent decrypted.",
                path=name,
                hint=f"Add {_ENCRYPTING}.",
            )
        _check_size(container.size * 4 // 3, max_size, name)
        found = describe(container)  # This checks every checksum.
        file.seek(0)
        data = file.read()

    body = write_body(found, os.path.basename(archive), bool(public), passphrase is not None)
    if encrypted:
        data = encrypt(data, public_keys, passphrase)
    attachment = Attachment(body.attachment, data)
    message = compose(author, receivers, body.subject, body.text, attachment, not server)
    _check_size(len(message), max_size, name)
    if encrypted:
        _check_addresses([" ".join(a) for a in (author, *receivers) if a], private_names(found))
    else:
        log.warning(
            "the attachment is not encrypted: every server on its way can read it. "
            f"{option('recipients', 'KEY')} or {option('passphrase')} encrypts it"
        )

    if server and author:
        mailboxes = list(dict.fromkeys(each.mailbox for each in receivers))
        login = None if user is None or password is None else (user, reveal(password))
        log.debug("sending through %s, %s a login", server, "with" if login else "without")
        send(server, message, author.mailbox, mailboxes, login)
        log.info(f"sent {len(message):,} bytes to {', '.join(mailboxes)} through {server}")
    else:
        with open_output(output, force, inputs) as out:
            out.write(message)
        log.info(f"wrote a draft of {len(message):,} bytes: open it in a mail client to send it")
    return MailResult(body.attachment, len(message), encrypted)


def _check_size(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise OutputError(
            f"a message with {name} takes {size:,} bytes or more, over the limit of {limit:,}.",
            path=name,
            hint=f"Make it smaller (convert with {option('reference')}, {option('map')} or "
            f"{option('drop_ids')}), share it another way, or raise {option('max_size')} if both "
            "mail servers allow.",
        )


def _check_addresses(addresses: Sequence[str], names: Sequence[str]) -> None:
    """Warn of the one place where a name can show that dnazip cannot leave out."""
    text = " ".join(addresses).casefold()
    # Shorter names are in most addresses by chance.
    if shown := next((name for name in names if len(name) > 3 and name.casefold() in text), None):
        log.warning(f"an address holds the name {shown!r}, and addresses are not encrypted")
