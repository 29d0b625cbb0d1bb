"""The steps of `compress`: tell the inputs' format, and hand them to its codec."""

import collections
import contextlib
import io
import itertools
import logging
import os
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
from dnazip.container.checking import checked_output
from dnazip.container.sections import Container, Kind
from dnazip.errors import InputError, UsageError, option
from dnazip.files.source import Rejoined, StrPath, content_of, display_name, is_regular, open_raw
from dnazip.formats.reference import Reference
from dnazip.parallel.progress import Stage, stage
from dnazip.refmap.finding import open_map

_log = logging.getLogger("dnazip")

_HEAD_BYTES = 1 << 16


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
    all_regular = all(map(is_regular, named.values()))
    total = sum(map(os.path.getsize, named.values())) if all_regular else None
    with stage("Compressing", total, "B") as progress:
        for name, path in named.items():
            shown = display_name(path)
            _log.debug("reading %s", shown)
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
                f"{kind.format}.",
                path=source.shown,
                hint="Compress it by itself.",
            )
        yield source


def compress_files(
    named: dict[str, StrPath],
    output: StrPath,
    inputs: Sequence[StrPath | None],
    *,
    reference: StrPath | None,
    map: StrPath | None,
    method: str | None,
    block_size: int | None,
    memory: int | None,
    lossy_trim: int | None,
    verify: bool,
    threads: int,
    force: bool,
) -> CompressResult:
    """Store each file of `named` under its key. The output may replace none of `inputs`."""

    def check(container: Container) -> None:
        options = RestoreOptions(fasta, threads, memory=memory, map=map)
        collections.deque(restored(container, options, "Checking"), 0)

    with (
        contextlib.nullcontext() if reference is None else Reference(reference) as fasta,
        contextlib.nullcontext() if map is None else open_map(map) as refmap,
        contextlib.closing(_opened(named)) as opened,
        checked_output(output, force, inputs, check if verify else None) as out,
    ):
        kind, first = next(opened)
        files = itertools.chain([first], _all_of(kind, opened))
        if kind is Kind.FASTA and method in READ_METHODS:
            kind = Kind.READS
        if map is not None and kind is not Kind.VCF:
            raise UsageError(
                f"{option('map')} is for a VCF, not for {first.shown}.",
                path=first.shown,
                hint="Leave it out.",
            )
        if block_size is not None and kind is not Kind.FASTA:
            raise UsageError(
                f"{option('block_size')} is for FASTA's block method, not for {first.shown}.",
                path=first.shown,
            )
        if (memory is not None or lossy_trim is not None) and kind is not Kind.READS:
            raise UsageError(
                f"{option('memory')} and {option('lossy_trim')} are for reads, "
                f"not for {first.shown}.",
                path=first.shown,
            )
        _log.debug("%s is %s; threads: %d", first.shown, kind.format, threads)
        options = CompressOptions(
            fasta, threads, len(named), method, block_size, memory, lossy_trim, refmap
        )
        done = load(kind).write(out.write, files, options)
    _log.debug("method: %s", done.method)
    path = None if os.fspath(output) == "-" else Path(output)
    _report(done, "standard output" if path is None else path, fasta, map)
    return CompressResult(path, done.method, tuple(named), done.original_bytes, done.archive_bytes)


def _report(
    done: Compressed, output: StrPath, reference: Reference | None, map: StrPath | None
) -> None:
    _log.info(f"{output}: {done.original_bytes:,} bytes of text in {done.archive_bytes:,}")
    fasta = None if reference is None else reference.path
    for path, needed in ((fasta, done.needs_reference), (map, done.needs_map)):
        if path is not None and needed:
            _log.info(f"keep {path}: the archive cannot be restored without it")
        elif path is not None:
            _log.info(f"{path} was not used, and the archive does not need it")
