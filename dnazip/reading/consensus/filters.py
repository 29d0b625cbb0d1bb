"""Choosing calls by their FILTER, as `bcftools view --apply-filters` does."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from dnazip.errors import UsageError, option
from dnazip.formats.calls import FILTER, Calls, Records, same_text, span
from dnazip.formats.text import find_byte
from dnazip.jit.arrays import I32, U8, as_array
from dnazip.jit.decorators import kernel

_SEMICOLON = ord(";")


def filter_names(given: str | Iterable[str]) -> list[bytes]:
    """Split a list such as `PASS,.`."""
    listed = given if isinstance(given, str) else ",".join(given)
    names = [name.encode("utf-8", "surrogateescape") for name in listed.replace(",", " ").split()]
    if not names:
        raise UsageError(
            f"the list of {option('apply_filters')} is empty.", hint="Name a filter, such as PASS."
        )
    return names


def has_filter(calls: Calls, names: Iterable[bytes]) -> NDArray[np.bool_]:
    """Tell which calls have any of the names in their FILTER."""
    found = np.zeros(len(calls.row), np.uint8)
    for name in names:
        _find_filter(calls.records, calls.row, as_array(name), found)
    return found.view(np.bool_)


@kernel
def _find_filter(records: Records, rows: I32, name: U8, found: U8) -> None:
    """Set `found` for each of `rows` whose FILTER lists `name`."""
    text = records.fields.text
    for i in range(len(rows)):
        at, end = span(records, rows[i], FILTER)
        while at < end:
            stop = find_byte(text, at, end, _SEMICOLON)
            if same_text(text, at, stop, name, 0, len(name)):
                found[i] = 1
            at = stop + 1
