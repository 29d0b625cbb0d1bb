"""A VCF archive in the place of a VCF, as the input of another command."""

import contextlib
import functools
from collections.abc import Generator
from typing import Any, BinaryIO, cast

from dnazip.codecs.byte_exact import RestoreOptions, load
from dnazip.container.encryption import is_encrypted
from dnazip.container.sections import MAGIC, Container, Kind
from dnazip.errors import InputError, MismatchError
from dnazip.files.source import StrPath
from dnazip.files.temporary import copy_of
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.text import Unpacked
from dnazip.refmap.finding import find_map


def _text(container: Container, options: RestoreOptions) -> Generator[bytes, None, None]:
    return cast(Generator[bytes, None, None], load(Kind.VCF).restore(container, options))


def _own_map(container: Container, given: StrPath | None) -> StrPath | None:
    """Return `given` if it has the archive's map. It may be the one for the command's output."""
    if given is None or not (needed := load(Kind.VCF).describe(container)["map"]):
        return None
    try:
        with find_map(needed["label"], bytes.fromhex(needed["digest"]), given):
            return given
    except MismatchError:
        return None


def open_archived(
    stack: contextlib.ExitStack,
    reference: Reference | None,
    map: StrPath | None,
    threads: int,
    file: BinaryIO,
    name: str,
) -> Unpacked | None:
    """If `file` is an archive, return what yields its text, for as long as `stack` lasts."""
    head = cast(Any, file).peek(len(MAGIC))
    if is_encrypted(head):
        raise InputError(
            f"{name} is encrypted.", path=name, hint="Decrypt it first, with `age -d`."
        )
    if not head.startswith(MAGIC):
        return None
    with contextlib.ExitStack() as spool:
        if not file.seekable() or file.tell():
            file = spool.enter_context(copy_of(file))
        container = stack.enter_context(Container(file, Kind.VCF, name))
    options = RestoreOptions(reference, threads, map=_own_map(container, map))
    return functools.partial(_text, container, options)
