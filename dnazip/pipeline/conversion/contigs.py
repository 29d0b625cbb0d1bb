"""Finding the contigs of a run in its reference."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from dnazip.codecs.calls.reference_check import Mismatch, build_hint, first_mismatch
from dnazip.codecs.calls.window_context import window_context
from dnazip.errors import MismatchError, listed
from dnazip.formats.contigs import numbers_more_than_plink
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.text import VcfFile
from dnazip.pipeline.scan.pieces import read_records
from dnazip.pipeline.scan.scanning import Scanned

_log = logging.getLogger("dnazip")


class FoundContig(NamedTuple):
    length: int  # As archives state it: 0 if unknown.
    in_reference: str | None = None
    by_plink: bool = False  # Whether that is the reference's name for one of PLINK's numbers.


def find_contigs(
    scanned: Scanned, files: Sequence[VcfFile], reference: Reference | None
) -> dict[str, FoundContig]:
    """Describe each contig that has calls."""
    declared = {name: n for file in reversed(files) for name, n in file.header.lengths.items()}
    names = list(dict.fromkeys(name for name, _ in scanned.windows))
    if reference is None:
        return {name: FoundContig(declared.get(name, 0)) for name in names}

    every_name = [*names, *reference.lengths, *(n for file in files for n in file.header.contigs)]

    def describe(name: str) -> FoundContig:
        length = declared.get(name, 0)
        if theirs := reference.find(name, length):
            return FoundContig(reference.lengths[theirs], theirs)
        theirs = reference.find_by_plink(name, length)
        if theirs is None or numbers_more_than_plink(every_name):
            return FoundContig(length)
        if found := _contradiction(scanned, name, reference, theirs):
            _log.warning(
                f"contig {name!r} is not read as {theirs!r}: {found.difference(reference)}"
            )
            return FoundContig(length)
        _log.info(f"contig {name!r} is read as {theirs!r}")
        return FoundContig(length, theirs, by_plink=True)

    contigs = {name: describe(name) for name in names}
    if absent := [name for name in names if contigs[name].in_reference is None]:
        if absent == names:
            raise MismatchError(
                f"no contig of {files[0].name} ({listed(absent)}) is in {reference.path}.",
                path=files[0].name,
                hint=build_hint(declared, reference),
            )
        _log.warning(
            f"{reference.path} lacks {listed(absent)}: REF is stored there, and not checked"
        )
    for name, contig in contigs.items():
        if declared.get(name, contig.length) != contig.length:
            _log.warning(
                f"{name} has {declared[name]:,} bases in the header of the calls and "
                f"{contig.length:,} in {reference.path}, so it may be another sequence"
            )
            break
    return contigs


def _contradiction(
    scanned: Scanned, name: str, reference: Reference, theirs: str
) -> Mismatch | None:
    """Return a record of the contig `name` whose REF is not that of the reference's `theirs`."""
    for (contig, window), pieces in scanned.windows.items():
        if contig == name:
            context = window_context(name, window, None, reference, theirs, False)
            records = read_records(pieces)[0]
            if found := first_mismatch(records, reference, theirs, context.bases, context.origin):
                return found
    return None
