"""The callable intervals of a BED file. docs/guides/coverage.md has the rules."""

import array
import collections
import itertools
import re

import numpy as np

from dnazip.errors import InputError
from dnazip.files.source import StrPath, display_name
from dnazip.formats.contigs import contig_key
from dnazip.verification.chunks import read_lines
from dnazip.verification.fields import position
from dnazip.verification.intervals import NO_INTERVALS, callable_of
from dnazip.verification.messages import DOUBT, REFERENCE, Intervals

_FAILED = re.compile(
    rb"(NO|LOW|HIGH|EXCESSIVE)_COVERAGE|POOR_MAPPING_QUALITY|REF_N", flags=re.IGNORECASE
)
_DEPTH = re.compile(rb"\d{1,18}(\.\d*)?([eE][+-]?\d{1,2})?")
_DEPTH_RANGE = re.compile(rb"\d{1,9}:(\d{1,9}|inf)")
_TITLES = re.compile(rb"(chr|chrom|chromosome|contig|seqnames?) (chrom_?)?(start|beg|pos|from)")
_EMPTY_CELL = re.compile(rb" *\t| *(\S+\s+)?\S+ *\t *\t")
_MITOCHONDRION = {"M": "MT", "MT": "M"}
_NO_DEPTH_LIMIT = 1 << 62


class Bed:
    """A file's rows of start, end and depth, by `contig_key`.

    If the file has no depths, a row has 0 if its state is not callable, and otherwise 1.
    """

    def __init__(self, rows: dict[str, np.ndarray], has_depths: bool) -> None:
        self._rows, self.has_depths = rows, has_depths

    def _key(self, contig: str) -> str:
        key = contig_key(contig)
        return key if key in self._rows else _MITOCHONDRION.get(key, key)

    def callable(self, contig: str, min_dp: int) -> Intervals:
        if (rows := self._rows.get(self._key(contig))) is None:
            return NO_INTERVALS
        marks = np.where(rows[:, 2] >= min_dp, REFERENCE, DOUBT)
        return callable_of(np.column_stack([rows[:, :2], marks]))[0]

    def least_depth(self, archived: dict[str, Intervals]) -> int:
        """Return the depth that was asked for, which an archive shows only by the rows it has."""
        least = _NO_DEPTH_LIMIT
        for contig, intervals in archived.items():
            if (rows := self._rows.get(self._key(contig))) is not None:
                begun = intervals[:, 0].searchsorted(rows[:, 1])
                ended = intervals[:, 1].searchsorted(rows[:, 0], "right")
                least = int(rows[begun > ended, 2].min(initial=least))
        return max(least, 1)

    def others(self, contigs: list[str], min_dp: int) -> set[str]:
        """Return the contigs that have a callable row, and are none of these."""
        rest = self._rows.keys() - set(map(self._key, contigs))
        return {key for key in rest if self._rows[key][:, 2].max() >= min_dp}


def read_bed(path: StrPath) -> Bed:
    name = display_name(path)
    numbers: dict[bytes, array.array[int]] = collections.defaultdict(lambda: array.array("q"))
    labels: dict[tuple[bytes, ...], int] = {}
    count, is_numbered = 0, True
    for number, line in enumerate(read_lines(path), 1):
        columns = [column.strip(b'"') for column in line.split()]
        if not columns or columns[0].startswith(b"#") or columns[0] in (b"track", b"browser"):
            continue
        if not count and _TITLES.match(b" ".join(columns).lower()):
            continue
        start, end = map(position, [*columns, b"", b""][1:3])
        if start is None or end is None or end < start or _EMPTY_CELL.match(line):
            raise InputError(
                f"{name}, line {number}: expected a contig, a start, and an end that is not "
                "before the start. Is this a BED file?",
                path=name,
                line=number,
            )
        if start < end:
            count += 1
            is_numbered = is_numbered and columns[3:] == [b"%d" % count]
            label = labels.setdefault(tuple(columns[3:5]), len(labels))
            numbers[columns[0]].extend((start, end, label))
    if not count:
        raise InputError(f"{name} has no intervals.", path=name)
    depths = None if is_numbered and count > 1 else _depths(list(labels))
    by_label = np.array(depths or [not (own and _FAILED.fullmatch(own[0])) for own in labels], int)
    found: dict[str, np.ndarray] = {}
    for contig, values in numbers.items():
        key = contig_key(contig.decode("utf-8", "surrogateescape"))
        rows = np.frombuffer(values, np.int64).reshape(-1, 3)
        rows[:, 2] = by_label[rows[:, 2]]
        found[key] = np.concatenate([found[key], rows]) if key in found else rows
    return Bed(found, has_depths=depths is not None)


def _depths(labels: list[tuple[bytes, ...]]) -> list[int] | None:
    """Return the depth that each distinct label states, or None if they are not all depths."""
    if any(len(label) != 1 for label in labels):
        return None
    texts = [text for (text,) in labels]
    if all(map(_DEPTH.fullmatch, texts)):
        return [min(int(float(text)), _NO_DEPTH_LIMIT) for text in texts]
    if not all(map(_DEPTH_RANGE.fullmatch, texts)):
        return None
    ranges = [tuple(map(float, text.split(b":"))) for text in texts]
    edges = list(itertools.chain.from_iterable(sorted(ranges)))
    if edges != sorted(edges) or any(low == high for low, high in ranges):
        return None
    return [int(low) for low, _ in ranges]
