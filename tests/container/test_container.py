import zlib

import pytest

from dnazip import ArchiveError
from dnazip.container.sections import Container, ContainerWriter, Kind


def crc(data):
    return zlib.crc32(data).to_bytes(4, "little")


def write(path, sections, summary):
    with open(path, "wb") as file:
        writer = ContainerWriter(file.write, Kind.MAP)
        for tag, data in enumerate(sections):
            writer.add(tag, data)
        writer.finish(summary)
    return path


def test_the_layout_is_the_documented_one(tmp_path):
    header = b"\x89DNZ\x01\x02"
    tail = b"\x01" + b"\x00\x03" + crc(b"abc") + b"s" * 200 + b"\x01\xcf"  # 207, backwards
    expected = header + b"abc" + tail + crc(header + tail)
    assert write(tmp_path / "a", [b"abc"], b"s" * 200).read_bytes() == expected


def test_sections_come_back(tmp_path):
    sections = [b"", b"x" * 70_000, b"y"]
    with Container(write(tmp_path / "a", sections, b"hi")) as container:
        assert [container.read(i) for i in range(3)] == sections
        assert container.summary().raw(2) == b"hi"


@pytest.mark.parametrize(("version", "message"), [(0, "older"), (4, "too new")])
def test_other_versions_are_told_apart(tmp_path, version, message):
    data = bytearray(write(tmp_path / "a", [b"abc"], b"").read_bytes())
    data[4] = version
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(ArchiveError, match=message):
        Container(tmp_path / "a")


def test_another_kind_is_named(tmp_path):
    with pytest.raises(ArchiveError, match="is a map, not a genome archive"):
        Container(write(tmp_path / "a", [], b""), Kind.GENOME)
