"""What `info` and `verify` print."""

import json
from collections.abc import Mapping
from typing import Any

from dnazip.formats.names import printable

_LISTED = 30


def print_json(value: Mapping[str, Any]) -> None:
    print(json.dumps(value, indent=2, default=str))


def _brief(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, Mapping):
        value = [f"{key} {_brief(item)}" for key, item in value.items()]
        return ", ".join(value[:_LISTED]) + ", ..." * (len(value) > _LISTED)
    if isinstance(value, list | tuple):
        return (
            "(" + "; ".join(map(_brief, value[:_LISTED])) + "; ..." * (len(value) > _LISTED) + ")"
        )
    return "none" if value is None else printable(str(value))


def print_info(found: Mapping[str, Any]) -> None:
    for key, value in found.items():
        if key == "contigs" and isinstance(value, Mapping):
            value = {name: f"({count:,})" for name, count in value.items()}
        if key != "sections":
            label = f"needs {key}" if key in ("map", "reference") else key.replace("_", " ")
            print(printable(f"{label:<16}{_brief(value)}"))
    print()
    _print_sizes(found["sections"], found["bytes"])


def _print_sizes(sizes: Mapping[str, int], whole: int) -> None:
    width = max(map(len, sizes))
    for name, size in sizes.items():
        print(f"{printable(name):<{width}}{size:>15,} bytes {size / whole:>6.1%}")


def print_verdict(result: Any) -> None:
    print(result)
