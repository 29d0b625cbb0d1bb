"""A VCF archive in the place of a VCF, as the input of another command."""

import contextlib
import functools
import shutil
import tempfile
from collections.abc import Generator
from typing import Any, BinaryIO, cast

from dnazip.codecs.byte_exact import RestoreOptions, load
from dnazip.container.encryption import is_encrypted
from dnazip.container.sections import MAGIC, Container, Kind
from dnazip.errors import InputError
from dnazip.files.output import writing
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.text import Unpacked


def _text(container: Container, options: RestoreOptions) -> Generator[bytes, None, None]:
    return cast(Generator[bytes, None, None], load(Kind.VCF).restore(container, options))


def open_archived(
    stack: contextlib.ExitStack,
    reference: Reference | None,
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
            with writing("a temporary file"):
                copy = cast(BinaryIO, spool.enter_context(tempfile.TemporaryFile()))
                shutil.copyfileobj(file, copy)
                copy.flush()
            file = copy
        container = stack.enter_context(Container(file, Kind.VCF, name))
    return functools.partial(_text, container, RestoreOptions(reference, threads))
