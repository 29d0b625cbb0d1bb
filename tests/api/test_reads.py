"""Reads through the commands: compress, decompress, verify, info, count and mail."""

import gzip
import lzma
import random
import re
import subprocess
import sys

import pytest

import dnazip
import dnazip.codecs.fastq.kind  # Before a test changes the limit that its modules copy.
from dnazip.cli import main
from dnazip.codecs.fastq.block import CHUNK_READS
from dnazip.formats import fastq
from dnazip.mailing.body import write_body

IN_ORDER = ["bwt", "overlap"]
METHODS = [*IN_ORDER, "bwt-sap", "bwt-rlo", "overlap-sorted"]


def sampled(count, mate=1):
    rng = random.Random(mate)
    genome = "".join(random.Random(0).choices("ACGT", k=2000))
    for number in range(count):
        bases = genome[rng.randrange(1900) :][: rng.choice([80, 80, 61, 0])]
        if number % 9 == 0:
            bases = bases[:20].lower() + bases[20:].replace("AAA", "NR.")
        qualities = "".join(rng.choices("II?5#", k=len(bases)))
        yield f"@run:{number}/{mate}\n{bases}\n+\n{qualities}\n"


def written(path, records):
    path.write_text("".join(records), newline="")
    return path


def records_of(path):
    return re.findall(r"(?:.*\n){4}", path.read_text())


@pytest.fixture
def mates(tmp_path):
    return [written(tmp_path / f"r{mate}.fq", sampled(400, mate)) for mate in (1, 2)]


