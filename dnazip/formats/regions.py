"""Regions as `bcftools -r` spells them: `20`, `20:100`, `20:100-`, `20:100-200`, and lists."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from dnazip import limits
from dnazip.errors import UsageError
from dnazip.formats.contigs import find_contig

_RANGE = re.compile(r"([0-9]{1,30})(-([0-9]{1,30})?)?")
# Split at its commas, a position copied from a genome browser would be other regions.
_THOUSANDS = re.compile(r"[:-][0-9]{1,3},[0-9]{3}(?=[,-]|$)")
_BED = re.compile(r"\.bed(\.gz)?$", re.IGNORECASE)
_FORMS = "Write CONTIG, CONTIG:POS, CONTIG:FROM- or CONTIG:FROM-TO, counting from 1."


class Region(NamedTuple):
    """Zero-based and half-open. An `end` of None is the contig's end."""

    contig: str
    start: int
    end: int | None


def parse_regions(text: str | Iterable[str], names: Iterable[str]) -> list[Region]:
    """Return the regions in the order given, each contig spelled as in `names` if it is there."""
    names = list(names)
    regions = []
    for listed in [text] if isinstance(text, str) else text:
        if any(found[0][-3:] not in names for found in _THOUSANDS.finditer(listed)):
            raise UsageError(
                f"bad region {listed!r}: a comma separates regions. Write numbers without commas."
            )
        regions += [_parse(item.strip(), names) for item in listed.split(",")]
    return regions


def _parse(text: str, names: list[str]) -> Region:
    # A name may hold colons (HLA-A*01:01:01:01), so the whole text is tried first.
    if whole := find_contig(text, names):
        return Region(whole, 0, None)
    if _BED.search(text):
        raise UsageError(f"bad region {text!r}: -r takes regions, not a file of them. {_FORMS}")
    if text and ":" not in text:
        return Region(text, 0, None)
    name, _, positions = text.rpartition(":")
    found = _RANGE.fullmatch(positions)
    if not name or not found or int(found[1]) < 1:
        raise UsageError(f"bad region {text!r}. {_FORMS}")
    first = int(found[1])
    last = int(found[3]) if found[3] else None if found[2] else first
    if last is not None and last < first:
        raise UsageError(f"bad region {text!r}: it ends before it starts. {_FORMS}")
    start = min(first - 1, limits.POSITION)
    end = None if last is None else min(last, limits.POSITION + 1)
    return Region(find_contig(name, names) or name, start, end)
