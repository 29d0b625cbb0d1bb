import gzip
import random

import numpy as np
import pytest

from dnazip.api.compress import compress
from dnazip.api.convert import convert
from dnazip.api.verify import verify
from dnazip.cli import main
from dnazip.codecs.calls.coverage import ReferenceGenotypes
from dnazip.errors import ArchiveError, InputError, UsageError
from dnazip.verification import callable_rules, chunks
from dnazip.verification.bed import read_bed
from dnazip.verification.intervals import callable_of
from tests.support import ROOT, write_vcf
from tests.verification.reading import parse_in_process

HEADER = ["##contig=<ID=1,length=100>", "##contig=<ID=2,length=100>"]
GVCF = [
    "1 1 . A <NON_REF> . . END=10 GT:DP:MIN_DP 0/0:30:12",
    "1 11 . A <NON_REF> . . END=20 GT:DP:MIN_DP 0/0:30:9",
    "1 21 . ACG A,<NON_REF> . q1 . GT:DP 0/1:2",
    "1 30 . A <*> . RefCall . GT:LEN:MIN_DP:DP 0:5:.:10",
    "1 40 . A <*> . . . GT:LEN ./.:5",
    "1 50 . A . . LowGQX END=60 GT:DP 0/0:50",
    "2 5 . A <*> . . END=9 GT 0/0",
]
RELEASE = [
    "1 1 . A C . . . GT 0|0 0|1",
    "1 5 . a t . . . GT 0|1 0|0",
    "1 9 . A G . . . GT 0 0|0",
    "1 12 . A G . . . GT 0 0|0",
]


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    parse_in_process(monkeypatch)


def changed(records, old, new):
    assert any(old in record for record in records)
    return [record.replace(old, new) for record in records]


def test_callable_intervals_are_those_worked_out_on_paper():
    columns = [record.replace(" ", "\t").encode().rpartition(b"\t") for record in GVCF]
    lines = [(head + tab, cell) for head, tab, cell in columns]
    spans = callable_rules.marked_spans(lines, [(0, (10, 0)), (0, (9, 0))], one_sample=True)
    found = {key: callable_of(own)[0] for key, own in spans.items()}
    assert found[0, b"1"].tolist() == [[0, 10], [20, 23], [29, 34]]
    assert found[1, b"1"].tolist() == [[0, 23], [29, 34]]
    assert found[0, b"2"].tolist() == [[4, 9]]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("30:12", "30:9", "1:1: it is callable in the archive, not in the source"),
        ("30:9", "30:10", "1:11: it is callable in the source, not in the archive"),
        ("0:5:.", "0:6:.", "1:35: it is callable in the source"),
        ("LowGQX", "PASS", "1:50: it is callable in the source"),
        ("2 5 ", "3 5 ", "3:5: it is callable in the source"),
        ("0:5:.", "0/0:5:.", "1:30: the ploidy of the reference genotype is 1 in the archive"),
        ("END=9 GT 0/0", "END=9 GT 0|0", "unphased reference genotypes on contig 2"),
    ],
)
def test_a_gvcf_with_the_same_calls_and_other_coverage_fails(tmp_path, old, new, said):
    source = write_vcf(tmp_path / "in.vcf", GVCF, header=HEADER)
    convert([source], tmp_path / "a.dnz")
    result = verify(tmp_path / "a.dnz", source)
    assert result.ok and result.checks == ("checksums", "calls", "coverage") and not result.warnings
    result = verify(tmp_path / "a.dnz", write_vcf(source, changed(GVCF, old, new), header=HEADER))
    assert not result.ok and result.checks[-1] == "coverage" and said in result.difference


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("1 9 . A G", "1 9 . A T", "other sites on contig 1"),
        ("1 12 ", "1 13 ", "other sites on contig 1"),
        ("12 . A G . . . GT 0 0|0", "12 . A G . . . GT 0 0", "(sample B) differs at 1:12"),
        ("1 12 . A G . . . GT", "1 12 . A <*> . . . GT", "no callable intervals"),
    ],
)
def test_a_release_with_other_sites_or_ploidy_fails(tmp_path, old, new, said):
    source = write_vcf(tmp_path / "in.vcf", RELEASE, ("A", "B"))
    convert([source], tmp_path / "out")
    assert "coverage" in (result := verify(tmp_path / "out", source)).checks and result.ok
    result = verify(tmp_path / "out", write_vcf(source, changed(RELEASE, old, new), ("A", "B")))
    assert result.checks[-1] == "coverage" and said in result.difference


def test_ploidy_may_not_be_unknown_without_a_reason(tmp_path, monkeypatch):
    source = write_vcf(tmp_path / "in.vcf", RELEASE, ("A", "B"))
    convert([source], tmp_path / "out")
    monkeypatch.setattr(ReferenceGenotypes, "ploidy_at", lambda _, pos: np.zeros_like(pos))
    assert "is unknown in the archive" in verify(tmp_path / "out", source).difference


