"""The public names, and that those of the first release all still work."""

import ast
import dataclasses
import inspect
import json
import logging
import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest
import typer

import dnazip
from dnazip.api.compress import Method
from dnazip.api.convert import ModelName
from dnazip.cli.commands import app
from dnazip.cli.flags import commands_of
from dnazip.codecs.calls.header import Model
from dnazip.codecs.fasta.methods import METHODS as FASTA_METHODS
from dnazip.codecs.fastq.summary import METHODS as READ_METHODS
from dnazip.errors import option

# Recorded from 6678ab1. Never change it to make a test pass.
RELEASED = json.loads(Path(__file__).with_name("released_interface.json").read_text())
PACKAGE = Path(dnazip.__file__).parent
COMMANDS = {" ".join(path): found for path, found in commands_of(typer.main.get_command(app))}


def test_released_names_and_result_fields_remain():
    assert set(RELEASED["names"]) <= set(dnazip.__all__)
    assert all(getattr(dnazip, name).__name__ == name for name in dnazip.__all__)
    for name, fields in RELEASED["results"].items():
        assert set(fields) <= {field.name for field in dataclasses.fields(getattr(dnazip, name))}


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_released_signatures_remain(name):
    released = RELEASED["functions"][name]
    now = [
        f"{p.name} {p.kind.name} {'required' if p.default is p.empty else repr(p.default)}"
        for p in inspect.signature(getattr(dnazip, name)).parameters.values()
    ]
    positional = [each for each in released if "POSITIONAL" in each]
    assert now[: len(positional)] == positional
    assert set(released) <= set(now)
    assert not [each for each in now if each not in released and each.endswith(" required")]


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_released_flags_remain(name):
    flags = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
    assert set(RELEASED["commands"][name]) <= flags


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, dnazip; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "cyvcf2", "typer"} & set(loaded)


def test_the_literals_list_every_model_and_method():
    assert set(get_args(ModelName)) == {"auto", *(model.name.lower() for model in Model)}
    assert set(get_args(Method)) == {*FASTA_METHODS, *READ_METHODS}


def test_python_gets_fields_and_keywords(tmp_path, caplog):
    with pytest.raises(ValueError, match="Name it with `output`") as caught:
        dnazip.compress(["a.fa", "b.fa"])
    assert pickle.loads(pickle.dumps(caught.value)).hint == "Name it with `output`."
    with pytest.raises(dnazip.InputError) as caught:
        dnazip.verify("a.dnz", tmp_path / "absent.vcf")
    assert caught.value.path == str(tmp_path / "absent.vcf")
    logging.getLogger("dnazip").warning("use %s", option("method", "bwt"))
    assert caplog.messages == ["use method='bwt'"]


def _nodes_outside_the_cli():
    for path in sorted(PACKAGE.rglob("*.py")):
        if PACKAGE / "cli" not in path.parents:
            nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
            yield path.relative_to(PACKAGE).as_posix(), nodes


def test_no_flag_is_spelled_outside_the_cli():
    """Every string is searched, since the text of an error may be built far from its `raise`."""
    flags = {f for c in COMMANDS.values() for p in c.params for f in p.opts if f.startswith("-")}
    flag = re.compile(rf"(?<![\w-])({'|'.join(flags)})(?![\w-])")
    whole_command = re.compile(r"`[^`]+`|\b(age|age-keygen|bcftools|samtools) [^.,]*")
    allowed = {
        ("verification/checks.py", " are not kept (--drop-ids)"),  # It is in `verify --json`.
        *(("mailing/body.py", text) for text in ("-f REFERENCE", "-m MAP", "-i KEY")),
        ("mailing/body.py", " -o restored"),  # The message tells its receiver what to type.
        ("pipeline/compilation/run.py", "-m"),  # Python's own flag.
        ("verification/workers.py", "-m"),
    }
    spelled = []
    for path, nodes in _nodes_outside_the_cli():
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        spelled += [
            (path, node.value)
            for node in nodes
            if isinstance(node, ast.Constant)
            and isinstance(node.value, str)
            and node not in docstrings
            and flag.search(whole_command.sub("", node.value))
        ]
    assert [each for each in spelled if each not in allowed] == []


def test_every_option_mentioned_is_a_parameter_of_a_command():
    names = {p.name.removeprefix("no_") for c in COMMANDS.values() for p in c.params}
    mentioned = {
        node.args[0].value
        for _, nodes in _nodes_outside_the_cli()
        for node in nodes
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") == "option"
        and isinstance(node.args[0], ast.Constant)
    }
    assert "force" in mentioned
    assert mentioned <= names
