import errno
import gc
import importlib.util
import itertools
import logging
import os
import sys
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event

from dnazip.jit import fingerprint, kernel_store

SOURCE = """
import enum
from typing import NamedTuple

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from dnazip.jit.decorators import helper, kernel, outlined

import sample_constants

MESSAGE = "for people"
STEP = 3
TABLE = np.array([10, 20])

class Kind(enum.IntEnum):
    ONE = 100

class Pair(NamedTuple):
    left: int
    right: int

@intrinsic
def joined(context, a, b):
    return types.int64(types.int64, types.int64), lambda _, builder, __, args: builder.add(*args)

@helper
def inner(value):
    return value * STEP

@helper
def outer(value):
    return inner(value) + TABLE[1]

@kernel
def total(pair):
    return joined(outer(pair.left), 1000) + Kind.ONE.value + sample_constants.FAR

@kernel
def other(value):
    return inner(value)

def run():
    return total(Pair(1, 2))
"""
RIGHT = 1 * 3 + 20 + 1000 + 100 + 5


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "installation"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def load(tmp_path, monkeypatch, folder):
    """Import the sample anew from a new path, as another run in another checkout would."""
    numbers = itertools.count()

    def load(old="", new="", far=5):
        assert old in SOURCE
        for name, text in [
            ("sample_constants", f"FAR = {far}"),
            ("sample", SOURCE.replace(old, new, 1)),
        ]:
            path = tmp_path / f"{next(numbers)}.py"
            path.write_text(text)
            spec = importlib.util.spec_from_file_location(name, path)
            module = importlib.util.module_from_spec(spec)
            monkeypatch.setitem(sys.modules, name, module)
            spec.loader.exec_module(module)
        return module

    return load


def outcome(module):
    """Return the sample's result, and whether it had to be compiled."""
    return module.run(), bool(module.total.stats.cache_misses)


def test_path_date_comments_and_other_code_do_not_count(load):
    assert outcome(load()) == (RIGHT, True)
    assert outcome(load()) == (RIGHT, False)
    assert outcome(load('"for people"', '"for others"\n\n# Every line moves.')) == (RIGHT, False)
    assert outcome(load("return inner(value)\n", "return 0\n")) == (RIGHT, False)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"old": "1000", "new": "1001"}, 1),
        ({"old": "value * STEP", "new": "value + STEP"}, 1),
        ({"old": "STEP = 3", "new": "STEP = 5"}, 2),
        ({"old": "[10, 20]", "new": "[10, 24]"}, 4),
        ({"old": "ONE = 100", "new": "ONE = 107"}, 7),
        ({"old": "left: int\n    right: int", "new": "right: int\n    left: int"}, 3),
        ({"old": "builder.add", "new": "builder.sub"}, -2000),
        ({"old": "@helper", "new": "@outlined"}, 0),
        ({"far": 6}, 1),
    ],
)
def test_a_change_to_anything_that_the_kernel_reaches_is_noticed(load, change, difference):
    load().run()
    assert outcome(load(**change)) == (RIGHT + difference, True)


def test_other_tools_settings_and_cpus_have_their_own_files(load, folder, monkeypatch):
    load().run()
    monkeypatch.setattr(fingerprint, "_TOOLS", (*fingerprint._TOOLS, "newer"))
    assert outcome(load()) == (RIGHT, True)
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", not numba.config.BOUNDSCHECK)
    assert outcome(load()) == (RIGHT, True)
    module = load()
    codegen = module.total.targetctx.codegen()
    monkeypatch.setattr(codegen, "_tm_features", codegen._tm_features + ",+other")
    assert outcome(module) == (RIGHT, True)
    assert len(list(folder.iterdir())) == 4


def test_a_patched_constant_does_not_reach_the_cache_through_a_helper(load):
    module = load()
    module.STEP = 50
    assert module.other(1) == 50
    module.STEP = 3
    assert outcome(module) == (RIGHT, True)


