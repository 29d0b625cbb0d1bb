"""`count` and `-r` on FASTQ and FASTA as editors and other programs save them."""

import re

import pytest

import dnazip
from dnazip.codecs.fastq import scanning
from dnazip.formats import loose_records

FASTQ = "@r1 one\nACGTACGT\n+\n@IIIIII+\n@r2\nTTACGTAA\n+\nIIIIIIII\n"
FASTA = ">r1 one\nACGTAC\nGT\n>r2\nTTAC\nGTAA\n"
COUNTS = {"ACGT": 3, "GTT": 0, "T": 5, "N": 0, "TACGTA": 1}
SAVED = {
    "clean": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "two marks": lambda text: re.sub("(?=.r[12])", "\ufeff", text).encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "CR, then LF": lambda text: re.sub("\n(?=(?s:.*)r2)", "\r", text).encode(),
    "CR CR LF": lambda text: text.replace("\n", "\r\r\n").encode(),
    "one CRLF": lambda text: text.replace("\n", "\r\n", 1).encode(),
    "UTF-16": lambda text: text.encode("utf-16-le"),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "trailing spaces": lambda text: text.replace("\n", " \n").encode(),
    "inner spaces": lambda text: text.replace("TTA", "TT A").replace("\nIII", "\nII I").encode(),
    "no-break spaces": lambda text: text.replace("\n", "\u00a0\n").encode(),
    "indented": lambda text: text.replace("\n", "\n\t").encode(),
    "uneven lines": lambda text: text.replace("TTA", "T\nTA").replace("@I", "@\nI").encode(),
    "no last line end": lambda text: text.strip().encode(),
    "Ctrl-Z": lambda text: (text + "\x1a").encode(),
}


def archived(data, folder, method):
    (source := folder / "in").write_bytes(data)
    archive = dnazip.compress(source, method=method).output
    dnazip.decompress(archive, folder / "back")
    assert (folder / "back").read_bytes() == data
    return archive


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("text", [FASTQ, FASTA], ids=["FASTQ", "FASTA"])
def test_count_gives_the_clean_answer(text, form, tmp_path):
    assert dnazip.count(archived(SAVED[form](text), tmp_path, "bwt"), list(COUNTS)) == COUNTS


@pytest.mark.parametrize("form", SAVED)
def test_regions_give_the_clean_answer(form, tmp_path):
    archive = archived(SAVED[form](FASTA), tmp_path, "pack")
    dnazip.decompress(archive, tmp_path / "part.fa", regions="r2:2-7,r1")
    assert (tmp_path / "part.fa").read_text() == ">r2:2-7\nTACGTA\n>r1 one\nACGTACGT\n"


def test_a_marked_file_is_counted_from_its_index(tmp_path, monkeypatch):
    archive = archived(SAVED["mark"](FASTQ), tmp_path, "bwt")
    monkeypatch.setattr("dnazip.codecs.fastq.archive.ReadsArchive.text", None)
    assert dnazip.count(archive, "ACGT") == {"ACGT": 3}


def test_bare_returns_are_found_where_the_summary_does_not_count_them(tmp_path, monkeypatch):
    monkeypatch.setattr("dnazip.codecs.fastq.compression.outside_records", lambda chunk: 0)
    archive = archived(SAVED["CR, then LF"](FASTQ), tmp_path, "bwt")
    assert dnazip.count(archive, list(COUNTS)) == COUNTS


def test_matches_across_pieces_count_once(tmp_path, monkeypatch):
    archive = archived(b">a\n;note\n" + b"AC" * 50 + b"\n>b\nacac\n", tmp_path, "bwt")
    monkeypatch.setattr(scanning, "BATCH_BYTES", 5)
    monkeypatch.setattr(loose_records, "LINE_BYTES", 7)
    wanted = {"ACAC": 50, "C": 52, "AC" * 50: 1, "AC" * 51: 0}
    assert dnazip.count(archive, list(wanted)) == wanted


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FASTQ[:-4], "line 8: the last record is cut short"),
        (FASTQ.strip() + FASTQ, "line 8: a read does not have as many qualities"),
        (FASTQ + "done\n", "line 9: a record should start here"),
        (FASTQ.replace("+\n@I", "@I"), "line 3: the record before this one has no"),
        (FASTA.strip() + FASTA, "line 6: '>' stands among the bases"),
        (">a\n1 acgt acgt\n9 acgt\n", "line 2: '1' stands among the bases"),
    ],
)
def test_count_names_what_it_cannot_read(text, cause, tmp_path):
    with pytest.raises(dnazip.InputError, match=cause):
        dnazip.count(archived(text.encode(), tmp_path, "bwt"), "ACGT")


def test_a_title_inside_a_sequence_is_not_given_as_bases(tmp_path):
    archive = archived((FASTA.strip() + ">r3\nAC\n").encode(), tmp_path, "pack")
    with pytest.raises(dnazip.InputError, match="'>' stands among the bases of r2"):
        dnazip.decompress(archive, tmp_path / "part.fa", regions="r2")


@pytest.mark.parametrize(
    ("form", "cause"),
    [("mark", "byte-order mark"), ("CR", "bare CR"), ("UTF-16", "UTF-16"), ("indented", "spaces")],
)
def test_reordering_names_why_it_cannot(form, cause, tmp_path):
    with pytest.raises(dnazip.InputError, match=cause):
        archived(SAVED[form](FASTQ), tmp_path, "bwt-rlo")
