import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnazip.formats import fastq


def parsed(text, fasta=False):
    chunks = list(fastq.read_chunks(io.BytesIO(text), fasta))
    assert [fastq.text_of(chunk, fasta) for chunk, _ in chunks] == [part for _, part in chunks]
    assert b"".join(part for _, part in chunks) == text
    records = [
        tuple(column.get(row) for column in chunk.reads[:3])
        for chunk, _ in chunks
        for row in range(chunk.reads.names.size)
    ]
    return records, b"".join(chunk.gaps.text.tobytes() for chunk, _ in chunks)


@pytest.mark.parametrize(
    ("text", "literal"),
    [
        (b"@r 1\nACgRN\n+\n@I+I#\n", b""),
        (b"@r 1\nACgRN\n+r 1\n@I+I#", b""),
        (b"@r 1\r\nACgRN\r\n+r 1\r\n@I+I#\r\n\r\n", b"\r\n"),
        (b"\n@r 1\nAC\ngR\nN\n+\n@I\n+I\n#\n", b"\n"),
        (b"@bad\nACGT\n+\nII\n@r 1\nACgRN\n+\n@I+I#\n@cut\nAC", b"@bad\nACGT\n+\nII\n@cut\nAC"),
    ],
)
def test_each_layout_is_a_record_and_the_rest_is_literal(text, literal):
    assert parsed(text) == ([(b"r 1", b"ACgRN", b"@I+I#")], literal)


def test_fasta_records():
    records, literal = parsed(b">a\nACG\nT\n\n>b\n>c\r\nAC\r\nGT", fasta=True)
    assert records == [(b"a", b"ACGT", b""), (b"b", b"", b""), (b"c", b"ACGT", b"")]
    assert literal == b"\n"


PARTS = [b"@a", b">a", b"+", b"+a", b"\n", b"\n", b"\r\n", b"\r", b"AC", b"A", b"@a\nAC\n+\nII"]


@given(st.lists(st.sampled_from(PARTS), max_size=30), st.booleans())
def test_any_text_comes_back(parts, fasta):
    parsed(b"".join(parts), fasta)


def test_no_record_is_lost_at_the_edge_of_a_chunk(monkeypatch):
    parsed(b"@")  # The kernels are compiled with the true limits.
    monkeypatch.setattr(fastq, "CHUNK_BYTES", 100)
    monkeypatch.setattr(fastq, "RECORD_BYTES", 60)
    monkeypatch.setattr(fastq, "CHUNK_READS", 3)
    expected = [(b"%d" % n, b"A" * (n % 20), b"@" * (n % 20)) for n in range(200)]
    assert parsed(b"".join(b"@%b\n%b\n+\n%b\n" % record for record in expected)) == (expected, b"")


def test_a_record_past_the_limit_is_literal():
    long = b">long\n" + b"A" * (fastq.CHUNK_BYTES + 5) + b"\n"
    assert parsed(long + b">a\nAC\n", fasta=True) == ([(b"a", b"AC", b"")], long)
