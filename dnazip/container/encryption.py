"""Encryption in the age format (age-encryption.org/v1), through pyrage.

No error here quotes a key: what was given in place of a public one may be a secret.
"""

import base64
import codecs
import contextlib
import mmap
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, BinaryIO

import pyrage

from dnazip.errors import ArchiveError, DnazipError, InputError, MismatchError, UsageError, option
from dnazip.files.source import StrPath, display_name, open_raw

# A passphrase or password, or a function that is called for it when it is needed.
Secret = str | Callable[[], str]
KeyFiles = StrPath | Sequence[StrPath]

_MAGIC = b"age-encryption.org/"
_ARMOR = b"-----BEGIN AGE ENCRYPTED FILE-----"
_HEAD_BYTES = 1 << 12
_KEY_FILE_BYTES = 1 << 20
# pyrage streams with keys, but holds a file that has a passphrase in memory.
_PASSPHRASE_FILE_BYTES = 1 << 29
# scrypt takes 1 kB << work factor. The age program stops at the same one.
_MOST_WORK = 22
_SCRYPT = re.compile(rb"\n-> scrypt \S+ (\d{1,9})")
_PRIVATE = re.compile(r"AGE-SECRET-KEY-|PRIVATE KEY-----", re.IGNORECASE)
_PUBLIC = re.compile(r"age1|ssh-|ecdsa-|sk-")


def reveal(secret: Secret) -> str:
    text = secret if isinstance(secret, str) else secret()
    if not text or re.search("[\ud800-\udfff]", text):
        raise UsageError(
            "the passphrase or password is empty, or is not UTF-8 text.", hint="Give another."
        )
    return text


def is_encrypted(head: bytes) -> bool:
    return head.startswith(_MAGIC) or _unpadded(head).startswith(_ARMOR)


def _unpadded(head: bytes) -> bytes:
    """Drop what an editor or a paste puts before armored text."""
    return head.removeprefix(codecs.BOM_UTF8).lstrip()


def _key_text(path: StrPath) -> str:
    with open_raw(path) as file:
        data = file.read(_KEY_FILE_BYTES + 1)
    if len(data) > _KEY_FILE_BYTES:
        raise InputError(f"{display_name(path)} is too large to be a file of keys.", path=path)
    if is_encrypted(data):
        raise InputError(
            f"{path} is itself encrypted.", path=path, hint="Give it as <(age -d FILE)."
        )
    if not data.strip():
        raise InputError(f"{display_name(path)} is empty, so it holds no key.", path=path)
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8-sig", "replace")


def _key_lines(text: str) -> Iterator[tuple[int, str]]:
    lines = enumerate(map(str.strip, text.splitlines()), 1)
    return ((number, line) for number, line in lines if line and not line.startswith("#"))


def _recipient(key: str, where: str) -> Any:
    if _PRIVATE.search(key):
        raise InputError(
            f"{where} is a private key.",
            hint="Give the public one: age-keygen -y FILE prints it, and for SSH it is the .pub "
            "file.",
        )
    try:
        return (pyrage.x25519 if key.startswith("age1") else pyrage.ssh).Recipient.from_str(key)
    except (pyrage.RecipientError, UnicodeError):
        raise InputError(
            f"{where} is not a valid public key (age1..., ssh-ed25519 or ssh-rsa).",
            hint="Copy it again.",
        ) from None


def read_recipients(given: Sequence[StrPath]) -> list[Any]:
    """Parse public keys. Each item is a key, or a file that has one to a line."""
    keys = []
    for number, item in enumerate(given, 1):
        text = os.fspath(item).strip()
        if not os.path.exists(item) and (not text or _PUBLIC.match(text) or _PRIVATE.search(text)):
            lines = [
                (f"{option('recipients')} number {number}", line)
                for line in text.splitlines() or [""]
            ]
        else:
            lines = [(f"{item}, line {n},", line) for n, line in _key_lines(_key_text(item))]
        if not lines:
            raise InputError(
                f"{item} holds no public key.", path=item, hint="Ask the receiver for one."
            )
        keys += [_recipient(line, where) for where, line in lines]
    return keys


def _identities(path: StrPath) -> list[Any]:
    if _PRIVATE.search(os.fspath(path)) and not os.path.exists(path):
        raise UsageError(f"{option('identity')} takes the name of a key's file, not the key.")
    text = _key_text(path)
    lines = [line for _, line in _key_lines(text)]
    try:
        if "PRIVATE KEY-----" in text:
            return [pyrage.ssh.Identity.from_buffer("\n".join([*lines, ""]).encode())]
        if lines:
            return [pyrage.x25519.Identity.from_str(line) for line in lines]
    except pyrage.IdentityError as error:
        if "decrypted first" in str(error):
            raise InputError(
                f"{path} is an SSH key with a passphrase, which dnazip cannot unlock.",
                path=path,
                hint="Save the attachment, and pipe it in: age -d -i KEY FILE | dnazip COMMAND -",
            ) from None
    kind = "a public key" if lines and _PUBLIC.match(lines[0]) else "not a private key"
    raise InputError(
        f"{path} is {kind}.", path=path, hint="Give the private age, ssh-ed25519 or ssh-rsa key."
    )


