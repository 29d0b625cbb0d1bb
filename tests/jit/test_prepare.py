"""`undeclared_signatures` in tests/conftest.py holds every other test to what `prepare` covers."""

import ast
import os
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

import dnazip
from dnazip.cli import main
from dnazip.jit import precompile
from dnazip.jit.arrays import I32, I64_2D, U8, U16
from dnazip.jit.signatures import declared
from tests.support import ROOT

SMALL = "dnazip.entropy.rangecoder:_flush"
COMMANDS = """
import sys
from numba.core import event
from dnazip.cli import main

with event.install_recorder("numba:compile") as compiled:
    for command in sys.argv[1:]:
        assert main(command.split()) == 0, command
assert not compiled.buffer, {each.data["dispatcher"] for _, each in compiled.buffer}
"""
LOAD = f"""
from dnazip.jit.precompile import all_kernels, declared

kernel = all_kernels()["{SMALL}"]
kernel.compile(*declared(kernel.py_func))
assert kernel.stats.cache_hits and not kernel.stats.cache_misses
"""


def python(*arguments, folder=ROOT):
    settings = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", *arguments]
    done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.fixture
def one_kernel(monkeypatch):
    monkeypatch.setattr(precompile, "all_kernels", lambda: [SMALL])


class Work(NamedTuple):
    plan: I64_2D
    size: int


def test_signatures_are_those_that_numba_sees_in_a_call():
    def sample(work: Work, a: U16 | I32, b: U16 | I32, pair: tuple[U8, U8], flag: bool): ...

    def call(kind):
        work, row, text = Work(np.zeros((2, 2), int), 1), np.zeros(1, kind), np.zeros(1, np.uint8)
        return tuple(map(numba.typeof, (work, row, row, (text, text), True)))

    assert declared(sample) == [call(np.uint16), call(np.int32)]
    with pytest.raises(TypeError, match="no annotation for size"):
        declared(lambda size: 0)


def test_every_kernel_in_the_source_is_found():
    written = set()
    for path in (ROOT / "dnazip").rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for node in ast.walk(ast.parse(path.read_bytes())):
            if "kernel" in map(ast.unparse, getattr(node, "decorator_list", ())):
                written.add(f"{module}:{node.name}")
    assert set(precompile.all_kernels()) == written


def test_after_prepare_no_command_compiles(tmp_path):
    assert dnazip.prepare(threads=2).kernels == len(precompile.all_kernels())
    (tmp_path / "in").symlink_to(ROOT / "examples")
    (tmp_path / "r.fq").write_text("@r\nACGTACGT\n+\nIIIIIIII\n")
    known = "-f in/chr20.fa.gz -m p.dnzmap"
    commands = [
        "map build in/panel.vcf.gz -o p.dnzmap",
        f"convert in/samples.vcf.gz -s NA06989 {known} -o s.dnz",
        f"verify s.dnz in/samples.vcf.gz {known}",
        f"decompress s.dnz {known} -o s.vcf.gz",
        f"consensus s.dnz {known} -H 1 -o s.fa",
        "compress s.vcf.gz -o v.dnz",
        "compress s.fa -f in/chr20.fa.gz -o f.dnz",
        "compress r.fq -o r.dnz",
    ]
    python(COMMANDS, *commands, folder=tmp_path)


def test_portable_code_serves_this_cpu_until_it_has_its_own(one_kernel, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    done = dnazip.prepare(portable=True)
    assert (done.folder, done.compiled) == (tmp_path / "share/dnazip/kernels", 1)
    python(f"import sys; sys.prefix = {str(tmp_path)!r}\n{LOAD}")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(done.folder))
    assert [dnazip.prepare().compiled for _ in range(2)] == [1, 0]


def test_a_folder_that_cannot_be_written_to_is_named(one_kernel, tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert main(["prepare"]) == 1
    assert f"{tmp_path}/file/cache: Not a directory" in capsys.readouterr().err
