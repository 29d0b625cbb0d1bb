"""`dnazip mail`: an archive in a message, as a draft or sent."""

import dataclasses
import logging
import os
from collections.abc import Sequence

from dnazip.api.info import describe
from dnazip.container.encryption import KeyFiles, Keys, Secret, encrypt, read_recipients, reveal
from dnazip.container.sections import Container, Kind
from dnazip.errors import OutputError, UsageError
from dnazip.files.output import check_output, open_output
from dnazip.files.source import StrPath, display_name
from dnazip.mailing.body import private_names, write_body
from dnazip.mailing.mime import MESSAGE_BYTES, Attachment, compose, parse_address
from dnazip.mailing.smtp import parse_server, send
from dnazip.pipeline.inputs import as_paths
from dnazip.pipeline.opening import open_unwrapped

log = logging.getLogger("dnazip")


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
    for wrong, remedy in [
        (not receivers, "name a receiver with --to."),
        ((output is None) == (smtp is None), "give one of -o, for a draft, and --smtp, to send."),
        (public and passphrase is not None, "give --recipient or --passphrase, not both."),
        (server and not author, "--smtp needs your own address. Give it with --from."),
        (user is not None and not server, "--user is the login for --smtp. A draft needs none."),
        ((user is None) != (password is None), "a login needs both a user and a password."),
        (not 0 < max_size <= MESSAGE_BYTES, f"--max-size is from 1 to {MESSAGE_BYTES:,} bytes."),
    ]:
        if wrong:
            raise UsageError(remedy)
    inputs = [archive, *keys.files, *(key for key in public if os.path.exists(key))]
    check_output(output, force, inputs)
    locks = read_recipients(public)
    encrypted = bool(public) or passphrase is not None

    name = display_name(archive)
    with open_unwrapped(archive, keys) as file, Container(file, name=name) as container:
        if container.kind in (Kind.MAP, Kind.SCRATCH):
            raise UsageError(f"{name} is {container.kind.description}. Name an archive to mail.")
        if keys.used and not encrypted:
            raise UsageError(
                f"{name} is encrypted, and would be sent decrypted. "
                "Add --recipient or --passphrase."
            )
        _check_size(container.size * 4 // 3, max_size, name)
        found = describe(container)  # This checks every checksum.
        file.seek(0)
        data = file.read()

    letter = write_body(found, os.path.basename(archive), bool(public), passphrase is not None)
    if encrypted:
        data = encrypt(data, locks, passphrase)
    attachment = Attachment(letter.attachment, data)
    message = compose(author, receivers, letter.subject, letter.body, attachment, not server)
    _check_size(len(message), max_size, name)
    if encrypted:
        _check_addresses([" ".join(a) for a in (author, *receivers) if a], private_names(found))
    else:
        log.warning(
            "the attachment is not encrypted: every server on its way can read it. "
            "--recipient KEY or --passphrase encrypts it"
        )

    if server and author:
        mailboxes = list(dict.fromkeys(each.mailbox for each in receivers))
        login = None if user is None or password is None else (user, reveal(password))
        send(server, message, author.mailbox, mailboxes, login)
        log.info(f"sent {len(message):,} bytes to {', '.join(mailboxes)} through {server}")
    else:
        with open_output(output, force, inputs) as out:
            out.write(message)
        log.info(f"wrote a draft of {len(message):,} bytes: open it in a mail client to send it")
    return MailResult(letter.attachment, len(message), encrypted)


def _check_size(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise OutputError(
            f"a message with {name} takes {size:,} bytes or more, over the limit of {limit:,}. "
            "Make it smaller (convert with -f, -m or --drop-ids), share it another way, or raise "
            "--max-size if both mail servers allow."
        )


def _check_addresses(addresses: Sequence[str], names: Sequence[str]) -> None:
    """Warn of the one place where a name can show that dnazip cannot leave out."""
    text = " ".join(addresses).casefold()
    # Shorter names are in most addresses by chance.
    if shown := next((name for name in names if len(name) > 3 and name.casefold() in text), None):
        log.warning(f"an address holds the name {shown!r}, and addresses are not encrypted")
