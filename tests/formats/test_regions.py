import pytest

from dnazip.errors import UsageError
from dnazip.formats.regions import parse_regions

NAMES = ["chr20", "X", "HLA-A*01:01", "101"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("20", [("chr20", 0, None)]),
        ("20:100", [("chr20", 99, 100)]),
        ("20:100-", [("chr20", 99, None)]),
        ("chrX:1-2,NC_000020.10:100-200", [("X", 0, 2), ("chr20", 99, 200)]),
        (["X", "7:5,8"], [("X", 0, None), ("7", 4, 5), ("8", 0, None)]),
        ("HLA-A*01:01,HLA-A*01:01:3-4", [("HLA-A*01:01", 0, None), ("HLA-A*01:01", 2, 4)]),
        ("X:5,101", [("X", 4, 5), ("101", 0, None)]),
    ],
)
def test_forms(text, expected):
    assert parse_regions(text, iter(NAMES)) == expected


@pytest.mark.parametrize(
    "text", ["", "20,", "20:", ":5", "20:0-5", "20:9-5", "20:a-b", "20:1-2-3", "20:1,000-2,000"]
)
def test_bad_syntax(text):
    with pytest.raises(UsageError, match="bad region"):
        parse_regions(text, NAMES)
