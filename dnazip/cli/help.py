"""The layout of `--help`: commands grouped by task, with examples and without Python's types."""

import inspect
import logging
import sys
from collections.abc import Callable
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

import dnazip
from dnazip.cli.flags import commands_of
from dnazip.cli.messages import set_verbosity, timed


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def parameter_rows(parameters: list[Any]) -> dict[str, list[tuple[str, str]]]:
    """Return how each parameter is written and what it means, under its heading."""
    rows: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
    for parameter in parameters:
        if _is_argument(parameter):
            rows["Arguments"].append((parameter.metavar, parameter.help))
        else:
            flags = ", ".join(sorted(parameter.opts, key=len))
            written = flags if parameter.is_flag else f"{flags} {parameter.metavar}"
            rows["Options"].append(
                (written, parameter.help + (" Required." if parameter.required else ""))
            )
    return {heading: found for heading, found in rows.items() if found}


def _write_parameters(parameters: list[Any], formatter: Any) -> None:
    for heading, rows in parameter_rows(parameters).items():
        with formatter.section(heading):
            formatter.write_dl(rows)


class Command(TyperCommand):
    @property
    def task(self) -> str:
        return str(self.rich_help_panel)

    @property
    def examples(self) -> list[str]:
        return [line.strip() for line in (self.epilog or "").strip().splitlines()]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = ["[OPTIONS]"]
        for argument in filter(_is_argument, self.params):
            written = f"{argument.metavar}{'' if argument.nargs == 1 else '...'}"
            pieces.append(written if argument.required else f"[{written}]")
        return pieces

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_parameters(self.get_params(ctx), formatter)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for example in self.examples:  # Not wrapped, so that it can be pasted.
                formatter.write(f"  {example}\n")

    def invoke(self, ctx: Any) -> Any:
        set_verbosity(ctx.params["quiet"], ctx.params["verbose"])
        logging.getLogger("dnazip").debug(
            "dnazip %s on Python %s", dnazip.__version__, sys.version.split()[0]
        )
        with timed(ctx.command_path):
            return super().invoke(ctx)


def commands_by_task(group: Any) -> dict[str, dict[str, Command]]:
    """Return the commands of a parser, by task and then by name, in the order of their adding."""
    tasks: dict[str, dict[str, Command]] = {}
    for path, command in commands_of(group):
        tasks.setdefault(command.task, {})[" ".join(path)] = command
    return tasks


class CommandGroup(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        tasks = commands_by_task(self)
        width = max(len(name) for commands in tasks.values() for name in commands)
        for task, commands in tasks.items():
            with formatter.section(task):
                for name, command in commands.items():
                    formatter.write(f"  {name:<{width}}  {command.short_help}\n")
                    formatter.write(f"  {'':<{width}}    {''.join(command.examples[:1])}\n")
        _write_parameters(self.get_params(ctx), formatter)


def new_group(help: str) -> typer.Typer:
    # Plain help: Rich takes longer to load than `--help` may take in all.
    return typer.Typer(
        cls=CommandGroup,
        help=help,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


def add_commands(group: typer.Typer, task: str, *functions: Callable[..., None]) -> None:
    """Add commands, which the help lists under the heading `task`."""
    for function in functions:
        text, _, examples = (inspect.getdoc(function) or "").partition("\n\nExamples:\n")
        summary = text.partition("\n")[0]
        group.command(
            cls=Command, help=text, short_help=summary, epilog=examples, rich_help_panel=task
        )(function)
