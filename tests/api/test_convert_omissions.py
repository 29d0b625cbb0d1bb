"""`convert` counts and names what it leaves out, and refuses what it would lose or fuse."""

import logging
import random

import pytest

import dnazip
from dnazip.formats.vcf import reader
from tests.support import ROOT, naive_calls, random_bases, read_text, write_fasta, write_vcf
from tests.synthetic import restored, round_trip


def warnings(caplog):
    return [record.message for record in caplog.records if record.levelno == logging.WARNING]


def two_files(folder, one, other, samples=("S", "S")):
    return [
        write_vcf(folder / name, records, list(own))
        for name, records, own in zip(("a.vcf", "b.vcf"), (one, other), samples, strict=True)
    ]


@pytest.mark.parametrize(
    ("one", "other"),
    [("0/1", "1/1"), ("0/0", "0/1"), ("1|1", "0|0"), ("1", "1/1"), ("0/1/1", "0/0/1"), (".", "1")],
)
def test_two_people_under_one_name_are_refused(tmp_path, one, other):
    files = two_files(
        tmp_path,
        ["c 2 . A T . . . GT 0/1", f"c 8 . G C . . . GT {one}"],
        [f"c 8 . G C . . . GT {other}"],
    )
    with pytest.raises(dnazip.InputError, match=r"'S'.* c:8: .*a\.vcf, line 4.*b\.vcf, line 3"):
        dnazip.convert(files, tmp_path / "S.dnz")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.vcf", "b.vcf"]


def test_a_reference_genotype_conflicts_where_its_file_has_no_call(tmp_path):
    files = two_files(tmp_path, ["c 8 . G C . . . GT 0/0"], ["c 8 . G C . . . GT 0/1"])
    with pytest.raises(dnazip.InputError, match=r"the reference in .*a\.vcf.* 0/1 in .*b\.vcf"):
        dnazip.convert(files, tmp_path / "S.dnz")


def test_one_persons_files_are_joined(tmp_path):
    snps = ["c 3 . C T . . . GT 0/1", "c 8 . G C . . . GT 0/1", "c 9 . T A . . . GT 0/0"]
    indels = ["c 3 . C T . . . GT 1|0", "c 8 . G GC . . . GT 1/1", "c 9 . T A . . . GT 0|0"]
    calls = round_trip(two_files(tmp_path, snps, indels), tmp_path / "out")["S"]
    assert [(call[1], call[7]) for call in calls] == [
        (3, "0/1"),
        (3, "1|0"),
        (8, "0/1"),
        (8, "1/1"),
    ]


def test_different_samples_may_differ(tmp_path):
    one, other = ["c 8 . G C . . . GT 0/1 1/1"], ["c 8 . G C . . . GT 1/1 1/1"]
    calls = round_trip(two_files(tmp_path, one, other, ("AB", "CB")), tmp_path / "out")
    assert {sample: len(own) for sample, own in calls.items()} == {"A": 1, "B": 2, "C": 1}


def test_a_sample_with_no_gt_at_all_is_refused(tmp_path):
    files = two_files(tmp_path, ["c 5 . A T . . . DP 30"], ["c 5 . A T . . . GT 1"], "TN")
    for sources in (files[:1], files):
        with pytest.raises(
            dnazip.InputError, match=r"no record of .*a\.vcf has a GT.* T\. .*compress"
        ):
            dnazip.convert(sources, tmp_path / "out")
        assert not (tmp_path / "out").exists()


def test_files_and_samples_that_give_nothing_are_named(tmp_path, caplog):
    caplog.set_level(logging.INFO, "dnazip")
    one = ["c 5 . A T . . . GT 0/1 0/0", "c 6 . A T . . . DP 3 4"]
    files = two_files(tmp_path, one, ["c 7 . A T . . . GT 1"], ("AB", "C"))
    result = dnazip.convert(files, tmp_path / "out", samples=["A", "B"])
    assert (
        result.omitted
        == warnings(caplog)
        == [
            f"no call came from 1 file: {files[1]}",
            "there are no calls for 1 sample: B",
            f"skipped 1 record without GT, in {files[0]}",
        ]
    )
    assert "not chosen: 1 other sample (C)" in caplog.text


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ("T . . . GT:PSL |0|1:a,a", "phase sets in FORMAT/PSL"),
        ("T . . . GT:PGT:PID 0/1:0|1:5_A_T", "phase sets in FORMAT/PID"),
        ("<CNV> . . . GT:CN ./.:3", "copy numbers in FORMAT/CN"),
        ("<CNV:TR> . . SVLEN=30;RUS=CAG GT 0/1", "repeat units in INFO/RUS"),
        ("A]2:5] . . SVINSSEQ=AC GT 0/1", "inserted sequences in INFO/SVINSSEQ"),
        ("T,<NON_REF> . . RU=A GT:CN 0/1:2", None),
        ("<CNV> . . XCN=1;CNX=2 GT:PSLX 0/1:2", None),
        ("T . . . GT:PSL 0|0:a,a", None),
        ("T . . . GT:PID 0/1:.", None),
    ],
)
def test_keys_that_change_what_a_call_means_are_counted(tmp_path, record, expected):
    records = ["c 1 . A C . . . GT 1", f"c 5 . A {record}", f"c 9 . A {record}"]
    omitted = dnazip.convert(write_vcf(tmp_path / "in.vcf", records), tmp_path / "S.dnz").omitted
    assert [line.partition(" are")[0] for line in omitted] == [f"the {expected} of 2 records"][
        : bool(expected)
    ]