def encrypt(data: bytes, recipients: Sequence[Any], passphrase: Secret | None) -> bytes:
    """Encrypt with the passphrase if there is one, else to the result of `read_recipients`."""
    try:
        if passphrase is not None:
            return bytes(pyrage.passphrase.encrypt(data, reveal(passphrase)))
        return bytes(pyrage.encrypt(data, list(recipients)))
    except pyrage.EncryptError as error:
        raise InputError(f"cannot encrypt: {error}.") from None


def _work_factor(head: bytes) -> int | None:
    """Return the cost of a file's passphrase, or None if it is encrypted to keys."""
    if head.startswith(_ARMOR):
        with contextlib.suppress(ValueError):
            head = base64.b64decode(b"".join(head[len(_ARMOR) :].split()[:2]))
    found = _SCRYPT.search(head.partition(b"\n---")[0])
    return int(found[1]) if found else None


class Keys:
    """What a user has for opening encrypted files. Nothing is read or asked before it is needed."""

    def __init__(self, identity: KeyFiles = (), passphrase: Secret | None = None) -> None:
        self.files = [identity] if isinstance(identity, str | os.PathLike) else list(identity)
        self.used = False
        self._passphrase = passphrase
        self._identities: list[Any] = []

    def decrypt(self, source: BinaryIO, target: BinaryIO, name: str) -> None:
        """Write the content of a seekable file, binary or armored, to `target`."""
        head = source.read(_HEAD_BYTES)
        source.seek(len(head) - len(_unpadded(head)))
        work = _work_factor(_unpadded(head))
        try:
            if work is None:
                pyrage.decrypt_io(source, target, self._private_keys(name))
            else:
                _check_cost(source, work, name)
                target.write(
                    pyrage.passphrase.decrypt(source.read(), self._revealed_passphrase(name))
                )
        except (pyrage.DecryptError, OSError) as error:
            if getattr(error, "errno", None):  # The disk's failure, not the file's.
                raise
            raise self._failure(str(error), work is not None, name) from None
        self.used = True

    def _private_keys(self, name: str) -> list[Any]:
        if not self.files:
            raise MismatchError(
                f"{name} is encrypted to a key.",
                path=name,
                hint=f"Give the private key with {option('identity')} FILE.",
            )
        self._identities = self._identities or [k for f in self.files for k in _identities(f)]
        return self._identities

    def _revealed_passphrase(self, name: str) -> str:
        if self._passphrase is None:
            raise MismatchError(
                f"{name} is encrypted with a passphrase.", path=name, hint="Give it."
            )
        self._passphrase = reveal(self._passphrase)
        return self._passphrase

    def _failure(self, cause: str, by_passphrase: bool, name: str) -> DnazipError:
        if cause.startswith("Excessive work"):
            return ArchiveError(
                f"{name} is too slow to unlock on this machine.", path=name, hint="Try age -d."
            )
        if by_passphrase and cause == "Decryption failed":
            return MismatchError(
                f"wrong passphrase for {name}, or its header is damaged.", path=name
            )
        if cause in ("No matching keys found", "Decryption failed"):
            return MismatchError(
                f"wrong key: {name} is not encrypted to {', '.join(map(str, self.files))}, or its "
                "header is damaged.",
                path=name,
                hint="Ask the sender which public key was used.",
            )
        cause = cause.partition("\n")[0].rstrip(".")
        return ArchiveError(
            f"{name} is damaged or cut short ({cause}).", path=name, hint="Get a fresh copy."
        )


def _check_cost(source: BinaryIO, work: int, name: str) -> None:
    size = os.fstat(source.fileno()).st_size
    if size > _PASSPHRASE_FILE_BYTES:
        raise InputError(
            f"{name} has a passphrase and over {_PASSPHRASE_FILE_BYTES:,} bytes.",
            path=name,
            hint="Pipe it in: age -d FILE | dnazip COMMAND -",
        )
    if work > _MOST_WORK:
        raise ArchiveError(
            f"{name} has a work factor of {work}; the limit is {_MOST_WORK}.", path=name
        )
    needed = (1024 << work) + 4 * size
    try:  # pyrage would abort the process if it could not have the memory.
        mmap.mmap(-1, needed).close()
    except OSError:
        raise InputError(
            f"{name} needs {needed >> 20:,} MB of memory to unlock.", path=name
        ) from None
