"""A bad line's error keeps its file, line and hint on the way from a unit of work."""

import pickle

import pytest

import dnazip
from dnazip.formats.vcf.reader import LineError


def test_a_bad_line_is_named_in_the_fields(tmp_path):
    path = tmp_path / "in.vcf"
    path.write_text(
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tA\n"
        "1\t5\t.\tA\tC\t.\t.\t.\tGT\t0/1\n1\t6\t\tA\tC\t.\t.\t.\tGT\t0/1\n"
    )
    with pytest.raises(dnazip.InputError, match=r"line 4: ID is empty\. A missing") as caught:
        dnazip.convert(path, tmp_path / "out.dnz")
    error = caught.value
    assert (error.path, error.line) == (str(path), 4)
    assert error.hint == "A missing value is written as a dot."


def test_a_line_error_survives_the_way_back_from_a_worker():
    error = pickle.loads(pickle.dumps(LineError(7, "it is bad.", "Mend it.")))
    assert (error.part_line, error.cause, error.hint) == (7, "it is bad.", "Mend it.")
