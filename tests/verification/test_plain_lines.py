import itertools

import numpy as np
import pytest

from dnazip.errors import InputError
from dnazip.verification.messages import RecordChunk
from dnazip.verification.parse import parse_chunk
from dnazip.verification.plain_lines import PlainLines

SITE = b"1\t5\t.\tA\t" + b",".join(b"C" * n for n in range(1, 10)) + b"\t.\t.\t.\t"


def parsed(tmp_path, lines, columns):
    chunk = RecordChunk("in", ["A", "B", "C"], 7, b"".join(line + b"\n" for line in lines))
    return parse_chunk(chunk, columns, 23, tmp_path / "scratch")


def summary(found):
    (piece,), (records,) = found.pieces, found.coverage.contigs
    calls = [(piece.number[site], piece.genotypes[gt]) for site, gt in piece.calls]
    return calls, piece.bounds.tolist(), records.ploidy.tolist(), records.phase_balance.tolist()


@pytest.mark.parametrize("columns", [[0, 1, 2], [0, 2], [1]])
@pytest.mark.parametrize("share_plain", [1, 0.5])
def test_plain_lines_read_as_htslib_reads_them(tmp_path, columns, share_plain):
    alleles = b"0019."
    genotypes = [bytes(parts) for parts in itertools.product(alleles, b"/|", alleles)]
    random = np.random.default_rng(1)
    rows = [b"\t".join(random.choice(genotypes, 3)) for _ in range(300)]
    plain = [SITE + b"GT\t" + row for row in rows]
    others = [SITE + b"GT:DP\t" + row for row in rows]
    assert len(PlainLines(plain, 3, columns).heads) == len(rows)
    assert not PlainLines(others, 3, columns).heads
    mixed = [pair[random.random() > share_plain] for pair in zip(plain, others, strict=True)]
    assert summary(parsed(tmp_path, mixed, columns)) == summary(parsed(tmp_path, others, columns))


def test_a_line_as_long_as_a_plain_one_need_not_be_one(tmp_path):
    lines = [SITE + b"GT\t0\t1/0/1\t0|0", SITE + b"GT\t0|0\t0|0\t0|1"]
    calls = summary(parsed(tmp_path, lines, [0, 1, 2]))[0]
    assert calls == [(7, b"GT\t1/0/1\n"), (8, b"GT\t0|1\n")]


@pytest.mark.parametrize(
    "cells, cause",
    [
        (b"0|0\t0|x\t0|0", "not a genotype"),
        (b"0|0\t0-1\t0|0", "not a genotype"),
        (b"0|0 0|1\t0|0", "11 columns"),
        (b"0|0\t0\t1\t0|0", "13 columns"),
    ],
)
def test_a_malformed_line_of_the_same_length_is_named(tmp_path, cells, cause):
    with pytest.raises(InputError, match=f"line 8: .*{cause}"):
        parsed(tmp_path, [SITE + b"GT\t0|0\t0|1\t0|0", SITE + b"GT\t" + cells], [0, 1, 2])
