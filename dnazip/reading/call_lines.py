"""One sample's VCF lines as `Call` objects."""

import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from dnazip.errors import InputError
from dnazip.formats.vcf.header import decode_name

_SEPARATOR = re.compile("[/|]")
_COLUMNS = 10
_MISSING = (".", "")


class Call(NamedTuple):
    """A record at which a sample is not homozygous reference. A missing genotype counts."""

    chrom: str
    pos: int  # From 1, as in VCF.
    id: str | None
    ref: str
    alts: tuple[str, ...]
    gt: tuple[int | None, ...]  # 0 is REF, 1 is the first ALT, and None is a missing allele.
    phased: bool  # Whether GT has several alleles, with | between all of them.
    filters: tuple[str, ...]  # Empty if FILTER is missing.
    phase_set: str | None  # FORMAT/PS.


@functools.lru_cache(1024)
def _genotype(text: str) -> tuple[tuple[int | None, ...], bool]:
    text = text.lstrip("/|")  # Since VCF 4.4, a separator may come first.
    alleles = tuple(None if part in (".", "") else int(part) for part in _SEPARATOR.split(text))
    return alleles, len(alleles) > 1 and "/" not in text


def upper_ref(ref: str) -> str:
    return ref.upper() if ref.isascii() else ref


def upper_alts(alts: tuple[str, ...]) -> tuple[str, ...]:
    """Put bases in upper case, as `convert` does. Symbolic alleles and breakends keep theirs."""
    return tuple([alt.upper() if alt.isascii() and alt.isalpha() else alt for alt in alts])


def _call(columns: list[str]) -> Call | None:
    chrom, pos, name, ref, alts, _, filters, _, keys, values = columns[:_COLUMNS]
    names = keys.split(":")
    if "GT" not in names:
        return None
    pairs = list(zip(names, values.rstrip(" ").split(":"), strict=False))
    fields = dict(reversed(pairs))  # Of a repeated key, the first counts.
    gt, phased = _genotype(fields.get("GT", "."))
    if gt.count(0) == len(gt):
        return None
    phase_set = fields.get("PS", ".")
    return Call(
        chrom,
        int(pos),
        None if name in _MISSING else name,
        upper_ref(ref),
        () if alts in _MISSING else upper_alts(tuple(alts.split(","))),
        gt,
        phased,
        () if filters in _MISSING else tuple(filters.split(";")),
        None if phase_set in _MISSING else phase_set,
    )


def calls_in(lines: bytes, archive: str) -> Iterator[Call]:
    """Yield the calls among whole lines that have one sample. `archive` is named in errors."""
    for line in decode_name(lines).split("\n"):
        if not line.strip() or line.startswith("#"):
            continue
        try:
            call = _call(line.rstrip("\r").split("\t"))
        except ValueError:
            raise InputError(
                f"{archive} has a record with a bad POS or GT, or too few columns: {line[:60]!r}.",
                path=archive,
                hint="Read its text with `stream`.",
            ) from None
        if call is not None:
            yield call
