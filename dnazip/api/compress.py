"""`compress`: keep every byte of the text, by the means that suit its format."""

import collections
import contextlib
import io
import itertools
import logging
import os
import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from dnazip.codecs.byte_exact import (
    Compressed,
    CompressInput,
    CompressOptions,
    RestoreOptions,
    kind_of,
    load,
    restored,
)
from dnazip.codecs.fastq.summary import METHODS as READ_METHODS
from dnazip.container.sections import Container, Kind
from dnazip.errors import InputError, UsageError
from dnazip.files.output import check_output, same_file
from dnazip.files.source import Rejoined, StrPath, content_of, display_name, is_regular, open_raw
from dnazip.formats.reference import Reference
from dnazip.parallel.executor import thread_count
from dnazip.parallel.progress import Stage, stage
from dnazip.pipeline.checking import checked_output
from dnazip.pipeline.inputs import as_paths

_HEAD_BYTES = 1 << 16
_WRAPPER_ENDINGS = re.compile(r"(?<=[^/])(\.(gz|bgz|xz|bz2|zst|zstd))+$", re.IGNORECASE)


@dataclass(frozen=True)
class CompressResult:
    """`output` is None for standard output. `original_bytes` counts the text, once unpacked."""

    output: Path | None
    method: str
    files: tuple[str, ...]
    original_bytes: int
    archive_bytes: int


class _Metered(Rejoined):
    """A file that tells a stage how much of it has been read."""

    def __init__(self, file: BinaryIO, progress: Stage) -> None:
        super().__init__(b"", file)
        self._progress = progress

    def readinto(self, buffer: Any) -> int:
        size = super().readinto(buffer)
        self._progress.advance(size)
        return size


def _opened(named: dict[str, StrPath]) -> Generator[tuple[Kind, CompressInput], None, None]:
    known = all(map(is_regular, named.values()))
    total = sum(map(os.path.getsize, named.values())) if known else None
    with stage("Compressing", total, "B") as progress:
        for name, path in named.items():
            shown = display_name(path)
            with open_raw(path) as stored:
                file = content_of(io.BufferedReader(_Metered(stored, progress)), shown)
                head = file.read(_HEAD_BYTES)
                content = io.BufferedReader(Rejoined(head, file))
                yield kind_of(head, shown), CompressInput(name, shown, content)


def _all_of(kind: Kind, opened: Iterable[tuple[Kind, CompressInput]]) -> Iterator[CompressInput]:
    for other, source in opened:
        if other is not kind:
            raise InputError(
                f"{source.shown} is {other.format}, and cannot share an archive with "
                f"{kind.format}. Compress it by itself."
            )
        yield source


def _unwrapped_name(path: StrPath) -> str:
    return _WRAPPER_ENDINGS.sub("", os.fspath(path))


def _by_name(paths: list[StrPath]) -> dict[str, StrPath]:
    named: dict[str, StrPath] = {}
    for path in paths:
        name = "stdin" if os.fspath(path) == "-" else os.path.basename(_unwrapped_name(path))
        if name in named:
            raise UsageError(
                f"{named[name]} and {path} would both be stored as {name}. Rename one."
            )
        named[name] = path
    return named


def compress(
    sources: StrPath | Sequence[StrPath],
    output: StrPath | None = None,
    *,
    reference: StrPath | None = None,
    method: str | None = None,
    block_size: int | None = None,
    memory: int | None = None,
    lossy_trim: int | None = None,
    verify: bool = True,
    threads: int | None = None,
    force: bool = False,
) -> CompressResult:
    """Put a VCF, or FASTA or FASTQ files, in an archive that restores their unpacked text.

    Without `output`, the archive is the input's name less `.gz`, `.xz`, `.bz2` or `.zst`, plus
    `.dnz`. `-` is standard input or output.

    For FASTA, the default `method` is `block` with a `reference`; without one it is `xm`, `tk` or
    `pack`, by the input. `comrad` and `heath` suit collections. `block_size` is the bases in each
    of the block method's blocks: smaller ones take less memory.

    For reads, in FASTQ or FASTA, `bwt` keeps every byte, and `bwt-sap` and `bwt-rlo` give up the
    order of the records. Reads that need more than `memory` bytes are sorted on disk. `lossy_trim`
    is a quality: it cuts off the poor ends of reads, which are then gone.

    The archive is decoded before it gets its name, unless `verify` is false.
    """
    paths = as_paths(sources)
    if not paths:
        raise UsageError("there is nothing to compress. Name a file.")
    if output is None:
        if len(paths) > 1:
            raise UsageError("several files go into one archive. Name it with -o.")
        output = "-" if os.fspath(paths[0]) == "-" else _unwrapped_name(paths[0]) + ".dnz"
    if reference is not None and "-" in {os.fspath(reference)} & {os.fspath(p) for p in paths}:
        raise UsageError("standard input cannot be both the input and the reference.")
    if reference is not None and (same := same_file(reference, paths)):
        raise UsageError(
            f"{same} is also the reference, so the archive could not be opened without it. "
            "Leave it out of the inputs, or leave out -f."
        )
    named = _by_name(paths)
    threads = thread_count(threads)
    inputs = [*paths, reference]
    check_output(output, force, inputs)

    def check(container: Container) -> None:
        options = RestoreOptions(genome, threads, memory=memory)
        collections.deque(restored(container, options, "Checking"), 0)

    with (
        contextlib.nullcontext() if reference is None else Reference(reference) as genome,
        contextlib.closing(_opened(named)) as opened,
        checked_output(output, force, inputs, check if verify else None) as out,
    ):
        kind, first = next(opened)
        files = itertools.chain([first], _all_of(kind, opened))
        if kind is Kind.FASTA and method in READ_METHODS:
            kind = Kind.READS
        if block_size is not None and kind is not Kind.FASTA:
            raise UsageError(f"--block-size is for FASTA's block method, not for {first.shown}.")
        if (memory is not None or lossy_trim is not None) and kind is not Kind.READS:
            raise UsageError(f"--memory and --lossy-trim are for reads, not for {first.shown}.")
        options = CompressOptions(
            genome, threads, len(named), method, block_size, memory, lossy_trim
        )
        done = load(kind).write(out.write, files, options)
    path = None if os.fspath(output) == "-" else Path(output)
    _report(done, "standard output" if path is None else path, genome)
    return CompressResult(path, done.method, tuple(named), done.original_bytes, done.archive_bytes)


def _report(done: Compressed, output: StrPath, reference: Reference | None) -> None:
    log = logging.getLogger("dnazip")
    log.info(f"{output}: {done.original_bytes:,} bytes of text in {done.archive_bytes:,}")
    if reference is not None and done.needs_reference:
        log.info(f"keep {reference.path}: the archive cannot be restored without it")
    elif reference is not None:
        log.info(f"{reference.path} was not used, and the archive does not need it")