@pytest.mark.parametrize("batch", [1, 1000])
def test_len_becomes_each_samples_end(tmp_path, monkeypatch, batch):
    monkeypatch.setattr(reader, "BATCH_RECORDS", batch)
    monkeypatch.setattr(reader, "BATCH_TEXT_BYTES", 64 * batch)
    records = [
        "c 5 . A <*> . . . GT:LEN ./.:8 0/0:3 ./.:2 ./.:.",
        "c 20 x A C,<NON_REF> . q SVTYPE=X GT:LEN 0/1:1 .:4 .:4 .",
        "c 30 . A <*> . . END=31 GT:LEN ./.:8 0/0:3 0/0:2 0/0",
        "c 40 . A C . . . GT:LEN 0/1:8 0/0:3 0/0:2 0/0",
    ]
    calls = round_trip(write_vcf(tmp_path / "in.vcf", records, "ABCD"), tmp_path / "out")
    assert {sample: [call[6] for call in own] for sample, own in calls.items()} == {
        "A": ["END=12", "END=20;SVTYPE=X", "END=31", ""],
        "B": ["END=23;SVTYPE=X"],
        "C": ["END=6", "END=23;SVTYPE=X"],
        "D": ["", "SVTYPE=X"],
    }
    assert calls["C"][1][:6] == ("c", 20, "x", "A", "C,<NON_REF>", "q")


class TestMap:
    MAP = ROOT / "refmaps/example.dnzmap"

    def test_the_summary_counts_the_calls_that_it_knew(self, tmp_path, caplog):
        caplog.set_level(logging.INFO, "dnazip")
        sites = [f"1 {pos} . A C . . ." for pos in (10, 20, 30)]
        dnazip.build_map(write_vcf(tmp_path / "sites.vcf", sites, ()), tmp_path / "m.dnzmap")
        calls = [f"1 {pos} . A {alt} . . . GT 1" for pos, alt in ((10, "C"), (20, "G"), (30, "C"))]
        source = write_vcf(tmp_path / "in.vcf", calls)
        for model in ("paper", "frequency"):
            done = dnazip.convert(source, tmp_path / model, map=tmp_path / "m.dnzmap", model=model)
            assert done.archives[0].known_calls == 2
        assert "knew 2 of 3 calls" in caplog.text
        assert not warnings(caplog)

    @pytest.mark.parametrize("contig", ["20", "21"])
    def test_another_build_gets_a_warning(self, tmp_path, caplog, contig):
        calls = naive_calls(read_text(ROOT / "examples/samples.vcf.gz"))["NA06989"]
        moved = [f"{contig} {c[1] + 19_361} . {c[3]} {c[4]} . . . GT {c[7]}" for c in calls]
        dnazip.convert(write_vcf(tmp_path / "in.vcf", moved), tmp_path / "S.dnz", map=self.MAP)
        assert "another build" in warnings(caplog)[0]

    def test_members_of_the_panel_are_told_from_strangers(self, tmp_path, caplog):
        strangers = dnazip.convert(ROOT / "examples/samples.vcf.gz", tmp_path / "a", map=self.MAP)
        assert not any(archive.in_panel for archive in strangers.archives)
        assert not warnings(caplog)
        members = dnazip.convert(ROOT / "examples/panel.vcf.gz", tmp_path / "b", map=self.MAP)
        assert all(archive.in_panel for archive in members.archives)
        assert "only a pointer into the map" in warnings(caplog)[0]


class TestRefMismatch:
    BASES = random_bases(40, 5)

    @pytest.fixture
    def reference(self, tmp_path):
        contigs = {"c": self.BASES + "N" * 10, "chrM": "GATC" * 4142 + "GAT"}
        return write_fasta(tmp_path / "ref.fa", contigs)

    def test_a_placeholder_n_is_kept_as_spelled(self, tmp_path, reference):
        source = write_vcf(tmp_path / "in.vcf", ["c 3 . N ACGTACGTAA . . END=3;SVTYPE=INS GT 1/1"])
        for model in ("paper", "frequency"):
            dnazip.convert(source, tmp_path / "S.dnz", reference=reference, model=model, force=True)
            assert restored(tmp_path / "S.dnz", reference=reference) == naive_calls(
                read_text(source)
            )

    @pytest.mark.parametrize(
        ("site", "contig", "cause"),
        [
            ("chrM 150 . T C", "chrM,length=16569", "16,569 bases in the calls.*16,571 in the ref"),
            ("chrM 150 . T C", "chrM", "different mitochondria"),
            ("c 45 . A C", "c", "masked there"),
            ("c 3 . NNN N", "c", "calls' reference was masked"),
            ("c 3 . I D", "c", "placeholder"),
            ("c 3 . - AC", "c", "placeholder"),
            (f"c 3 . {BASES[3:20]} N", "c", "off by one"),
            (
                f"c 3 . {random.Random(1).choice('ACGT'.replace(BASES[2], ''))} {BASES[2]}",
                "c",
                "swap",
            ),
            ("c 99 . A C", "c,length=100", "100 bases in the calls.* 50 in the ref"),
        ],
    )
    def test_the_cause_is_named(self, tmp_path, reference, site, contig, cause):
        header = [f"##contig=<ID={contig}>"]
        source = write_vcf(tmp_path / "in.vcf", [f"{site} . . . GT 1"], header=header)
        with pytest.raises(dnazip.MismatchError, match=cause):
            dnazip.convert(source, tmp_path / "S.dnz", reference=reference)

    def test_another_length_gets_a_warning_though_ref_agrees(self, tmp_path, reference, caplog):
        header = ["##contig=<ID=chrM,length=16569>"]
        source = write_vcf(tmp_path / "in.vcf", ["chrM 1 . G C . . . GT 1"], header=header)
        dnazip.convert(source, tmp_path / "S.dnz", reference=reference)
        assert "16,569 bases in the header" in warnings(caplog)[0]
