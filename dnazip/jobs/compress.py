"""`compress`: keep every byte of the text, by the means that suit its format."""

import codecs
import collections
import contextlib
import functools
import io
import os
import re
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from dnazip.archive.container import Container
from dnazip.errors import InputError, UsageError
from dnazip.formats.fasta import is_fasta
from dnazip.formats.output import check_output
from dnazip.formats.reference import Reference
from dnazip.formats.source import Rejoined, StrPath, display_name, open_content
from dnazip.jobs.checking import checked_output
from dnazip.jobs.executor import ordered_map, thread_count
from dnazip.jobs.inputs import as_paths
from dnazip.sequence.archive import FastaArchive, write_fasta_archive
from dnazip.sequence.methods import choose_method

_HEAD_BYTES = 1 << 16
_GZIP_ENDING = re.compile(r"(?<=[^/])\.(gz|bgz)$", re.IGNORECASE)
_NOT_FASTA = {
    (b"##fileformat=VCF", b"BCF\x02"): "it holds variant calls. Use `dnazip convert`",
    (b"@",): "it looks like FASTQ or SAM. Give a FASTA file",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "it is UTF-16 text. Save it as ASCII or UTF-8",
    (b"\x89DNZ",): "it is a dnazip archive already. Use `dnazip decompress` to open it",
}


@dataclass(frozen=True)
class CompressResult:
    """`output` is None for standard output. `original_bytes` counts the text, not its gzip."""

    output: Path | None
    method: str
    files: tuple[str, ...]
    original_bytes: int
    archive_bytes: int


def _require_fasta(head: bytes, name: str) -> None:
    if is_fasta(head):
        return
    if not head:
        raise InputError(f"{name} is empty: there is nothing to compress.")
    causes = (cause for starts, cause in _NOT_FASTA.items() if head.startswith(starts))
    cause = next(causes, "its first line does not start with '>'. Give a FASTA file")
    raise InputError(f"{name} is not FASTA: {cause}.")


def _fasta_files(sources: dict[str, StrPath]) -> Generator[tuple[str, BinaryIO], None, None]:
    for name, path in sources.items():
        with open_content(path) as file:
            head = file.read(_HEAD_BYTES)
            _require_fasta(head, display_name(path))
            yield name, io.BufferedReader(Rejoined(head, file))


def _less_gzip(path: StrPath) -> str:
    return _GZIP_ENDING.sub("", os.fspath(path))


def _by_name(paths: list[StrPath]) -> dict[str, StrPath]:
    named: dict[str, StrPath] = {}
    for path in paths:
        name = "stdin" if os.fspath(path) == "-" else os.path.basename(_less_gzip(path))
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
    verify: bool = True,
    threads: int | None = None,
    force: bool = False,
) -> CompressResult:
    """Put FASTA files (plain, gzip or BGZF) in one archive that restores their text exactly.

    Without `output`, the archive is the input's name less `.gz`, plus `.dnz`. `-` is standard
    input or output. `method` is `block` by default with a `reference`, and `pack` without.
    The archive is decoded before it gets its name, unless `verify` is false.
    """
    paths = as_paths(sources)
    if not paths:
        raise UsageError("there is nothing to compress. Name a file.")
    if output is None:
        if len(paths) > 1:
            raise UsageError("several files go into one archive. Name it with -o.")
        output = "-" if os.fspath(paths[0]) == "-" else _less_gzip(paths[0]) + ".dnz"
    if reference is not None and "-" in {os.fspath(reference)} & {os.fspath(p) for p in paths}:
        raise UsageError("standard input cannot be both the input and the reference.")
    named = _by_name(paths)
    method = choose_method(method, reference is not None)
    run = functools.partial(ordered_map, threads=thread_count(threads))
    inputs = [*paths, reference]
    check_output(output, force, inputs)

    def check(container: Container) -> None:
        collections.deque(FastaArchive(container, genome).text(run), 0)

    with (
        contextlib.nullcontext() if reference is None else Reference(reference) as genome,
        contextlib.closing(_fasta_files(named)) as files,
        checked_output(output, force, inputs, check if verify else None) as out,
    ):
        summary, size = write_fasta_archive(out.write, files, genome, method=method, run=run)
    path = None if os.fspath(output) == "-" else Path(output)
    return CompressResult(path, method, tuple(named), sum(f.size for f in summary.files), size)
