"""Generate docs/reference/cli.md and api.md from the code. Run it with `make docs`."""

import ast
import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import typer

import dnazip
from dnazip.api.compress import Method
from dnazip.api.convert import ModelName
from dnazip.cli.commands import app
from dnazip.cli.help import commands_by_task, parameter_rows
from dnazip.reading.archive import ArchiveKind

FOLDER = Path(__file__).parents[1] / "docs" / "reference"

_NOTICE = "<!-- Generated from the code by `make docs`. Do not edit. -->"
_ALIASES = {
    "StrPath": "a path, as text or `os.PathLike`",
    "KeyFiles": "one path, or a sequence of paths",
    "Secret": "text, or a function that returns it and is called only if it is needed",
    "ModelName": ", ".join(f'`"{name}"`' for name in get_args(ModelName)),
    "Method": ", ".join(f'`"{name}"`' for name in get_args(Method)),
    "ArchiveKind": ", ".join(f'`"{name}"`' for name in get_args(ArchiveKind)),
}


def _table(heading: str, rows: list[tuple[str, str]]) -> str:
    lines = [(heading, "Meaning"), ("---", "---"), *((f"`{name}`", text) for name, text in rows)]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def _code(language: str, lines: list[str]) -> str:
    return "\n".join([f"```{language}", *lines, "```"])


def _cli_paragraphs() -> Iterator[str]:
    yield from ("# Command line", _NOTICE)
    yield "[What all commands share](options.md) covers inputs, streams and exit codes."
    for task, commands in commands_by_task(typer.main.get_command(app)).items():
        yield f"## {task}"
        for name, command in commands.items():
            yield from (f"### dnazip {name}", command.help or "")
            yield _code("text", [" ".join(["dnazip", name, *command.collect_usage_pieces(None)])])
            for heading, rows in parameter_rows(command.params).items():
                yield _table(heading, rows)
            yield _code("sh", command.examples)


def _signature(function: Any) -> list[str]:
    """Return the lines of a function's signature as in its source, where types have short names."""
    source = textwrap.dedent(inspect.getsource(function))
    definition = ast.parse(source).body[0]
    assert isinstance(definition, ast.FunctionDef)
    return source.splitlines()[: definition.body[0].lineno - 1]


def _fields(result: type) -> list[str]:
    """Return the lines of a result's fields with their comments, and then its properties."""
    source = inspect.getsource(result)
    definition = ast.parse(source).body[0]
    assert isinstance(definition, ast.ClassDef)
    lines = []
    for node in definition.body:
        if isinstance(node, ast.AnnAssign):
            lines += [
                line.strip() for line in source.splitlines()[node.lineno - 1 : node.end_lineno]
            ]
        elif isinstance(node, ast.FunctionDef) and node.returns and node.decorator_list:
            lines.append(f"{node.name}: {ast.unparse(node.returns)}")
    return lines


def _members(owner: type) -> Iterator[str]:
    """Yield the paragraphs on each public property and method of a class."""
    for name, member in vars(owner).items():
        if name.startswith("_"):
            continue
        yield f"#### {owner.__name__}.{name}"
        if inspect.isfunction(member):
            yield _code("text", _signature(member))
        else:
            getter = member.fget if isinstance(member, property) else member.func
            yield _code("text", [f"{name}: {_signature(getter)[-1].partition('-> ')[2][:-1]}"])
        yield inspect.getdoc(member) or ""


def _api_paragraphs() -> Iterator[str]:
    public = {name: getattr(dnazip, name) for name in dnazip.__all__}
    functions = {name: found for name, found in public.items() if inspect.isfunction(found)}
    classes = {name: found for name, found in public.items() if inspect.isclass(found)}
    errors = {name: found for name, found in classes.items() if issubclass(found, Exception)}
    yield from ("# Python API", _NOTICE)
    yield (
        "These names of `dnazip` are the whole public API. Notes, warnings and debug lines go to\n"
        "the logger `dnazip`. A keyword means the same as its option on the [command line](cli.md)."
    )
    yield from (_table("Type in a signature", list(_ALIASES.items())), "## Functions")
    for name, function in functions.items():
        yield from (f"### dnazip.{name}", _code("text", _signature(function)))
        yield inspect.getdoc(function) or ""
    archive = classes.pop("Archive")
    yield from ("## Open archives", "### dnazip.Archive", inspect.getdoc(archive) or "")
    yield from _members(archive)
    yield "## Results"
    for name, result in classes.items():
        if name not in errors:
            yield from (f"### dnazip.{name}", inspect.getdoc(result) or "")
            yield _code("text", _fields(result))
    yield "## Errors"
    for name in sorted(errors, key=lambda name: name != "DnazipError"):
        bases = " and ".join(f"`{base.__name__}`" for base in errors[name].__bases__)
        yield from (f"### dnazip.{name}", inspect.getdoc(errors[name]) or "")
        yield f"A subclass of {bases}."


def pages() -> dict[str, str]:
    """Return the text of each page, by its file name."""
    paragraphs = {"cli.md": _cli_paragraphs(), "api.md": _api_paragraphs()}
    return {name: "\n\n".join(each) + "\n" for name, each in paragraphs.items()}


if __name__ == "__main__":
    for file_name, page in pages().items():
        (FOLDER / file_name).write_text(page, encoding="utf-8")
