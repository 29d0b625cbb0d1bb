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
        ("X:5,101:3-4", [("X", 4, 5), ("101", 2, 4)]),
        ("X:5, 102", [("X", 4, 5), ("102", 0, None)]),
        ("X:5000,102", [("X", 4999, 5000), ("102", 0, None)]),
        ("X:5,102", [("X", 5101, 5102)]),
        ("X:1,000-2,101", [("X", 999, 2101)]),
        ("X:1,000,{101}", [("X", 999, 1000), ("101", 0, None)]),
        ("X:1,000-2,000,20:3,000-,7", [("X", 999, 2000), ("chr20", 2999, None), ("7", 0, None)]),
        ("X:1-2\r\n20\n", [("X", 0, 2), ("chr20", 0, None)]),
        ("X:-20", [("X", 0, 20)]),
        ("{HLA-A*01:01}:1-4,{HLA-A*01:01}", [("HLA-A*01:01", 0, 4), ("HLA-A*01:01", 0, None)]),
        ("HLA-A*01:01,102", [("HLA-A*01:01", 0, None), ("102", 0, None)]),
        ("{a,b}:1,000,X", [("a,b", 999, 1000), ("X", 0, None)]),
    ],
)
def test_forms(text, expected):
    assert parse_regions(text, iter(NAMES)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "chr20:1,000,000-1,010,000",
        "chr20:1,000,000\u20131,010,000",
        " chr20 : 1,000,000 - 1,010,000\n",
        "chr20:1\u202f000\u202f000\u22121\u00a0010\u00a0000",
        "\u201cchr20:1000000-1010000\u201d",
        "\ufeffchr20\uff1a1000000-1010000\u200b",
        "NC_000020.11:1,000,000..1,010,000",
        "20:1M-1.01M",
        "20:1,000k-1,010 kb",
        "20:1e6-1.01E6",
        "{20}:0.001G-1010000",
    ],
)
def test_as_typed_or_pasted(text):
    assert parse_regions(text, NAMES) == [("chr20", 999_999, 1_010_000)]


@pytest.mark.parametrize(
    "text",
    [
        *["20,", "20:", ":5", "20:0-5", "20:9-5", "20:a-b", "20:1-2-3", "20:-", "{20:1-2"],
        *["20:1,00,000", "20:1,0000-20000", "20:1, 000", "20:1.000.000", "20:1.000", "20:1.0005k"],
        *["20 100 200", "20:1-2,300-400", "X:1,000,101"],
    ],
)
def test_bad_syntax(text):
    with pytest.raises(UsageError, match="bad region"):
        parse_regions(text, NAMES)


@pytest.mark.parametrize("text", ["", " ", ",", "\n"])
def test_an_empty_list_is_named(text):
    with pytest.raises(UsageError, match="list of regions is empty"):
        parse_regions(text, NAMES)
