"""Words the options that a message mentions as the flags of the running command."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from dnazip.errors import OptionWording

# Users know these by the short flags of bcftools. Any other option is worded by its long flag.
_KNOWN_BY_SHORT_FLAG = {"output", "reference", "regions", "samples"}


def commands_of(group: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield the words that name each command of a parser, such as ("map", "build"), and it."""
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands_of(command, (*path, name))
        else:
            yield (*path, name), command


def flag_wording(parser: Any, arguments: Sequence[str]) -> OptionWording:
    """Return the wording for the command that `arguments` run.

    A parameter of a command has the name of its keyword in Python, which is how its flag is found.
    A hint may also name an option of another command.
    """
    commands = dict(commands_of(parser))
    running = [found for path, found in commands.items() if path == tuple(arguments[: len(path)])]

    def wording(keyword: str, value: str | None) -> str:
        if value == "False":
            keyword, value = f"no_{keyword}", None
        flag = "--" + keyword.replace("_", "-")
        for command in itertools.chain(running, commands.values()):
            if flags := [flag for p in command.params if p.name == keyword for flag in p.opts]:
                flag = (min if keyword in _KNOWN_BY_SHORT_FLAG else max)(flags, key=len)
                break
        return flag if value in (None, "True") else f"{flag} {value}"

    return wording