def test_a_kernel_with_a_value_of_an_unknown_kind_is_not_cached(load, folder):
    assert outcome(load("STEP = 3", "class Step(int): pass\nSTEP = Step(3)")) == (RIGHT, True)
    assert not folder.exists()


def flipped(data):
    return data[:500] + bytes([data[500] ^ 1]) + data[501:]


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda data: data[:-1], lambda data: bytes(len(data)), flipped]
)
def test_a_damaged_file_is_replaced(load, folder, damage):
    load().run()
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert outcome(load()) == (RIGHT, True)
    assert outcome(load()) == (RIGHT, False)


def test_a_file_under_the_wrong_name_or_with_the_wrong_content_is_a_miss(load, folder):
    load().run()
    (path,) = folder.iterdir()
    load(far=6).run()
    (another,) = set(folder.iterdir()) - {path}
    another.replace(path)
    assert outcome(load()) == (RIGHT, True)
    kernel_store.write(folder, path.name, b"no pickle")
    assert outcome(load()) == (RIGHT, True)


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo, lambda path: path.symlink_to(path)])
def test_something_else_in_place_of_a_file_is_a_miss(load, folder, make):
    load().run()
    (path,) = folder.iterdir()
    path.unlink()
    make(path)
    assert outcome(load()) == (RIGHT, True)
    assert outcome(load()) == (RIGHT, False)


def test_without_a_usable_folder_a_private_one_serves_and_is_never_stale(load, folder):
    folder.write_text("a file")
    assert outcome(load()) == (RIGHT, True)
    assert outcome(load()) == (RIGHT, False)
    assert outcome(load(far=6)) == (RIGHT + 1, True)
    Path(tempfile.gettempdir(), f"dnazip-{os.getuid()}").chmod(0o777)
    assert outcome(load()) == (RIGHT, True)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES])
def test_a_full_or_read_only_disk_is_named_and_stops_nothing(load, folder, code, caplog):
    def write_part(path, data):
        path.write_text("part")
        raise OSError(code, os.strerror(code))

    with pytest.MonkeyPatch.context() as patch, caplog.at_level(logging.INFO, "dnazip"):
        patch.setattr(Path, "write_bytes", write_part)
        assert outcome(load()) == outcome(load()) == (RIGHT, True)
    assert caplog.text.count(f"{folder}: {os.strerror(code)}") == 1
    assert not list(folder.iterdir())


def test_only_what_dnazip_wrote_and_no_longer_uses_is_removed(folder, monkeypatch):
    def aged(name, days):
        path = folder / name
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(bytes(100))
        os.utime(folder / Path(name).parts[0], (time.time() - days * 86400,) * 2)
        return Path(name).parts[0]

    names = [f"k-{digit * 32}.kernel" for digit in "0123"]
    kernel_store.write(folder, names[0], bytes(68))
    kept = {aged(names[0], 90), aged(names[1], 2), aged(f"{names[1]}.{'a' * 16}", 0), names[3]}
    kept |= {aged("notes.txt", 90), aged(f"{'a' * 16}/notes.txt", 90)}
    kept |= {aged(f"{'b' * 16}/coding/k.py311.nbi", 2)}
    aged(f"{'c' * 16}/coding/k.py311.nbi", 90)
    aged(f"{names[1]}.{'b' * 16}", 2)
    aged(names[2], 3)
    monkeypatch.setattr(kernel_store, "_FOLDER_BYTES", 250)
    assert kernel_store.read(folder, names[0]) == bytes(68)
    kernel_store.write(folder, names[3], b"")
    assert {path.name for path in folder.iterdir()} == kept


def test_the_garbage_collector_stays_on_for_other_programs(load):
    seen = []

    class Watcher(event.Listener):
        def on_start(self, event):
            seen.append(gc.isenabled())

        def on_end(self, event):
            pass

    with event.install_listener("numba:compile", Watcher()):
        assert numba.njit(lambda values: values[0])(np.ones(1)) == 1
        assert seen[0]
        load().run()
    assert not seen[-1]
    assert gc.isenabled()
