import gzip
import lzma
import random

import pytest

from dnazip.errors import InputError
from dnazip.formats import interval_table
from dnazip.formats.bed import read_bed, read_regions

TEXT = (
    "browser position chr2\ntrack name=x\n# note\nchrom\tstart\tend\n"
    'chr2\t10\t20\ta b\n\n "1"  5 7\nchr2\t0\t10\nX\t4\t4\nchr2\t30\t31'
)


def saved(folder, data, name="a.bed"):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return folder / name


def listed(contigs):
    return [(name, rows.tolist()) for name, rows in contigs.items()]


@pytest.mark.parametrize(
    "data",
    [
        TEXT,
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace("\n", "\r").encode("utf-16"),
        gzip.compress(TEXT.encode(), mtime=0),
        lzma.compress(TEXT.encode()),
    ],
    ids=range(5),
)
def test_bed_as_people_save_it(tmp_path, data):
    expected = [("chr2", [[0, 20], [30, 31]]), ("1", [[5, 7]])]
    assert listed(read_bed(saved(tmp_path, data))) == expected


def test_shuffled_rows_cover_what_a_set_of_positions_does(tmp_path, monkeypatch):
    monkeypatch.setattr(interval_table, "_CHUNK_BYTES", 300)
    rng, lines, expected = random.Random(1), [], {}
    for _ in range(2000):
        name, start, size = f"c{rng.randrange(40)}", rng.randrange(500), rng.randint(1, 9)
        lines.append(f"{name}\t{start}\t{start + size}\n")
        expected.setdefault(name, set()).update(range(start, start + size))
    found = read_bed(saved(tmp_path, "".join(lines)))
    assert list(found) == list(expected)
    assert {n: {p for row in rows for p in range(*row)} for n, rows in found.items()} == expected
    with pytest.raises(InputError, match="line 2,001"):
        read_bed(saved(tmp_path, "".join(lines) + "c\n"))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("c\t5", "does not have 3 columns"),
        ("c\t\t5\t6", "column 2 is empty"),
        ("c\t5\t \t6", "column 3 is empty"),
        ("\t1\t5\t6", "column 1 is empty"),
        ("c,5,6", "does not have 3 columns"),
        ("c\t-1\t6", "'-1' is not a position"),
        ("c\t5\t1e+05", "is not a position"),
        ("c\t7\t6", "ends at 6, before it starts at 7"),
        ("c\t7\t" + "9" * 5000, "above the limit"),
        ("c\x1b\t5\t6", "control character"),
        ("chrom\tstart\tend", "is not a position"),
    ],
    ids=range(11),
)
def test_a_bad_row_is_named(tmp_path, row, cause):
    with pytest.raises(InputError, match=rf"a\.bed, line 2: .*{cause}"):
        read_bed(saved(tmp_path, f"c\t1\t2\n{row}\n"))


@pytest.mark.parametrize("text", ["", "track x\n#\n", "c\t4\t4\n"])
def test_an_empty_bed_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"a\.bed is empty"):
        read_bed(saved(tmp_path, text))


@pytest.mark.parametrize("limit", ["LINE_BYTES", "ROWS", "CONTIGS"])
def test_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(interval_table, limit, 1)
    monkeypatch.setattr(interval_table, "_CHUNK_BYTES", 2)
    with pytest.raises(InputError, match="over"):
        read_bed(saved(tmp_path, "a\t1\t2\nb\t1\t2\n"))


@pytest.mark.parametrize(
    ("name", "text", "rows"),
    [
        ("r.BED.gz", "c\t5\t9\nc\t1\t2\n", [[5, 9], [1, 2]]),
        ("r.txt", "c\t5\t9\nc\t1\t\t\nc\t3\tA\tG\n", [[4, 9], [0, 1], [2, 3]]),
        ("r.txt", "##fileformat=VCFv4.2\nc\t0\t.\tN\t.\nc\t5\t77\tACG\tA\n", [[4, 5]]),
    ],
)
def test_region_files(tmp_path, name, text, rows):
    assert read_regions(saved(tmp_path, text, name)).intervals.tolist() == rows


@pytest.mark.parametrize(
    "row", ["c\t0\t9", "c\t5\t4", "c", "c\t5\t1,000", "X\t\t200", "\t1\t200", "X\t1\t\t200"]
)
def test_bad_regions(tmp_path, row):
    with pytest.raises(InputError, match="line 1"):
        read_regions(saved(tmp_path, row, "r.txt"))
