"""Opening an archive that a user names, together with what it needs.

The archive may be encrypted, attached to a message, or both. What is taken out of those goes to a
temporary file that has no name.
"""

import contextlib
from collections.abc import Iterator
from typing import BinaryIO

from dnazip.codecs.calls.archive import GenomeArchive, read_header
from dnazip.container.encryption import Keys, is_encrypted
from dnazip.container.sections import MAGIC, Container
from dnazip.errors import InputError
from dnazip.files.source import StrPath, display_name, open_seekable
from dnazip.files.temporary import unnamed_file, writing_temporary
from dnazip.formats.reference import Reference
from dnazip.refmap.finding import find_map

_HEAD_BYTES = 1 << 16
_MOST_WRAPPINGS = 4
_OUTLOOK = b"\xd0\xcf\x11\xe0"


def open_container(path: StrPath, keys: Keys | None = None) -> Container:
    with open_unwrapped(path, keys or Keys()) as file:
        return Container(file, name=display_name(path))


@contextlib.contextmanager
def open_unwrapped(path: StrPath, keys: Keys) -> Iterator[BinaryIO]:
    """Open the bytes of the archive itself."""
    name = display_name(path)
    with contextlib.ExitStack() as stack:
        with writing_temporary():
            file = stack.enter_context(open_seekable(path))
            for _ in range(_MOST_WRAPPINGS):
                head = file.read(_HEAD_BYTES)
                file.seek(0)
                if head.startswith(MAGIC) or not (is_encrypted(head) or _is_mail(head, name)):
                    break
                inner = stack.enter_context(unnamed_file())
                if is_encrypted(head):
                    keys.decrypt(file, inner, name)
                else:
                    inner.write(_attached(file, name))
                inner.seek(0)
                file = inner
        yield file


def _is_mail(head: bytes, name: str) -> bool:
    from dnazip.mailing.mime import is_message  # A plain archive need not wait for `email`.

    if head.startswith(_OUTLOOK):
        raise InputError(
            f"{name} is not a dnazip archive.",
            path=name,
            hint="If it is Outlook's .msg, save the attachment from it.",
        )
    return is_message(head)


def _attached(file: BinaryIO, name: str) -> bytes:
    from dnazip.mailing.mime import read_parts

    parts = read_parts(file, name)
    # By content, since a gateway may rename an attachment. Two copies of one archive are one.
    found = {p.data: p.name for p in parts if p.data.startswith(MAGIC) or is_encrypted(p.data)}
    if len(found) > 1:
        names = ", ".join(repr(each[:60]) for each in list(found.values())[:3])
        raise InputError(
            f"{name} has {len(found):,} archives ({names}{', ...' if len(found) > 3 else ''}).",
            path=name,
            hint="Save the one that you want, and give that.",
        )
    if found:
        return next(iter(found))
    if any(part.name.endswith((".dnz", ".age")) for part in parts):
        raise InputError(
            f"the attachment of {name} is damaged or cut short.", path=name, hint="Save it again."
        )
    raise InputError(
        f"{name} is a message with no dnazip archive attached.", path=name, hint="Save it whole."
    )


@contextlib.contextmanager
def open_genome(
    archive: StrPath | Container,
    reference: StrPath | None = None,
    map: StrPath | None = None,
    keys: Keys | None = None,
) -> Iterator[GenomeArchive]:
    with contextlib.ExitStack() as stack:
        if not isinstance(archive, Container):
            archive = stack.enter_context(open_container(archive, keys))
        header = read_header(archive)
        refmap = None
        if header.map is not None:
            refmap = stack.enter_context(find_map(header.map, header.map_digest, map))
        opened = stack.enter_context(Reference(reference)) if reference is not None else None
        yield GenomeArchive(archive, opened, refmap)
