"""Regions as bcftools and samtools write them, and as people paste them from a genome browser."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from dnazip import limits
from dnazip.errors import UsageError, option
from dnazip.formats.contigs import contig_key

if TYPE_CHECKING:
    from dnazip.formats.interval_table import IntervalTable

_DIGITS = r"[0-9]{1,3}(?:,[0-9]{3}){1,9}|[0-9]{1,3}(?: [0-9]{3}){1,9}|[0-9]{1,30}"
_NUMBER = rf"(?:{_DIGITS})(?:(?:\.[0-9]{{1,9}})?(?: ?[kmg]b?|e\+?[0-9]{{1,2}}))?"
_RANGE = re.compile(rf"({_NUMBER})?(?: ?(-|\.\.) ?({_NUMBER})?)?", re.IGNORECASE)
_POWERS = {"k": "e3", "m": "e6", "g": "e9"}
_BRACED = re.compile(r"\{([^{}]+)\} ?(?::(.*))?")

_BRACES_OR_COMMA = re.compile(r"\{[^{}]*\}|,")
# The text on each side of a comma that may stand between thousands.
_BEFORE_THOUSANDS = re.compile(r":(?:[^:]*(?:-|\.\.))? ?[0-9]{1,3}(?:[, ][0-9]{3})*$")
_AFTER_THOUSANDS = re.compile(r"[0-9]{3}(?![0-9])(?:[-. ][^:]*|[kmg]b?(?:-[^:]*)?)?", re.IGNORECASE)
_STRAY_DIGITS = re.compile(r"0[0-9]*(-[0-9]*)?|[0-9]+-[0-9]+")

_DASHES = re.compile("[\u2010-\u2015\u2212]")
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
_QUOTES = "\"'`\u2018\u2019\u201c\u201d"
_BED = re.compile(r"\.bed(\.gz)?$", re.IGNORECASE)
_FORMS = "Write CONTIG, CONTIG:POS, CONTIG:FROM- or CONTIG:FROM-TO, counting from 1."

# Regions as a caller gives them. None stands for everything.
Regions = str | Sequence[str] | None


class Region(NamedTuple):
    """Zero-based and half-open. An `end` of None is the contig's end."""

    contig: str
    start: int
    end: int | None


class ContigNames:
    """Names that are searched as by `find_contig`, but in constant time.

    `known` are further contigs, which have no data. `find` tries them last, and `in` and iteration
    leave them out.
    """

    def __init__(self, names: Iterable[str], known: Iterable[str] = ()) -> None:
        self._exact = dict.fromkeys(names)
        self._by_key = {contig_key(name): name for name in reversed(self._exact)}
        self._known = {contig_key(name) for name in known if name not in self._exact}

    @classmethod
    def of(cls, names: Iterable[str]) -> "ContigNames":
        return names if isinstance(names, ContigNames) else cls(names)

    def find(self, name: str) -> str | None:
        if name in self._exact:
            return name
        key = contig_key(name)
        return self._by_key.get(key) or (name if key in self._known else None)

    def __contains__(self, name: object) -> bool:
        return name in self._exact

    def __iter__(self) -> Iterator[str]:
        return iter(self._exact)


class RegionsFile(str):
    """The name of a file of regions, with its rows. It goes wherever the text of regions does."""

    table: "IntervalTable"

    @classmethod
    def of(cls, name: str, table: "IntervalTable") -> "RegionsFile":
        regions = cls(name)
        regions.table = table
        return regions

    def rows(self, names: Iterable[str]) -> list[Region]:
        index = ContigNames.of(names)
        named = [index.find(name) or name for name in self.table.names]
        contigs = map(named.__getitem__, self.table.contigs.tolist())
        return list(map(Region, contigs, *self.table.intervals.T.tolist()))


def parse_regions(text: str | Iterable[str], names: Iterable[str]) -> list[Region]:
    """Return the regions in the order given, each contig named as in `names` if it is there."""
    names = ContigNames.of(names)
    regions = []
    for listed in [text] if isinstance(text, str) else text:
        if isinstance(listed, RegionsFile):
            regions += listed.rows(names)
            continue
        if not _plain(listed).strip(", "):
            raise UsageError(
                f"bad region {listed!r}: the list of regions is empty.",
                hint=f"Name a region, or leave out {option('regions')}.",
            )
        for line in filter(str.strip, listed.splitlines()):
            regions += [_parse(item.strip(), names) for item in _items(line, names)]
    return regions