def _random_file(rng, path, samples, gvcf):
    records = []
    for contig in rng.sample("12", rng.randint(1, 2)):
        usual = [rng.choice(["0|0", "0/0", "0", "0/0|0", "|0|0"]) for _ in samples]
        for pos in sorted(rng.choices(range(1, 90), k=rng.randint(1, 14))):
            alt = rng.choice(["<*>", ".", "c,<NON_REF>"] if gvcf else ["C", "g,TT", "<DEL>"])
            cells = [
                rng.choice([gt] * 9 + ["0", "0/0", "./.", *["0/1"] * (alt[0] in "cCg")])
                + "".join(f":{rng.choice(['.', '', '3', '12', '25.5'])}" for _ in range(2))
                + rng.choice([":.", ":4", ""])
                for gt in usual
            ]
            keys = f"GT:{rng.choice(['DP', 'MIN_DP', 'X'])}:{rng.choice(['GQ', 'GQX', 'RGQ'])}"
            keys += rng.choice([":LEN", ":Y"]) if gvcf else ":Y"
            info = rng.choice([".", f"END={pos + 5}"]) if gvcf or alt == "<DEL>" else "."
            ref = "A" * rng.randint(1, 2) + path.stem  # Files share no site, so none conflict.
            site = f"{contig} {pos} . {ref} {alt} . {rng.choice(['.', 'PASS', 'q1'])} {info}"
            records.append(" ".join([site, keys, *cells]))
    if rng.random() < 0.2:
        rng.shuffle(records)
    return write_vcf(path, records, samples, HEADER)


@pytest.mark.parametrize("seed", range(40))
def test_the_converter_and_the_verifier_agree(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(chunks, "CHUNK_BYTES", rng.choice([1, 200, 1 << 20]))
    sources = [
        _random_file(rng, tmp_path / f"{base}.vcf", rng.sample("ABC", 2), rng.random() < 0.4)
        for base in "ACG"[: rng.randint(1, 3)]
    ]
    convert(sources, tmp_path / "out", min_dp=rng.choice([0, 10]), min_gq=rng.choice([0, 20]))
    result = verify(tmp_path / "out", sources)
    assert result.difference is None and "coverage" in result.checks


@pytest.fixture
def with_bed(tmp_path):
    source = write_vcf(tmp_path / "in.vcf", ["1 5 . A C . . . GT 0/1"], header=HEADER)
    bed = tmp_path / "in.bed"
    bed.write_text("track name=x\n# note\nchr1 20 30\r\nchr1\t0\t10\tx\n1\t8\t12\nchr2\t1\t2\n")
    convert([source], tmp_path / "a.dnz", callable=bed)
    return tmp_path / "a.dnz", source, bed


def test_intervals_are_compared_with_the_bed(with_bed, capsys):
    archive, source, bed = with_bed
    assert main(["verify", str(archive), str(source), "--callable", str(bed)]) == 0
    assert "warning" not in capsys.readouterr().out
    assert verify(archive, callable=bed).checks == ("checksums", "coverage")
    (warning,) = verify(archive, source).warnings
    assert "were not checked" in warning
    bed.write_text("1 0 12\n1 20 30\n2 1 2\nZ 0 5\n")
    (warning,) = verify(archive, source, callable=bed).warnings
    assert "on 1 contig are not kept: Z" in warning
    bed.write_text("1 0 12\n1 20 30\n")
    assert "2:2: it is callable in the archive" in verify(archive, source, callable=bed).difference
    bed.write_text("1 0 13\n1 20 30\n2 1 2\n")
    assert "1:13: it is callable in the BED file" in verify(archive, callable=bed).difference


def test_a_bed_for_an_archive_made_without_one_is_refused(with_bed, tmp_path):
    _, source, bed = with_bed
    convert([source], tmp_path / "calls.dnz")
    compress(source, tmp_path / "text.dnz")
    for name in ("calls.dnz", "text.dnz"):
        with pytest.raises(UsageError, match="not made with a BED"):
            verify(tmp_path / name, source, callable=bed)


@pytest.mark.parametrize("text", ["", "# only\n", "1 5 5\n", "1 5\n", "1 9 5\n", "1 -1 5\n", "\0"])
def test_a_malformed_bed_is_refused(tmp_path, text):
    (tmp_path / "in.bed").write_text(text)
    with pytest.raises(InputError, match=r"in\.bed"):
        read_bed(tmp_path / "in.bed")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_bed_may_be_compressed_and_in_any_encoding(tmp_path, encoding):
    (tmp_path / "in").write_bytes(gzip.compress("chr1 3 4\r1 0 3\r".encode(encoding)))
    assert read_bed(tmp_path / "in").callable("1", 1).tolist() == [[0, 4]]


def test_checksums_decodes_the_intervals(with_bed, monkeypatch):
    def fail(*_):
        raise ArchiveError("the intervals were decoded.")

    monkeypatch.setattr("dnazip.codecs.calls.archive.decode_callable", fail)
    with pytest.raises(ArchiveError, match="were decoded"):
        verify(with_bed[0])


def test_format_1_gets_a_warning_that_coverage_is_not_kept():
    golden = ROOT / "tests" / "golden" / "v1"
    result = verify(golden / "frequency-alone.dnz", golden / "calls.vcf.gz")
    assert result.ok and "coverage" not in result.checks
    assert "not kept in 1 archive of format 1" in result.warnings[0]
