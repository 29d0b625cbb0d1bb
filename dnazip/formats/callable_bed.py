"""A BED file of callable intervals, whose fourth column may say that a row is not callable.

GATK's CallableLoci and mosdepth list the whole genome, with a state or a depth for each row.
docs/guides/coverage.md has the rules.
"""

import itertools
import logging
import re
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.errors import InputError, option
from dnazip.files.source import StrPath, display_name
from dnazip.formats.contigs import contig_key
from dnazip.formats.interval_table import IntervalTable, Layout, read_table
from dnazip.formats.intervals import merged, without
from dnazip.jit.arrays import I64

_log = logging.getLogger("dnazip")

_NOT_CALLABLE_STATES = (
    b"NO_COVERAGE",
    b"LOW_COVERAGE",
    b"HIGH_COVERAGE",
    b"EXCESSIVE_COVERAGE",
    b"POOR_MAPPING_QUALITY",
    b"REF_N",
)
_NUMBER = re.compile(rb"\d{1,18}(\.\d*)?([eE][+-]?\d{1,2})?")
_RANGE = re.compile(rb"(\d{1,9}):(\d{1,9}|inf)")
# A row's label is one of these, or else its depth.
_NAME, _NO_NAME, _CALLABLE, _NOT_CALLABLE = range(-4, 0)


class CallableBed(NamedTuple):
    intervals: dict[str, I64]
    name: str
    has_depths: bool


class _Labels:
    """Turns what follows a row's third column into a label, and notes the forms of depth."""

    def __init__(self) -> None:
        self._ranges: set[tuple[int, float]] = set()
        self._has_numbers = False

    def __call__(self, rest: bytes) -> int:
        fourth, *more = [field.strip(b'"') for field in rest.split()] or [b""]
        if fourth.upper() in _NOT_CALLABLE_STATES:
            return _NOT_CALLABLE
        if fourth.upper() == b"CALLABLE":
            return _CALLABLE
        if not more and _NUMBER.fullmatch(fourth):
            self._has_numbers = True
            return min(int(float(fourth)), limits.POSITION)
        if not more and (found := _RANGE.fullmatch(fourth)):
            self._ranges.add((int(found[1]), float(found[2])))
            return int(found[1])
        return _NAME if fourth else _NO_NAME

    def are_depths(self, labels: I64) -> bool:
        """Tell depths from names that look like them: row numbers, or CHROM:POS."""
        if labels.min() < 0 or (self._has_numbers and self._ranges):
            return False
        if self._has_numbers:
            return len(labels) == 1 or not np.array_equal(labels, np.arange(1, len(labels) + 1))
        ranges = sorted(self._ranges)
        apart = all(high <= low for (_, high), (low, _) in itertools.pairwise(ranges))
        return apart and all(low < high for low, high in ranges)


def read_callable(path: StrPath, min_dp: int) -> CallableBed:
    """Return each contig's callable intervals. `min_dp` applies if the rows have depths."""
    name, label = display_name(path), _Labels()
    table = read_table(path, Layout.BED, label)
    assert table.labels is not None
    if has_depths := label.are_depths(table.labels):
        least = max(min_dp, 1)
        fails, why = table.labels < least, f"a depth under {least:,} ({option('min_dp')})"
    else:
        fails, why = table.labels == _NOT_CALLABLE, "a state such as NO_COVERAGE"
        if _CALLABLE in table.labels and _NAME in table.labels:
            _log.warning(
                f"{name} has rows named CALLABLE, and rows of names that are no known state. "
                "Those count as callable too: remove them if they are not"
            )
    if not fails.any():
        return CallableBed(table.by_contig(), name, has_depths)
    remedy = "If that column holds names, remove it with cut -f1-3"
    if not (intervals := _passing(table, fails)):
        raise InputError(
            f"{name} has no callable base: its fourth column gives each {why}.",
            path=name,
            hint=f"{remedy}.",
        )
    note = f"{fails.sum():,} of the {len(fails):,} rows of {name} are not callable"
    note += f": the fourth column gives them {why}"
    if has_depths:
        _log.warning(f"{note}. {remedy}")
    else:
        _log.info(note)
    return CallableBed(intervals, name, has_depths)


def _passing(table: IntervalTable, fails: np.ndarray) -> dict[str, I64]:
    """Return the bases of each contig that are in some row, and in none that fails."""
    failed: dict[str, list[I64]] = {}
    failing = IntervalTable(table.names, table.contigs[fails], table.intervals[fails])
    for contig, rows in failing.by_contig().items():
        failed.setdefault(contig_key(contig), []).append(rows)
    found = {}
    for contig, rows in table.by_contig().items():
        if others := failed.get(contig_key(contig)):
            rows = without(rows, merged(np.concatenate(others)))
        if len(rows):
            found[contig] = rows
    return found
