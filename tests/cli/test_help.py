import re
import shlex

import pytest
import typer

from dnazip.cli import main
from dnazip.cli.commands import app
from dnazip.cli.flags import commands_of, flag_wording
from dnazip.errors import UsageError, option

PARSER = typer.main.get_command(app)
COMMANDS = {" ".join(path): command for path, command in commands_of(PARSER)}


def test_commands_are_grouped_by_task(capsys):
    assert main(["--help"]) == 0
    text = capsys.readouterr().out
    assert text.index("Make an archive:") < text.index("  convert ") < text.index("Read an")
    assert all(f" dnazip {name}" in text for name in COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_examples_that_parse_and_no_python_types(name, capsys):
    assert main([*name.split(), "--help"]) == 0
    text = capsys.readouterr().out
    assert "-v, --verbose" in text
    assert not re.search(r"[<{]|\b(str|int|float|None|TEXT|INTEGER)\b", text)
    examples = text.partition("\nExamples:\n")[2].splitlines()
    assert examples
    for example in examples:
        assert example.startswith(f"  dnazip {name}")
        COMMANDS[name].make_context(name, shlex.split(example)[1 + len(name.split()) :])


@pytest.mark.parametrize(
    ("mention", "flag"),
    [
        (option("reference"), "-f"),
        (option("map"), "--map"),
        (option("sender"), "--from"),
        (option("recipients", "KEY"), "--recipient KEY"),
        (option("verify", False), "--no-verify"),
        (option("force", True), "--force"),
    ],
)
def test_an_option_is_worded_as_its_flag(mention, flag):
    error = UsageError("No.", hint=f"Use {mention}.")
    assert error.worded(flag_wording(PARSER, ["mail", "a.dnz"])) == f"No. Use {flag}."
