"""Writing restored text as it is, as BGZF or as BCF."""

import contextlib
import functools
import os
import shutil
import sys
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import BinaryIO

from dnazip.codecs.byte_exact import TextPiece
from dnazip.errors import UsageError, option
from dnazip.files.bgzf import deflate_file, named_as_bgzf
from dnazip.files.output import (
    Output,
    is_folder,
    is_standard,
    is_stream,
    open_output,
    path_of,
    staged,
)
from dnazip.files.source import StrPath
from dnazip.files.temporary import temporary_folder
from dnazip.formats.vcf import bcf
from dnazip.parallel.executor import ordered_map

TEXT, BGZF, BCF = "v", "z", "b"
PIECE_BYTES = 32 * 0xFF00
_SMALL_BYTES = 1 << 14


def output_type_of(output: Output | None, given: str | None) -> str:
    """Return the type that was given, or else the one that the output's name asks for."""
    path = path_of(output)
    if given is None:
        if path is None or is_folder(path):
            return TEXT
        if os.fspath(path).lower().endswith(".bcf"):
            return BCF
        return BGZF if named_as_bgzf(path) else TEXT
    if given not in (TEXT, BGZF, BCF):
        raise UsageError(
            f"{option('output_type')} cannot be {given!r}.",
            hint="Give v for text, z for BGZF or b for BCF.",
        )
    if given == BCF and is_folder(path):
        raise UsageError(
            f"{path} is a folder, which takes text or BGZF.",
            path=path,
            hint="Name a file to write.",
        )
    binary_to_stdout = given != TEXT and is_standard(output)
    if binary_to_stdout and (not hasattr(sys.stdout, "buffer") or sys.stdout.isatty()):
        raise UsageError(
            f"{option('output_type', given)} is binary, and standard output shows only text.",
            hint=f"Give {option('output')}.",
        )
    return given


def deflated(pieces: Iterable[TextPiece], threads: int) -> Generator[bytes, None, None]:
    """Yield a BGZF file. Large pieces are cut up, so that the threads do not each hold one."""
    slices = (
        memoryview(piece)[start : start + PIECE_BYTES]
        for piece in _gathered(pieces)
        for start in range(0, len(piece), PIECE_BYTES)
    )
    return deflate_file(slices, functools.partial(ordered_map, threads=threads))


def write_restored(
    output: Output | None,
    output_type: str,
    header: TextPiece,
    body: Iterator[TextPiece],
    *,
    threads: int,
    force: bool,
    inputs: Sequence[StrPath | None],
) -> None:
    """Write a header and a body. For BCF, each piece of the body must be whole lines."""
    with contextlib.ExitStack() as stack:
        if output_type != BCF:
            pieces = _after(header, body)
            if output_type == BGZF:
                pieces = stack.enter_context(contextlib.closing(deflated(pieces, threads)))
            stack.enter_context(open_output(output, force, inputs)).writelines(pieces)
            return
        path, lines = path_of(output), map(bytes, _gathered(body))
        if path is None or is_stream(path):
            out = stack.enter_context(open_output(output, force, inputs))
            name = "standard output" if is_standard(output) else os.fspath(path or "the output")
            _stream_bcf(out, bytes(header), lines, name)
        else:
            target = stack.enter_context(staged(path, force, inputs))
            bcf.write(target, bytes(header), lines, os.fspath(path))


def _stream_bcf(out: BinaryIO, header: bytes, body: Iterable[bytes], name: str) -> None:
    """Let htslib write to a temporary file, and pass on what it adds as it goes.

    It cannot write to `out` itself: it needs a name, and it does not tell a closed pipe or a full
    disk from a bad record.
    """

    def chunks(written: BinaryIO) -> Iterator[bytes]:
        for chunk in body:
            shutil.copyfileobj(written, out)
            written.truncate(0)  # This frees the space. htslib goes on from its own offset.
            yield chunk

    with temporary_folder() as folder:
        path = folder / "restored.bcf"
        with path.open("w+b", buffering=0) as written:
            bcf.write(path, header, chunks(written), name)
            shutil.copyfileobj(written, out)


def _gathered(pieces: Iterable[TextPiece]) -> Iterator[TextPiece]:
    """Join small pieces, such as the lines of one scaffold, which would each be a BGZF block."""
    held = bytearray()
    for piece in pieces:
        is_small = len(piece) < _SMALL_BYTES
        if is_small:
            held += piece
        if held and (not is_small or len(held) >= PIECE_BYTES):
            yield bytes(held)
            held.clear()
        if not is_small:
            yield piece
    yield bytes(held)


def _after(header: TextPiece, body: Iterator[TextPiece]) -> Iterator[TextPiece]:
    """Decode the first block before anything is written: most errors show there."""
    first = next(body, b"")
    yield from (header, first)
    del first
    yield from body
