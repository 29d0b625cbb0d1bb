"""The VCFs of a run, and which of their samples it wants."""

import contextlib
import functools
import os
from collections.abc import Sequence

from dnazip import limits
from dnazip.errors import InputError, UsageError
from dnazip.files.source import StrPath
from dnazip.formats.reference import Reference
from dnazip.formats.samples import sample_columns
from dnazip.formats.vcf.text import VcfFile, open_vcf
from dnazip.parallel.executor import thread_count
from dnazip.pipeline.scan.archived import open_archived


def as_paths(sources: StrPath | Sequence[StrPath]) -> list[StrPath]:
    return [sources] if isinstance(sources, str | os.PathLike) else list(sources)


def open_inputs(
    paths: Sequence[StrPath],
    stack: contextlib.ExitStack,
    reference: Reference | None,
    threads: int | None,
    map: StrPath | None = None,
) -> list[VcfFile]:
    """Open VCFs, or archives of them. The last three arguments serve to decode those."""
    if not paths:
        raise UsageError("name at least one input file.")
    seen = set()
    for path in paths:
        if os.path.realpath(path) in seen:
            raise UsageError(f"{path} is given twice.", path=path)
        seen.add(os.path.realpath(path))
    opener = functools.partial(open_archived, stack, reference, map, thread_count(threads))
    return [open_vcf(path, stack, opener) for path in paths]


def choose_samples(
    files: Sequence[VcfFile], samples: Sequence[str] | None, exclude: Sequence[str]
) -> list[str]:
    """Return the wanted samples: as named, or else all, in the order that they are first met."""
    for file in files:
        if not file.header.samples:
            raise InputError(
                f"{file.name} has no samples, so it has no calls to convert.",
                path=file.name,
                hint="A list of sites can be a map: see dnazip map build.",
            )
    present = list(dict.fromkeys(sample for file in files for sample in file.header.samples))
    path = files[0].name if len(files) == 1 else None
    where, hint = path or f"any of the {len(files)} inputs", "bcftools query -l lists them."
    columns = sample_columns(present, samples, exclude, where=where, hint=hint, path=path)
    chosen = [present[column] for column in columns]
    if not 0 < len(chosen) <= limits.SAMPLES:
        raise UsageError(f"choose from 1 to {limits.SAMPLES:,} samples, not {len(chosen):,}.")
    return chosen
