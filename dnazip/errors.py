"""The errors that dnazip raises on purpose. Each says the cause, and then the remedy.

The few helpers for wording serve the log too.
"""

import contextlib
import errno
import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence

# Words an option, given its keyword in Python and perhaps a value.
OptionWording = Callable[[str, str | None], str]

_OPTION = re.compile("\0(\\w+)(?:=([^\0]*))?\0")
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SWITCHES = {"force", "sites_only", "drop_ids", "portable"}


def option(keyword: str, value: object = None) -> str:
    """Return a mention of an option, for the text of an error or of a line in the log.

    Python words `option("model", "paper")` as `model='paper'`, and the command line as a flag.
    """
    return f"\0{keyword}\0" if value is None else f"\0{keyword}={value}\0"


def _as_keyword(keyword: str, value: str | None) -> str:
    if value is None:
        return f"{keyword}=True" if keyword in _SWITCHES else f"`{keyword}`"
    return f"{keyword}={value if value in ('True', 'False') or value.isdigit() else repr(value)}"


class DnazipError(Exception):
    """Base of every expected failure. The command line exits 1 unless it is a UsageError.

    `path` is the file at fault, `line` its line or BCF record from 1, and `hint` the remedy. Each
    is None where it does not apply. The text of the error includes all three.
    """

    def __init__(
        self,
        message: object = "",
        *details: object,
        path: str | os.PathLike[str] | None = None,
        line: int | None = None,
        hint: str | None = None,
    ) -> None:
        self._cause, self._hint = str(message), hint
        self.path = None if path is None else os.fspath(path)
        self.line = line
        self.hint = None if hint is None else _worded(hint, _as_keyword)
        super().__init__(self.worded(_as_keyword), *details)

    @property
    def cause(self) -> str:
        """The text without the hint, to be quoted in another error."""
        return self._cause

    def worded(self, wording: OptionWording) -> str:
        """Return the text, with each option that it mentions worded in another way."""
        return _worded(" ".join(filter(None, (self._cause, self._hint))), wording)


def _worded(text: str, wording: OptionWording) -> str:
    return _OPTION.sub(lambda found: wording(found[1], found[2]), text)


def worded_record(record: logging.LogRecord, wording: OptionWording) -> str:
    """Return a line of the log, with each option that it mentions worded in another way."""
    return _worded(record.__dict__.get("unworded") or record.getMessage(), wording)


def _word_as_keywords(record: logging.LogRecord) -> bool:
    if _OPTION.search(text := record.getMessage()):
        record.__dict__["unworded"] = text
        record.msg, record.args = _worded(text, _as_keyword), ()
    return True


logging.getLogger("dnazip").addFilter(_word_as_keywords)


class UsageError(DnazipError, ValueError):
    """The arguments do not make sense together. The command line exits 2."""


class InputError(DnazipError):
    """An input file is malformed, cut short, or past one of the stated limits."""


class ArchiveError(DnazipError):
    """An archive or map is damaged, or is of a format version that this release cannot read."""


class MismatchError(DnazipError):
    """The reference or map is missing, or is not the one that the data needs."""


class ClusterError(DnazipError):
    """A Dask cluster cannot be reached, or cannot finish the work."""


class OutputError(DnazipError):
    """An output exists already or cannot be written."""


def counted(count: int, noun: str) -> str:
    """Return "1 call" or "2,500 calls"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    """Return the first three names, and how many more there are."""
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if names[3:] else "")


@contextlib.contextmanager
def writing(name: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a full disk into an error that names what was being written."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_SPACE:
            raise
        raise OutputError(
            f"cannot write {name}: {error.strerror}.", path=name, hint="Free some space."
        ) from None
