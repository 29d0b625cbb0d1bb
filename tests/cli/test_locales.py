"""Names past ASCII in locales that are not UTF-8, and lists with nothing in them."""

import os
import subprocess
import sys

import pytest

import dnazip
from dnazip.cli import main
from tests.support import write_vcf

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
SAMPLES = ["José", "山田"]


@pytest.fixture
def source(tmp_path):
    return write_vcf(tmp_path / "é.vcf", ["染1 3 . G A . . . GT 0|1 1|1"], SAMPLES)


@pytest.mark.parametrize("locale", [ASCII, {"PYTHONIOENCODING": "ascii"}], ids=["C", "ascii"])
def test_commands_work_with_names_past_ascii(locale, source, tmp_path):
    def run(*arguments, code=0):
        command = [sys.executable, "-m", "dnazip", *arguments]
        done = subprocess.run(command, env=os.environ | locale, capture_output=True)
        assert (done.returncode, b"Traceback" in done.stderr) == (code, False), done.stderr
        return done.stdout + done.stderr

    run("convert", source, "-s", ",".join(SAMPLES), "-o", tmp_path / "out")
    archive = tmp_path / "out" / "山田.dnz"
    assert b"sample" in run("info", archive)
    assert "染1\t3\t".encode() in run("decompress", archive, "-r", "染1:1\u20135")
    assert b"cannot read" in run("info", os.fsdecode(b"\xe9\xff.dnz"), code=1)
    assert b"No such option" in run("info", "--é", code=2)


def test_a_program_in_an_ascii_locale_gets_ascii_file_names():
    code = "from dnazip.formats.names import file_stems; print(*file_stems(['Jos\\xe9']))"
    found = subprocess.check_output([sys.executable, "-c", code], env=os.environ | ASCII)
    assert found == (b"Jos%C3%A9\n" if sys.platform == "linux" else "José\n".encode())


def test_an_empty_list_is_named(source, tmp_path, capsys):
    (blank := tmp_path / "list").write_bytes(b"\xef\xbb\xbf\r\n \n")
    archive = str(dnazip.compress(source).output)
    convert = ["convert", str(source), "-o", str(tmp_path / "out")]
    for command in (
        [*convert, "-S", str(blank)],
        [*convert, "-S", ""],
        [*convert, "-s", ""],
        ["decompress", archive, "-s", ""],
        ["decompress", archive, "-r", ""],
    ):
        assert main(command) == 2
        assert "is empty" in capsys.readouterr().err
    assert main([*convert, "-S", f"^{blank}"]) == 0
    assert "no sample is left out" in capsys.readouterr().err