@pytest.mark.parametrize("method", METHODS)
def test_mates_stay_paired_and_come_back_by_name(method, mates, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(fastq, "CHUNK_READS", CHUNK_READS // 1000)
    archive = tmp_path / "x.dnz"
    with caplog.at_level("INFO", "dnazip"):
        dnazip.compress(mates, archive, method=method)
    assert ("gives up the order" in caplog.text) == (method not in IN_ORDER)
    dnazip.decompress(archive, f"{tmp_path}/out/")
    found = list(zip(*(records_of(tmp_path / "out" / path.name) for path in mates), strict=True))
    expected = list(zip(*map(records_of, mates), strict=True))
    assert sorted(found) == sorted(expected)
    assert (found == expected) == (method in IN_ORDER)
    dnazip.decompress(archive, tmp_path / "second", file="r2.fq")
    assert records_of(tmp_path / "second") == [pair[1] for pair in found]
    assert dnazip.verify(archive, mates).checks[-1] == ("bytes" if method in IN_ORDER else "pairs")
    assert dnazip.verify(archive, mates).ok
    written(mates[1], reversed(records_of(mates[1])))
    assert not dnazip.verify(archive, mates).ok
    assert "-o restored/" in write_body(dnazip.info(archive), "x.dnz", False, False).text


@pytest.mark.parametrize("method", ["bwt", "bwt-sap", "bwt-rlo"])
def test_neither_threads_nor_memory_change_a_byte(method, tmp_path):
    source = written(tmp_path / "r.fq", sampled(12_000))
    one = dnazip.compress(source, tmp_path / "1.dnz", method=method, threads=1)
    two = dnazip.compress(source, tmp_path / "2.dnz", method=method, threads=2, memory=1 << 20)
    assert one.output.read_bytes() == two.output.read_bytes()


def test_verify_compares_reordered_records_as_a_multiset(tmp_path):
    records = [*sampled(50)] * 2
    source = written(tmp_path / "r.fq", [*records[:-1], "\n", records[-1][:-1]])
    archive = dnazip.compress(source, method="bwt-rlo").output
    assert dnazip.verify(archive, source).ok
    assert dnazip.verify(archive, written(source, sorted(records))).ok
    assert not dnazip.verify(archive, written(source, [*records[1:], records[1]])).ok
    assert "has 99" in dnazip.verify(archive, written(source, records[1:])).difference


@pytest.mark.parametrize("method", METHODS)
def test_reads_in_fasta(method, tmp_path):
    records = [">{}\n{}\n".format(*record.split("\n")) for record in sampled(100)]
    source = written(tmp_path / "r.fa", records)
    archive = dnazip.compress(source, method=method).output
    dnazip.decompress(archive, tmp_path / "out")
    found = re.findall(r".*\n.*\n", (tmp_path / "out").read_text())
    assert found == records if method in IN_ORDER else sorted(found) == sorted(records)
    assert dnazip.verify(archive, source).ok and dnazip.info(archive)["holds"] == "FASTA"


def test_reordering_interleaved_mates_warns(tmp_path, caplog):
    source = written(tmp_path / "r.fq", map("".join, zip(sampled(9), sampled(9, 2), strict=True)))
    dnazip.compress(source, method="bwt-sap")
    assert "interleaved mates" in caplog.text


def test_odd_text_comes_back_through_pipes():
    text = "".join(sampled(30)).replace("\n", "\r\n").encode() + b"\n\0junk\n@w\nAC\nG\n+w\nII\nI"
    command = [sys.executable, "-m", "dnazip"]
    made = subprocess.run([*command, "compress", "-"], input=text, capture_output=True, check=True)
    assert b"5 bytes fit no record" in made.stderr
    assert subprocess.check_output([*command, "decompress", "-"], input=made.stdout) == text


@pytest.mark.parametrize("method", METHODS)
def test_count_equals_a_plain_count(method, mates, tmp_path, capfd):
    archive = dnazip.compress(mates, tmp_path / "x.dnz", method=method).output
    reads = [record.split("\n")[1].upper() for path in mates for record in records_of(path)]
    text = re.sub("[^ACGT ]", "N", " ".join(reads))
    kmers = ["A", "TT", "acg", "NNN", max(reads, key=len)[:9].replace("R.", "NN"), "ACGT" * 30]
    expected = {kmer: len(re.findall(f"(?={kmer.upper()})", text)) for kmer in kmers}
    assert dnazip.count(archive, kmers) == expected
    assert main(["count", str(archive), "TT"]) == 0
    assert capfd.readouterr().out == f"TT\t{expected['TT']}\n"
    with pytest.raises(dnazip.UsageError, match="not a k-mer"):
        dnazip.count(archive, "ACR")


@pytest.mark.parametrize("method", ["bwt", "bwt-sap", "overlap", "overlap-sorted"])
@pytest.mark.parametrize("offset", [33, 64])
def test_trimming_follows_bwa_and_says_that_it_is_lossy(method, offset, tmp_path, caplog):
    def record(scores):
        return f"@r\n{'A' * len(scores)}\n+\n{''.join(chr(q + offset) for q in scores)}\n"

    # From the end, the sums of 15 - q are 13, 8, 18, -7: the cut is where they peak.
    scores = [[40] * 40 + [5, 20, 2], [2] * 50, [2] * 20, [40] * 40 + [2, 2, 40]]
    source = written(tmp_path / "r.fq", map(record, scores))
    archive = dnazip.compress(source, method=method, lossy_trim=15).output
    assert "lossy: 18 of 156 bases" in caplog.text
    dnazip.decompress(archive, tmp_path / "out")
    kept = [record(q[:n]) for q, n in zip(scores, [40, 35, 20, 43], strict=True)]
    assert sorted(records_of(tmp_path / "out")) == sorted(kept)
    assert "18 bases" in dnazip.info(archive)["lossy"]
    result = dnazip.verify(archive, source)
    assert result.ok and result.checks[-1] == "trimmed"
    assert not dnazip.verify(archive, written(source, [source.read_text().replace("AA", "AC")])).ok


@pytest.mark.parametrize(
    ("second", "options", "cause"),
    [
        ("@a\nAC\n+\nII\n", {"method": "bwt-sap"}, "not mates"),
        ("@a\nAC\n+\nII\n@b\nAC\n+\nI\n", {"method": "bwt-rlo"}, "r2.fq, record 2"),
        ("@a\nAC\n+\nII\n", {"method": "overlap-sorted"}, "not mates"),
        (">a\nAC\n", {}, "cannot share an archive with FASTQ"),
        ("@a\nAC\n+\nII\n", {"method": "xm"}, "bwt, bwt-sap, bwt-rlo"),
        ("@a\nAC\n+\nII\n", {"lossy_trim": 0}, "from 1 to 93"),
        ("@a\nAC\n+\nII\n", {"memory": 5}, "at least 1M"),
    ],
)
def test_refusals_leave_nothing(second, options, cause, mates, tmp_path):
    mates[1].write_text(second)
    with pytest.raises(dnazip.DnazipError, match=cause):
        dnazip.compress(mates, tmp_path / "x.dnz", **options)
    assert sorted(tmp_path.iterdir()) == mates


def test_real_reads_come_back_and_beat_xz(debian, tmp_path):
    source = debian / "reads_1.fq.gz"
    text = gzip.decompress(source.read_bytes())
    archive = dnazip.compress(source, tmp_path / "x.dnz", verify=False).output
    dnazip.decompress(archive, tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == text
    part = tmp_path / "part.fq"  # xz would take most of a minute over the whole.
    part.write_bytes(b"".join(text.splitlines(keepends=True)[:60_000]))
    assert dnazip.compress(part).archive_bytes < len(lzma.compress(part.read_bytes(), preset=9))
    assert {"bases", "names", "qualities"} <= set(dnazip.info(archive)["sections"])


def test_the_sort_reports_a_symbol_for_each_base_and_read(mates, tmp_path, stages):
    dnazip.compress(mates[0], tmp_path / "a.dnz", method="bwt")
    (sorting,) = (stage for stage in stages if stage.title == "Sorting bases")
    lines = mates[0].read_text().splitlines(keepends=True)
    assert sorting.done == sorting.total == sum(map(len, lines[1::4]))


def test_an_unknown_method_for_fasta_lists_those_of_reads_too(tmp_path):
    with pytest.raises(dnazip.UsageError, match=r"no method 'bwt-x'.* xm; .* bwt-sap"):
        dnazip.compress(written(tmp_path / "a.fa", ">a\nACGT\n"), method="bwt-x")
