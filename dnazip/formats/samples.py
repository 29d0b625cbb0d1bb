"""Choosing samples by name, as `bcftools view -s` does."""

import difflib
import unicodedata
from collections.abc import Sequence

from dnazip.errors import InputError

_MOST_COMPARED = 10_000  # Names that are searched for one like a misspelled name.


def split_negation(text: str) -> tuple[str, bool]:
    """Return a list of samples, or its file's name, without a leading ^, and whether it had one."""
    return text.removeprefix("^"), text.startswith("^")


def split_choice(names: Sequence[str]) -> tuple[list[str] | None, list[str]]:
    """Return the samples to take, or None for all, and those to leave out.

    A ^ before the first name negates the whole list.
    """
    first, negated = split_negation(names[0] if names else "")
    return (None, [first, *names[1:]]) if negated else (list(names), [])


def sample_columns(
    present: Sequence[str],
    samples: Sequence[str] | None,
    exclude: Sequence[str],
    *,
    where: str,
    hint: str,
    path: str | None = None,
) -> list[int]:
    """Return the indices in `present` of `samples`, or of all if it is None, less `exclude`.

    They are in the order named, each once. A name that is not present raises InputError: `where`
    says what was searched, and `hint` how to list its samples.
    """
    first = {name: column for column, name in reversed(list(enumerate(present)))}
    for name in [*(samples or ()), *exclude]:
        if name not in first:
            remedy = _suggestion(name, present) or hint
            raise InputError(f"there is no sample {name!r} in {where}.", path=path, hint=remedy)
    columns = range(len(present)) if samples is None else dict.fromkeys(first[s] for s in samples)
    left_out = set(exclude)
    return [column for column in columns if present[column] not in left_out]


def _suggestion(name: str, present: Sequence[str]) -> str | None:
    close = difflib.get_close_matches(name, present[:_MOST_COMPARED], 1)
    if not close:
        return None
    question = f"Did you mean {close[0]!r}?"
    if not name.isascii() and _unaccented(close[0]) == _unaccented(name):
        return f"{question} Its accents may be in another encoding or Unicode form."
    return question


def _unaccented(name: str) -> str:
    return "".join(filter(str.isascii, unicodedata.normalize("NFC", name)))
