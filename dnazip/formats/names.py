"""Names from a user's data, made safe to use as something other than text."""

import collections
import hashlib
import re
import sys
import unicodedata
from collections.abc import Sequence

_UNSAFE_IN_FILE = re.compile(r'^[-.=+@ ]|[/\\%:*?"<>|,;]')
_FORMULA = re.compile(r'(^|[,;])([ "]*[-=+@])')
_STEM_BYTES = 180


def _raw(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def _escape(text: str) -> str:
    return "".join(f"%{byte:02X}" for byte in _raw(text))


def _fits_file_name(character: str) -> bool:
    encoding = sys.getfilesystemencoding()
    return character.isprintable() and bool(character.encode(encoding, "ignore"))


def file_stems(names: Sequence[str]) -> list[str]:
    """Return a file name for each, inside its folder and distinct even where case is ignored.

    What a file system would not take is percent-encoded. Names that would still collide, or be
    too long, end in a part of their digest.
    """
    stems = []
    for name in names:
        safe = _UNSAFE_IN_FILE.sub(lambda found: _escape(found[0]), name)
        stems.append("".join(c if _fits_file_name(c) else _escape(c) for c in safe))
    keys = [unicodedata.normalize("NFKC", stem).casefold() for stem in stems]
    uses = collections.Counter(keys)
    return [
        stem
        if uses[key] == 1 and len(_raw(stem)) <= _STEM_BYTES
        # No escape is written %%, so this cannot be the stem of another name.
        else f"{_raw(stem)[:_STEM_BYTES].decode(errors='ignore')}%%"
        + hashlib.sha256(_raw(name)).hexdigest()[:12]
        for name, stem, key in zip(names, stems, keys, strict=True)
    ]


def as_cell(name: str) -> str:
    """Return a name that no spreadsheet takes for a formula, whatever it splits cells at."""
    return _FORMULA.sub(lambda found: f"{found[1]}'{found[2]}", printable(name))


def printable(text: str) -> str:
    """Return text that is safe to show on a terminal: what is not printable is escaped."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
