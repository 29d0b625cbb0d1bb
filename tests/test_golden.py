"""Committed archives must open for ever, on any CPU. If these fail, the format has changed."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import dnazip
from dnazip.codecs.calls.header import Model
from dnazip.codecs.fasta.methods import METHODS
from dnazip.codecs.fastq.summary import METHODS as READ_METHODS
from dnazip.pipeline.conversion import encoding
from scripts.make_golden import CALLS, FOLDER, GOLDEN
from tests.support import ROOT, naive_calls, read_text

MAPS = [golden for golden in GOLDEN if golden.command == "build_map"]
ARCHIVES = [golden for golden in GOLDEN if golden not in MAPS]
GENOMES = [golden for golden in GOLDEN if golden.command == "convert"]
# The bytes of other archives may change with a library, though what they decode to may not.
INTEGER_ONLY = {"frequency", "haplotype"}

ON_A_GENERIC_CPU = """
import sys
from numba.core.registry import cpu_target
from tests.test_golden import ARCHIVES, restore

_, name, features = cpu_target.target_context.codegen().magic_tuple()
assert (name, features) == ("generic", ""), (name, features)
for golden in ARCHIVES:
    restore(golden, sys.argv[1])
"""


def each(rows):
    return pytest.mark.parametrize("golden", rows, ids=lambda golden: golden.name)


def restore(golden, folder):
    dnazip.decompress(golden.path, Path(folder, f"{golden.name}.out"), **golden.needs)


def check_restored(golden, folder):
    found, source = read_text(folder / f"{golden.name}.out"), read_text(FOLDER / golden.source)
    if golden.options.get("method") in ("bwt-sap", "bwt-rlo", "overlap-sorted"):
        found, source = (sorted(re.findall(r"(?:.*\n){4}", text)) for text in (found, source))
    if golden not in GENOMES:
        assert found == source, golden.name
        return
    (sample,) = golden.options["samples"]
    calls = naive_calls(source)[sample]
    if golden.options.get("drop_ids"):
        calls = [(*call[:2], ".", *call[3:]) for call in calls]
    assert naive_calls(found) == {sample: calls}, golden.name


@each(ARCHIVES)
def test_decodes_to_its_source(golden, tmp_path):
    restore(golden, tmp_path)
    check_restored(golden, tmp_path)


def test_all_decode_on_a_generic_cpu(tmp_path):
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-c", ON_A_GENERIC_CPU, tmp_path]
    done = subprocess.run(command, cwd=ROOT, env=generic, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for golden in ARCHIVES:
        check_restored(golden, tmp_path)


@each([golden for golden in GENOMES if golden.version > 1])
def test_encodes_to_the_same_bytes(golden, tmp_path, monkeypatch):
    alone = golden.write(tmp_path, threads=1).read_bytes()
    # So few calls would be one unit of work, and the second thread would have nothing to do.
    monkeypatch.setattr(encoding, "_UNIT_CALLS", 1)
    assert golden.write(tmp_path, threads=2).read_bytes() == alone
    if golden.name == "genome-gvcf.dnz":  # It counts as callable five bases under a no-call.
        return
    written_version = alone[4]
    if golden.options["model"] in INTEGER_ONLY and written_version == golden.version:
        assert alone == golden.path.read_bytes()


@each(MAPS)
def test_map_is_built_again_with_the_same_digest(golden, tmp_path):
    assert dnazip.verify(golden.path).ok
    rebuilt = golden.write(tmp_path, threads=2)
    assert dnazip.info(rebuilt)["digest"] == dnazip.info(golden.path)["digest"]


def test_every_model_method_and_file_has_a_row():
    assert {golden.options["model"] for golden in GENOMES} == {m.name.lower() for m in Model}
    assert {golden.options.get("method") for golden in ARCHIVES} >= {*METHODS, *READ_METHODS}
    assert set(FOLDER.parent.glob("*/*.dnz*")) == {golden.path for golden in GOLDEN}
    assert all(dnazip.info(golden.path)["format"] == golden.version for golden in GOLDEN)


@pytest.mark.parametrize(
    ("column", "patterns"),
    [
        (2, [r"\.", r"rs\d+", r"rs\d+;.+"]),
        (4, [r"[ACGT],[ACGT]+", "<.+>", r"\*", r".+\].+", "G(CA)+"]),
        (5, ["PASS", r"\.", ".+;.+"]),
        (6, ["END=.+;SVLEN=.+;SVTYPE=.+"]),
        (7, [r"0\|1", r"1\|0", "0/1", "1/2", "1", r"\./\.", r"0/\.", r"0\|1/1"]),
        (8, [r"\d+", "PATMAT"]),
    ],
)
def test_source_has_every_form_of_call(column, patterns):
    values = {call[column] for call in naive_calls(read_text(FOLDER / CALLS))["MIXED"]}
    assert [p for p in patterns if not any(re.fullmatch(p, value) for value in values)] == []
