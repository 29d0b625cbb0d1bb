"""A damaged archive or map is refused. The rows of the golden table say what kinds there are."""

import random

import pytest

import dnazip
from dnazip.cli import main
from scripts.make_golden import FOLDER, GOLDEN
from tests.support import read_text

FLAGS = {"reference": "-f", "map": "-m"}
MAPS = [golden for golden in GOLDEN if golden.command == "build_map"]


def size_of(golden):
    return golden.path.stat().st_size


def kind_of(golden):
    coding = golden.options.get("model"), golden.options.get("method")
    return golden.command, golden.source, *coding


SMALLEST = {kind_of(g): g for g in sorted(GOLDEN, key=size_of, reverse=True) if g not in MAPS}


def each(rows):
    return pytest.mark.parametrize("golden", list(rows), ids=lambda golden: golden.name)


def flipped(data, bit):
    copy = bytearray(data)
    copy[bit >> 3] ^= 1 << (bit & 7)
    return copy


def damage(data, count=None):
    """Yield every flip and every truncation, or a seeded `count` of each."""
    bits, sizes, rng = range(8 * len(data)), range(len(data)), random.Random(5)
    for bit in rng.sample(bits, count) if count else bits:
        yield f"bit {bit}", flipped(data, bit)
    for size in rng.sample(sizes, min(count, len(data))) if count else sizes:
        yield f"cut at {size}", data[:size]


def check_refused(golden, whole, tmp_path, count=None):
    path, out = tmp_path / "damaged.dnz", tmp_path / "out"
    assert dnazip.verify(whole, **golden.needs).ok
    for what, data in damage(whole.read_bytes(), count):
        path.write_bytes(data)
        for command, more in ((dnazip.decompress, [out]), (dnazip.verify, [])):
            with pytest.raises(dnazip.DnazipError) as caught:
                command(path, *more, threads=1, **golden.needs)
                pytest.fail(f"{command.__name__} accepted {what}")
            assert not isinstance(caught.value, dnazip.UsageError), what
            assert path.name in str(caught.value), what
    assert {file.name for file in tmp_path.iterdir()} <= {path.name, whole.name}


@each(SMALLEST.values())
def test_every_flip_and_cut_of_a_small_archive(golden, tmp_path, tmp_path_factory):
    # The row's own recipe on less input: every bit of the committed files would take minutes.
    lines = read_text(FOLDER / golden.source).splitlines(keepends=True)
    source, small = tmp_path_factory.mktemp("source") / "in", tmp_path / golden.name
    source.write_text("".join(lines[: 8 + sum(line.startswith("#") for line in lines)]))
    getattr(dnazip, golden.command)(source, small, threads=1, **golden.needs, **golden.options)
    check_refused(golden, small, tmp_path)


@each(SMALLEST.values())
def test_flips_and_cuts_across_the_blocks_of_a_golden_archive(golden, tmp_path):
    check_refused(golden, golden.path, tmp_path, 60)


@each(MAPS)
def test_flips_and_cuts_of_a_map(golden, tmp_path):
    names = golden.name, f"../v{golden.version}/{golden.name}"
    user = min((row for row in GOLDEN if row.map in names), key=size_of)
    path, out = tmp_path / golden.name, tmp_path / "out.vcf"
    dnazip.decompress(user.path, out, **user.needs)
    right = out.read_bytes()
    for what, data in damage(golden.path.read_bytes(), 150):
        path.write_bytes(data)
        out.unlink(missing_ok=True)
        with pytest.raises(dnazip.ArchiveError, match=golden.name):
            dnazip.verify(path)
        try:
            dnazip.decompress(user.path, out, threads=1, **user.needs | {"map": path})
        except dnazip.ArchiveError as error:
            assert golden.name in str(error) and not out.exists(), what
        else:  # The damaged section was not needed.
            assert out.read_bytes() == right, what


@each(SMALLEST.values())
@pytest.mark.parametrize("command", ["decompress", "verify"])
def test_the_command_line_exits_1_with_a_message(golden, command, tmp_path, capfd):
    path = tmp_path / "damaged.dnz"
    path.write_bytes(flipped(golden.path.read_bytes(), 8 * 7))
    needs = [f"{FLAGS[key]}{value}" for key, value in golden.needs.items()]
    assert main([command, str(path), *needs]) == 1
    out, err = capfd.readouterr()
    assert not out and "damaged.dnz is damaged" in err
