"""Mail messages (RFC 5322 and MIME): writing one with an attachment, and reading attachments."""

import codecs
import email
import email.policy
import email.utils
import os
import re
from collections.abc import Iterator, Sequence
from email.message import EmailMessage
from typing import BinaryIO, NamedTuple

import idna

from dnazip.errors import InputError, UsageError, option

# A message is held in memory, several times over.
MESSAGE_BYTES = 150_000_000

_MOST_PARTS = 10_000
_MOST_NESTED = 4
_POLICY = email.policy.SMTP.clone(cte_type="7bit", refold_source="none")
_ATOM = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_MAILBOX = re.compile(rf"{_ATOM}(\.{_ATOM})*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*")
_NAMED = re.compile(r'(?:"([^"]*)"|([^"<>@]*))\s*<([^<>]*)>')
_ADDRESS_CHARACTERS = 200
_FIRST_LINE = re.compile(rb"From |[A-Za-z][\w-]*:")
_USUAL_HEADER = re.compile(rb"(?im)^(from|to|subject|received|mime-version|content-type):")
_NEXT_IN_MBOX = re.compile(rb"\n(?=From \S+ .*\d\d:\d\d.*\n[A-Za-z][\w-]*:)")


class Address(NamedTuple):
    name: str
    mailbox: str


class Attachment(NamedTuple):
    name: str
    data: bytes


def ascii_domain(domain: str) -> str:
    """Encode a domain as DNS does, by IDNA 2008. Raise UnicodeError if it has no such form.

    Python's own codec follows IDNA 2003, which turns `straße` into `strasse`: another domain.
    """
    if domain.isascii():
        return domain.encode("idna").decode()  # This only checks the length of each label.
    # Older tables of UTS 46 turn the capital sharp s into "ss" too.
    return idna.encode(domain.replace("\u1e9e", "ß"), uts46=True).decode()


def parse_address(text: str) -> Address:
    """Take `a@b` or `Name <a@b>`, and nothing that could be read as more than that."""
    named = _NAMED.fullmatch(text.strip())
    name, mailbox = (named[1] or named[2] or "", named[3]) if named else ("", text)
    local, _, domain = mailbox.strip().rpartition("@")
    try:
        mailbox = f"{local}@{ascii_domain(domain)}"
    except UnicodeError:
        if local and text.isprintable() and not domain.isascii():
            raise UsageError(
                f"{text[:80]!r} is not one mail address: IDNA 2008 does not allow its domain.",
                hint="Check the spelling, or give the domain's xn-- form.",
            ) from None
        mailbox = ""
    # =? starts an encoded word, which a mail client would turn into any text at all.
    plain = text.isprintable() and "=?" not in text
    if not (plain and len(text) <= _ADDRESS_CHARACTERS and _MAILBOX.fullmatch(mailbox)):
        raise UsageError(
            f"{text[:80]!r} is not one mail address.",
            hint="Write a@example.org or 'Name <a@example.org>', "
            f"and repeat {option('to')} for several.",
        )
    return Address(name.strip(), mailbox)


def compose(
    sender: Address | None,
    to: Sequence[Address],
    subject: str,
    body: str,
    attachment: Attachment,
    draft: bool,
) -> bytes:
    message = EmailMessage(_POLICY)
    # Raw, because refolding a long name can lose its quotes.
    if sender:
        message.set_raw("From", email.utils.formataddr(sender))
    message.set_raw("To", ",\n ".join(map(email.utils.formataddr, to)))
    message["Subject"] = subject
    message["Date"] = email.utils.formatdate(localtime=True)
    if draft:
        message["X-Unsent"] = "1"
    elif sender:
        domain = sender.mailbox.rpartition("@")[2]
        message.set_raw("Message-ID", email.utils.make_msgid(domain=domain))
    message.set_content(body, cte="7bit" if body.isascii() else "quoted-printable")
    message.add_attachment(attachment.data, "application", "octet-stream", filename=attachment.name)
    return message.as_bytes()


def _as_utf8(data: bytes) -> bytes:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8).lstrip()


def is_message(head: bytes) -> bool:
    head = _as_utf8(head)
    return bool(_FIRST_LINE.match(head) and _USUAL_HEADER.search(head))


def read_parts(file: BinaryIO, name: str) -> list[Attachment]:
    """Return every part of a message or an mbox, and of the messages forwarded in it."""
    remedy = "Save the attachment from a mail client, and give that."
    if os.fstat(file.fileno()).st_size > MESSAGE_BYTES:
        raise InputError(
            f"{name} is a message of over {MESSAGE_BYTES:,} bytes.", path=name, hint=remedy
        )
    try:
        return list(_parts(file.read(), _MOST_NESTED))
    except (RecursionError, ValueError, LookupError, TypeError):
        raise InputError(
            f"{name} is a malformed or too intricate message.", path=name, hint=remedy
        ) from None


def _parts(data: bytes, depth: int) -> Iterator[Attachment]:
    data = _as_utf8(data)
    # The parser keeps an object for each line, and a larger one for each part.
    lines = max(data.count(b"\n"), data.count(b"\r"))
    if not depth or lines > MESSAGE_BYTES // 50 or data.count(b"\n--") > _MOST_PARTS:
        raise ValueError
    for text in _NEXT_IN_MBOX.split(data) if data.startswith(b"From ") else [data]:
        for part in email.message_from_bytes(text).walk():
            content = part.get_payload(decode=True)
            if not isinstance(content, bytes):
                continue
            filename = part.get_filename("")
            if filename.lower().endswith(".eml") and is_message(content):
                yield from _parts(content, depth - 1)
            else:
                yield Attachment(filename, content)
