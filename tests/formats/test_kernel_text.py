"""The kernels' text functions, against Python's own parsing."""

import random
import re

from dnazip.formats.text import NO_LIMIT, parse_decimal, read_decimal
from dnazip.formats.vcf.columns import column_end, skip_columns
from dnazip.jit.arrays import U8, as_array
from dnazip.jit.decorators import kernel


@kernel
def _decimals(text: U8, most: int) -> tuple[int, int, int, int]:
    value, stop = read_decimal(text, 0, len(text), most)
    unlimited = read_decimal(text, 0, len(text), NO_LIMIT)[0]
    return value, stop, unlimited, parse_decimal(text, 0, len(text), most)


@kernel
def _column(text: U8, number: int) -> tuple[int, int]:
    start = skip_columns(text, 0, len(text), number)
    return start, column_end(text, start, len(text))


def test_decimals_are_read_as_python_reads_them():
    rng = random.Random(1)
    drawn = [bytes(rng.choices(b"0123456789" * 3 + b"/:-", k=n % 25)) for n in range(500)]
    for text in [b"999", b"1000", b"1001", b"0001000", *drawn]:
        digits = re.match(rb"\d*", text)[0]
        value = int(digits or 0)
        whole = value if text.isdigit() and value <= 1000 else -1
        expected = min(value, 1000), len(digits), min(value, NO_LIMIT), whole
        assert _decimals(as_array(text), 1000) == expected


def test_columns_are_those_that_split_gives():
    line = b"20\t\t.\tA"
    spans = [_column(as_array(line), number) for number in range(6)]
    assert [line[start:end] for start, end in spans[:4]] == line.split(b"\t")
    assert spans[4:] == [(len(line) + 1, len(line))] * 2
