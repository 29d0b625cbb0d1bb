"""`convert`: each sample's calls, in an archive of its own."""

import numbers
from collections.abc import Sequence
from typing import Literal

from dnazip.errors import UsageError, option
from dnazip.files.source import StrPath
from dnazip.formats.vcf.coverage_tracker import Thresholds
from dnazip.pipeline.conversion.run import (
    ConvertResult,
    convert_files,
)
from dnazip.pipeline.scan.inputs import as_paths
from dnazip.refmap.finding import map_path

ModelName = Literal["auto", "paper", "frequency", "haplotype"]


def convert(
    sources: StrPath | Sequence[StrPath],
    output: StrPath,
    *,
    samples: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    reference: StrPath | None = None,
    map: StrPath | None = None,
    model: ModelName = "auto",
    drop_ids: bool = False,
    scheduler: str | None = None,
    verify: bool = True,
    threads: int | None = None,
    force: bool = False,
    callable: StrPath | None = None,
    min_dp: int = 10,
    min_gq: int = 0,
) -> ConvertResult:
    """Write each sample's calls, from VCF or BCF files, as an archive of its own.

    An `output` that ends in .dnz, or is `-`, takes the archive of the one sample. Any other is a
    folder, which gets SAMPLE.dnz for each of `samples` (all, if None) that is not in `exclude`.
    `model` is "paper", "frequency", "haplotype", or "auto" for the best that `map` allows.
    Every block is checked before any archive is saved, unless `verify` is false.
    With `scheduler`, the work runs on that Dask cluster. A killed run resumes if it is repeated.

    Each archive keeps its sample's coverage. In a gVCF, a reference record is callable if it passes
    FILTER and has a depth of `min_dp` and a GQ of `min_gq`. A BED file given as `callable` states
    the callable intervals of every sample instead.
    """
    for keyword, value in (("min_dp", min_dp), ("min_gq", min_gq)):
        if not isinstance(value, numbers.Integral) or not 0 <= value < 1 << 31:
            raise UsageError(f"{option(keyword)} must be a whole number from 0, not {value!r}.")
    paths = as_paths(sources)
    return convert_files(
        paths,
        output,
        samples=samples,
        exclude=exclude,
        reference=reference,
        map=None if map is None else map_path(map),
        model=model,
        drop_ids=drop_ids,
        bed=callable,
        thresholds=Thresholds(int(min_dp), int(min_gq)),
        scheduler=scheduler,
        verify=verify,
        threads=threads,
        force=force,
    )