def _plain(text: str) -> str:
    """Undo what a word processor or a web page does to dashes, spaces and quotes."""
    text = _DASHES.sub("-", _INVISIBLE.sub("", unicodedata.normalize("NFKC", text)))
    return " ".join(text.split()).strip(_QUOTES + " ")


def _split(listed: str) -> list[str]:
    """Split at the commas that are not inside braces."""
    commas = [found.start() for found in _BRACES_OR_COMMA.finditer(listed) if found[0] == ","]
    return [listed[a + 1 : b] for a, b in itertools.pairwise([-1, *commas, len(listed)])]


def _items(listed: str, names: ContigNames) -> Iterator[str]:
    """Split a list at the commas that do not stand between thousands."""
    item, *rest = _split(listed)
    for after in rest:
        if _continues(item, after, names):
            item += "," + after
        else:
            yield item
            item = after
    yield item


def _continues(item: str, after: str, names: ContigNames) -> bool:
    """Tell whether the text after a comma is more digits of the position before it."""
    before, digits = _plain(item), _plain(after)
    if ":" not in before or names.find(item.strip()):
        return False
    fits = _BEFORE_THOUSANDS.search(before) and _AFTER_THOUSANDS.fullmatch(digits)
    if not fits or after[:1].isspace() or item[-1:].isspace():
        if _STRAY_DIGITS.fullmatch(digits) and not names.find(digits):
            raise UsageError(
                f"bad region {item + ',' + after!r}: a comma must separate thousands, or regions "
                "that each name their contig."
            )
        return False
    if digits not in names:
        return True
    try:
        _parse(item.strip(), names)
    except UsageError:
        return True
    if "," in before.rpartition(":")[2]:
        raise UsageError(
            f"bad region {item + ',' + after!r}: {digits} may be a contig or the end of a number.",
            hint=f"Write the number without commas, or the contig as {{{digits}}}.",
        )
    return False


def _parse(given: str, names: ContigNames) -> Region:
    # A name may hold colons (HLA-A*01:01:01:01), so the whole text is tried first.
    text = _plain(given)
    if whole := names.find(given) or names.find(text):
        return Region(whole, 0, None)
    if _BED.search(text):
        raise UsageError(
            f"bad region {given!r}: {option('regions')} takes regions, not a file of them.",
            hint=f"Give a file with {option('regions_file')}. {_FORMS}",
        )
    if braced := _BRACED.fullmatch(text):
        name, positions = braced.groups()
    elif ":" in text:
        name, _, positions = text.rpartition(":")
    else:
        name, positions = text, None
    name = name.strip()
    contig = names.find(given.rpartition(":")[0]) or names.find(name)
    if not contig and (not name or re.search("[ {}]", name)):
        raise UsageError(f"bad region {given!r}.", hint=_FORMS)
    if positions is None:
        return Region(contig or name, 0, None)
    return Region(contig or name, *_span(positions.strip(), given))


def _span(positions: str, given: str) -> tuple[int, int | None]:
    found = _RANGE.fullmatch(positions)
    if not found or not (found[1] or found[3]):
        raise UsageError(f"bad region {given!r}.", hint=_FORMS)
    first = _position(found[1] or "1", given)
    last = _position(found[3], given) if found[3] else None if found[2] else first
    if first < 1:
        raise UsageError(f"bad region {given!r}.", hint=_FORMS)
    if last is not None and last < first:
        raise UsageError(f"bad region {given!r}: it ends before it starts.", hint=_FORMS)
    return min(first - 1, limits.POSITION), None if last is None else min(last, limits.POSITION + 1)


def _position(text: str, given: str) -> int:
    digits = re.sub("[, b]", "", text.lower())
    value = Decimal(digits[:-1] + _POWERS.get(digits[-1], digits[-1]))
    if value != int(value):
        raise UsageError(f"bad region {given!r}: {text} is not a whole number of bases.")
    return int(value)
