import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnazip.formats.fasta import is_fasta, join, read_chunks

PIECES = [b">", b";", b"\n", b"\r\n", b"\r", b"ACGT", b"acgtn", b" ", b"\xef\xbb\xbf", b"\0"]


class Trickle(io.RawIOBase):
    """A pipe that gives three bytes at a time."""

    def __init__(self, data):
        self.file = io.BytesIO(data)

    def readinto(self, buffer):
        return self.file.readinto(memoryview(buffer)[:3])


@given(st.lists(st.sampled_from(PIECES), max_size=60).map(b"".join), st.integers(2, 80))
def test_any_text_is_split_as_a_naive_reader_would_and_joined_exactly(text, size):
    chunks = list(read_chunks(Trickle(text), size))
    assert b"".join(join(c.layout, c.residues).tobytes() for c in chunks) == text
    lines = text.replace(b"\r\n", b"\n").split(b"\n")
    expected = b"".join(line for line in lines if not line.startswith((b">", b";", b"\xef")))
    assert b"".join(c.residues.tobytes() for c in chunks) == expected


def test_lines_of_one_width_are_one_run():
    (chunk,) = read_chunks(io.BytesIO(b">a b\r\nACG\nTAC\nGTA\nC"))
    assert chunk.layout.shapes.tolist() == [4 << 3 | 4 | 2, 3 << 3 | 1, 1 << 3]
    assert chunk.layout.counts.tolist() == [1, 3, 1]
    assert chunk.layout.titles.tobytes() == b">a b"


def test_residues_are_located_across_chunks():
    text = b">one x\n" + b"ACGTA\n" * 9 + b">empty\n>two\n" + b"CC\n" * 20
    found = [c.locate(i) for c in read_chunks(io.BytesIO(text), 24) for i in range(len(c.residues))]
    assert found == [("one", i) for i in range(45)] + [("two", i) for i in range(40)]


@pytest.mark.parametrize("head", [b">a", b"\n\r\n>a", b"\xef\xbb\xbf>a", b";old comment\n>a"])
def test_fasta_is_told_from_its_start(head):
    assert is_fasta(head)
    assert not is_fasta(b"x" + head)
