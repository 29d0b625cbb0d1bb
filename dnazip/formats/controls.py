"""Control characters, which no field may hold: they end lines, or are terminal commands."""

import re

from dnazip.jit.arrays import U8

_SPACE, _DELETE = 0x20, 0x7F

CONTROL = re.compile("[\x00-\x1f\x7f]")
# A sample's name may hold the others. It is always shown through `printable`.
BREAKS = re.compile("[\x00-\x0d]")


def first_control(text: U8) -> int | None:
    """Return where the first control character is, if there is one."""
    if text.min(initial=_SPACE) >= _SPACE and text.max(initial=0) < _DELETE:
        return None
    found = text < _SPACE
    found |= text == _DELETE
    return int(found.argmax()) if found.any() else None
