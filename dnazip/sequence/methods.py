"""The methods by name. Each is imported only when it is used."""

import pkgutil

from dnazip.errors import UsageError
from dnazip.sequence.method import GroupMethod, Method

METHODS = {
    "block": "dnazip.sequence.block:BlockMethod",
    "pack": "dnazip.sequence.pack:PackMethod",
}


def method_class(name: str) -> type[Method] | type[GroupMethod]:
    return pkgutil.resolve_name(METHODS[name])


def choose_method(name: str | None, has_reference: bool) -> str:
    """Return the name of the method to use, given the one that the user asked for, if any."""
    if name is None:
        return "block" if has_reference else "pack"
    if name not in METHODS:
        raise UsageError(f"there is no method {name!r}. Choose from: {', '.join(METHODS)}.")
    if method_class(name).needs_reference and not has_reference:
        raise UsageError(f"the {name} method needs a reference. Give one with -f.")
    return name
