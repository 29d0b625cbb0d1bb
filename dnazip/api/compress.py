"""`compress`: keep every byte of the text, by the means that suit its format."""

import os
import re
from collections.abc import Sequence
from typing import Literal

from dnazip.errors import UsageError, option
from dnazip.files.output import check_output, same_file
from dnazip.files.source import StrPath
from dnazip.parallel.executor import thread_count
from dnazip.pipeline.compression.run import (
    CompressResult,
    compress_files,
)
from dnazip.pipeline.scan.inputs import as_paths
from dnazip.refmap.finding import map_path

_WRAPPER_ENDINGS = re.compile(r"(?<=[^/])(\.(gz|bgz|xz|bz2|zst|zstd))+$", re.IGNORECASE)


def _unwrapped_name(path: StrPath) -> str:
    return _WRAPPER_ENDINGS.sub("", os.fspath(path))


def _by_name(paths: list[StrPath]) -> dict[str, StrPath]:
    named: dict[str, StrPath] = {}
    for path in paths:
        name = "stdin" if os.fspath(path) == "-" else os.path.basename(_unwrapped_name(path))
        if name in named:
            raise UsageError(
                f"{named[name]} and {path} would both be stored as {name}.",
                path=path,
                hint="Rename one.",
            )
        named[name] = path
    return named


Method = Literal[
    "block",
    "xm",
    "tk",
    "comrad",
    "heath",
    "mix",
    "pack",
    "overlap",
    "overlap-sorted",
    "bwt",
    "bwt-sap",
    "bwt-rlo",
]


def compress(
    sources: StrPath | Sequence[StrPath],
    output: StrPath | None = None,
    *,
    reference: StrPath | None = None,
    map: StrPath | None = None,
    method: Method | None = None,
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

    For a VCF, `map` is a map of known variants, or its name. It predicts POS, ID, REF, ALT and a
    single sample's GT, and is then needed to restore the archive.

    For FASTA, the default `method` is `block` with a `reference`; without one it is `xm`, `tk`,
    `heath` or `mix`, by a sample of the input. `block_size` is the bases in each
    of the block method's blocks: smaller ones take less memory.

    For reads, in FASTQ or FASTA, `overlap` and `bwt` keep every byte, and the default for FASTQ is
    the smaller of them. `overlap-sorted`, `bwt-sap` and `bwt-rlo` give up the order of the records.
    The overlap methods can use a `reference`; a BWT can be searched without decoding. Past `memory`
    bytes, reads are assembled in groups or sorted on disk. `lossy_trim` is a quality: it cuts off
    the poor ends of reads, which are then gone.

    The archive is checked before it is saved, unless `verify` is false.
    """
    paths = as_paths(sources)
    if not paths:
        raise UsageError("there is nothing to compress.", hint="Name a file.")
    if output is None:
        if len(paths) > 1:
            raise UsageError(
                "several files go into one archive.", hint=f"Name it with {option('output')}."
            )
        output = "-" if os.fspath(paths[0]) == "-" else _unwrapped_name(paths[0]) + ".dnz"
    if reference is not None and "-" in {os.fspath(reference)} & {os.fspath(p) for p in paths}:
        raise UsageError("standard input cannot be both the input and the reference.")
    if reference is not None and (same := same_file(reference, paths)):
        raise UsageError(
            f"{same} is also the reference, so the archive could not be opened without it.",
            path=same,
            hint=f"Leave it out of the inputs, or leave out {option('reference')}.",
        )
    named = _by_name(paths)
    threads = thread_count(threads)
    if map is not None and os.fspath(map) == "-":
        raise UsageError("the map cannot come from standard input.", hint="Name its file.")
    map = None if map is None else map_path(map)
    inputs = [*paths, reference, map]
    check_output(output, force, inputs)
    return compress_files(
        named,
        output,
        inputs,
        reference=reference,
        map=map,
        method=method,
        block_size=block_size,
        memory=memory,
        lossy_trim=lossy_trim,
        verify=verify,
        threads=threads,
        force=force,
    )
