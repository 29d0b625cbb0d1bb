"""`verify` names whatever the sources have and the archives lack."""

import bz2
import gzip
import json
import lzma
import subprocess
import sys

import pytest

import dnazip
from tests.support import write_vcf
from tests.verification.reading import calls_read, parse_in_process

CALL = "c 8 . G C . PASS . GT 0/1"


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    parse_in_process(monkeypatch)


def archive_of(folder, records, sample="S"):
    source = write_vcf(folder / "made.vcf", records, [sample])
    dnazip.convert(source, folder / f"{sample}.dnz")
    return folder / f"{sample}.dnz"


def test_a_result_is_true_only_if_it_is_ok(tmp_path):
    archive = archive_of(tmp_path, [CALL])
    assert dnazip.verify(archive, tmp_path / "made.vcf")
    assert not dnazip.verify(archive, write_vcf(tmp_path / "other", [CALL.replace("0/1", "1/1")]))


def test_files_samples_and_records_that_are_in_no_archive(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    write_vcf(tmp_path / "a", [f"{CALL} 1/1", *["c 9 . A T . . . DP 3 4"] * 2], "ST")
    write_vcf(tmp_path / "stranger", [CALL], "U")
    write_vcf(tmp_path / "reference", ["c 20 . A T . . . GT 0/0"])
    dnazip.convert(["a", "stranger", "reference"], "S.dnz", samples=["S"])
    result = dnazip.verify("S.dnz", ["a", "stranger", "reference"])
    assert result.ok
    assert result.warnings == (
        "no archive was verified for 2 samples of the sources: T, U",
        "no call came from 2 files: stranger, reference",
        "skipped 2 records without GT, in a",
    )
    assert tuple(caplog.messages[-3:]) == result.warnings


def test_the_command_prints_the_warnings(tmp_path):
    source = write_vcf(tmp_path / "a", [f"{CALL} 1/1"], "ST")
    command = [sys.executable, "-m", "dnazip", "verify", archive_of(tmp_path, [CALL]), source]
    done = subprocess.run([*command, "--json"], capture_output=True, text=True, check=True)
    (warning,) = json.loads(done.stdout)["warnings"]
    assert warning.endswith(": T") and warning in done.stderr


@pytest.fixture
def folder(tmp_path):
    """The archives of S, who has a call, and of T, who has none."""
    dnazip.convert(write_vcf(tmp_path / "a", [f"{CALL} 0/0"], "ST"), tmp_path / "out")
    return tmp_path / "out"


def test_a_sample_without_calls(tmp_path, folder):
    for sources in ([tmp_path / "a"], []):
        assert dnazip.verify(folder, sources).warnings == ("there are no calls for 1 sample: T",)


def test_a_source_without_records_loses_nothing(tmp_path, folder):
    result = dnazip.verify(folder / "T.dnz", [tmp_path / "a", write_vcf(tmp_path / "b", [], "T")])
    assert result.ok
    assert result.warnings[-1].startswith("no call came from 2 files")


def test_sources_without_any_gt_fail(tmp_path, folder):
    records = ["c 5 . A T . . SOMATIC DP 30"]
    result = dnazip.verify(folder / "T.dnz", write_vcf(tmp_path / "b", records, "T"))
    assert not result.ok
    assert "No record of the sources has a GT for sample T" in result.difference
    assert "compress" in result.difference


def test_archives_that_a_folder_lacks(tmp_path, folder):
    (folder / "later").mkdir()
    (folder / "T.dnz").rename(folder / "later" / "T.dnz")
    assert "T.dnz is missing" in dnazip.verify(folder, tmp_path / "a").difference
    (folder / "manifest.tsv").write_text("sample\n")
    unverified, below, manifest = dnazip.verify(folder, tmp_path / "a").warnings
    assert unverified.endswith("1 sample of the sources: T")
    assert "1 archive in subfolders" in below
    assert "manifest.tsv is damaged" in manifest


@pytest.mark.parametrize(
    ("alt", "info", "fields", "keys"),
    [
        ("T", ".", "GT:PSL:PSO 0|1:a,a:1,1", ["FORMAT/PSL", "FORMAT/PSO"]),
        ("T", ".", "GT:PGT:PID 0/1:0|1:5_A_T", ["FORMAT/PID"]),
        ("T", ".", "GT:HP 0/1:5-1,5-2", ["FORMAT/HP"]),
        ("T", ".", "GT:PSL 0/1:.,.", []),
        ("<CNV>", ".", "GT:CN 0/1:5", ["FORMAT/CN"]),
        ("<CNV:TR>", "RUS=CAG;RUC=30;XRB=1", "GT 0/1", ["INFO/RUC", "INFO/RUS"]),
        ("<INS>", "SVINSSEQ=ACGT", "GT 0/1", ["INFO/SVINSSEQ"]),
        ("A]d:9]", "SVINSSEQ=ACGT", "GT 0/1", ["INFO/SVINSSEQ"]),
        ("T,<NON_REF>", "RU=A", "GT:CN 0/1:2", []),
    ],
)
def test_keys_that_are_not_kept_are_counted(tmp_path, alt, info, fields, keys):
    records = [f"c {pos} . A {alt} . . {info} {fields}" for pos in (2, 5)]
    uncalled = records[0].replace(" 0/1", " 0/0").replace(" 0|1", " 0|0")
    result = dnazip.verify(archive_of(tmp_path, [*records, uncalled]), tmp_path / "made.vcf")
    assert result.ok
    assert len(result.warnings) == len(keys)
    for key, warning in zip(keys, result.warnings, strict=True):
        assert f"{key} of 2 records" in warning


def test_dropped_ids_are_counted(tmp_path):
    records = ["c 1 rs1 A T . . . GT 0/1", "c 2 rs2 A T . . . GT 0/0", CALL]
    dnazip.convert(write_vcf(tmp_path / "a", records), tmp_path / "a.dnz", drop_ids=True)
    result = dnazip.verify(tmp_path / "a.dnz", tmp_path / "a")
    assert result.warnings == ("the IDs of 1 call are not kept (--drop-ids)",)


@pytest.mark.parametrize(
    ("second", "shown"),
    [
        ("c 8 . G C . . . GT 1/1", "0/1 and 1/1"),
        ("c 08 . g c . . . GT 1", "0/1 and 1"),
        ("c 8 . G C . . . GT ./.", "0/1 and ./."),
        ("c 8 . G C . . . GT 0/0", "0/1 and homozygous reference"),
        ("c 8 . G C . . . GT 1|0", None),
        ("c 8 . G GT . . . GT 1/1", None),
        ("d 8 . G C . . . GT 1/1", None),
    ],
)
def test_two_files_that_disagree_fail(tmp_path, second, shown):
    archive = archive_of(tmp_path, [CALL, second])
    assert dnazip.verify(archive, tmp_path / "made.vcf")  # Within one file, both records stay.
    a, b = write_vcf(tmp_path / "a", [CALL]), write_vcf(tmp_path / "b", [second])
    for given in (archive, tmp_path):
        result = dnazip.verify(given, [a, b])
        assert result.ok == (shown is None)
        sentence = f"{a} and {b} give sample S different genotypes at c:8 (G>C): {shown}."
        assert result.ok or result.difference.startswith(sentence)


@pytest.mark.parametrize("again", ["1/1", "0/0"])
def test_files_that_repeat_a_site_alike_agree(tmp_path, again):
    records = [CALL, CALL.replace("0/1", again)]
    a, b = write_vcf(tmp_path / "a", records), write_vcf(tmp_path / "b", records)
    assert dnazip.verify(archive_of(tmp_path, records * 2), [a, b])


def test_files_of_different_samples_do_not_disagree(tmp_path):
    a = write_vcf(tmp_path / "a", [CALL])
    b = write_vcf(tmp_path / "b", [CALL.replace("0/1", "1/1")], "T")
    dnazip.convert([a, b], tmp_path / "out")
    assert dnazip.verify(tmp_path / "out", [a, b])


def test_each_sample_has_its_own_block_length(tmp_path):
    records = [
        "c 5 . A <*> . . . GT:LEN ./.:8 ./.:2 ./.",
        "c 20 . A <NON_REF> . . END=30 GT:LEN ./.:8 0/0:2 0/0",
        "c 40 . A T . . . GT:LEN 0/1:8 0/0:2 0/0",
    ]
    calls = calls_read([write_vcf(tmp_path / "a", records, "STU")], "STU")
    ends = {sample: [call[6] for call in found] for sample, found in calls.items()}
    assert ends == {"S": ["END=12", "END=30", ""], "T": ["END=6"], "U": [""]}


def test_an_archive_without_the_block_length_differs(tmp_path):
    archive = archive_of(tmp_path, ["c 5 . A <*> . . . GT ./."])
    result = dnazip.verify(archive, write_vcf(tmp_path / "a", ["c 5 . A <*> . . . GT:LEN ./.:8"]))
    assert "INFO is . in the archive and END=12 in the source" in result.difference


def test_a_second_header_is_not_taken_for_a_record_without_gt(tmp_path):
    archive = archive_of(tmp_path, [CALL, CALL])
    header = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT OTHER"
    with pytest.raises(dnazip.InputError, match="line 4: a second #CHROM"):
        dnazip.verify(archive, write_vcf(tmp_path / "a", [CALL, header, CALL]))


def test_an_archive_is_not_its_own_source(tmp_path):
    archive = dnazip.compress(write_vcf(tmp_path / "a.vcf", [CALL])).output
    with pytest.raises(dnazip.UsageError, match="the archive itself"):
        dnazip.verify(archive, archive)


@pytest.mark.parametrize(
    "wrap", [lzma.compress, bz2.compress, lambda text: gzip.compress(gzip.compress(text))]
)
def test_other_compression(tmp_path, wrap):
    archives = [archive_of(tmp_path, [CALL]), dnazip.compress(tmp_path / "made.vcf").output]
    data = wrap((tmp_path / "made.vcf").read_bytes())
    for archive in archives:
        (tmp_path / "a").write_bytes(data)
        assert dnazip.verify(archive, tmp_path / "a")
        (tmp_path / "a").write_bytes(data[:-5])
        with pytest.raises(dnazip.InputError, match="truncated"):
            dnazip.verify(archive, tmp_path / "a")
