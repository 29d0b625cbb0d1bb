"""Files, sequences and regions by name, whatever the method."""

import io
import random
import shutil

import pysam
import pytest

import dnazip
from dnazip.cli import main
from dnazip.codecs.fasta.archive import FastaArchive, write_fasta_archive
from dnazip.codecs.fasta.methods import METHODS
from dnazip.codecs.fasta.regions import region_text
from dnazip.container.sections import Container
from dnazip.errors import ArchiveError, OutputError, UsageError
from tests.codecs.fasta.helpers import fasta, store
from tests.support import random_bases

BASES = random_bases(3000).replace("ACG", "acg")
TEXT = fasta({"chr1": BASES[:2000], "a:b": BASES[2000:2100], "last": BASES[2100:] + "NNR"}, 70)


def part(archive, regions):
    with Container(archive) as container:
        return b"".join(region_text(FastaArchive(container, None), regions, 1))


def named(path, files):
    with open(path, "wb") as out:
        streams = [(name, io.BytesIO(text)) for name, text in files]
        write_fasta_archive(out.write, streams, None, method="pack")
    return path


@pytest.mark.parametrize("chunk", [3, 100, 10_000])
def test_regions_are_those_of_samtools(tmp_path, chunk):
    (tmp_path / "x.fa").write_bytes(TEXT)
    archive = store(tmp_path / "x.dnz", TEXT, method="pack", chunk_bytes=chunk)
    rng = random.Random(chunk)
    starts = [(rng.choice(["chr1", "last"]), rng.randint(1, 700)) for _ in range(8)]
    regions = ["last", "a:b", *(f"{n}:{at}-{at + rng.randrange(200)}" for n, at in starts)]
    pysam.faidx(str(tmp_path / "x.fa"), "-n", "60", "-o", str(tmp_path / "y.fa"), *regions)
    assert part(archive, regions) == (tmp_path / "y.fa").read_bytes()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_a_region(tmp_path, method):
    source, out = tmp_path / "x.fa", tmp_path / "out.fa"
    source.write_bytes(TEXT)
    reference = shutil.copy(source, tmp_path / "ref.fa")
    done = dnazip.compress(source, reference=reference, method=method)
    dnazip.decompress(done.output, out, reference=reference, regions="last:901-,1:5-9")
    assert out.read_text() == f">last:901-903\nNNR\n>chr1:5-9\n{BASES[4:9]}\n"


def test_comments_endings_and_empty_records(tmp_path):
    text = b";note\r\n>a first one\r\nAC\r\n;more\r\n\r\nGT\r\n>empty\n>a again\nTT"
    archive = store(tmp_path / "x.dnz", text, method="pack", chunk_bytes=5)
    assert part(archive, "empty,a") == b">empty\n>a first one\nACGT\n>a again\nTT\n"


def test_only_the_chunks_of_a_region_are_decoded(tmp_path, monkeypatch):
    archive = store(tmp_path / "x.dnz", TEXT, method="pack", chunk_bytes=200)
    seen, real = [], FastaArchive._decode
    monkeypatch.setattr(FastaArchive, "_decode", lambda a, n: (seen.extend(n), real(a, n))[1])
    part(archive, "chr1:1001-1002,chr1:1003-1004")
    assert len(seen) == 1


@pytest.mark.parametrize("region, cause", [("2", "no sequence '2'"), ("a:b:101", "has 100 bases")])
def test_a_region_that_is_not_there_is_refused(tmp_path, region, cause):
    with pytest.raises(UsageError, match=cause):
        part(store(tmp_path / "x.dnz", TEXT, method="pack"), region)


def test_blanks_are_not_counted_as_bases(tmp_path):
    archive = store(tmp_path / "x.dnz", b">a\nAC \nGT \n", method="pack")
    assert part(archive, "a:3-4") == b">a:3-4\nGT\n"


@pytest.mark.parametrize("method", ["pack", "tk", "comrad", "heath"])
def test_a_blank_in_an_earlier_chunk_of_the_record_is_noticed(tmp_path, method):
    text = b">a\nAC GT\n" + b"ACGT\n" * 50 + b">b\nGATTACA\n"
    archive = store(tmp_path / "x.dnz", text, method=method, chunk_bytes=20)
    assert part(archive, "a:190-193") == b">a:190-193\nCGTA\n"
    assert part(archive, "b:2-4") == b">b:2-4\nATT\n"


def test_files_come_back_by_name(tmp_path):
    files = {"one.fa": TEXT, "two.fa": b">chr1\nGG\n"}
    archive = named(tmp_path / "x.dnz", files.items())
    assert not main(["decompress", str(archive), "-o", f"{tmp_path}/all/"])
    assert {path.name: path.read_bytes() for path in (tmp_path / "all").iterdir()} == files
    one = ["--file", "two.fa", "-r", "chr1", "-o", str(tmp_path / "o.fa")]
    assert not main(["decompress", str(archive), *one])
    assert (tmp_path / "o.fa").read_bytes() == files["two.fa"]
    with pytest.raises(UsageError, match="holds no three"):
        dnazip.decompress(archive, tmp_path / "all", file="three")
    (tmp_path / "all/one.fa").unlink()
    with pytest.raises(OutputError, match=r"two\.fa exists"):
        dnazip.decompress(archive, tmp_path / "all")
    assert not (tmp_path / "all/one.fa").exists()


def test_stored_names_stay_inside_the_folder(tmp_path):
    names = ["../up.fa", str(tmp_path / "root.fa"), "..", "", "A.fa", "a.fa", "nul\0"]
    archive = named(tmp_path / "x.dnz", [(name, b">%d\n" % i) for i, name in enumerate(names)])
    dnazip.decompress(archive, f"{tmp_path}/out/")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "x.dnz"]
    assert len({path.read_bytes() for path in (tmp_path / "out").iterdir()}) == len(names)
    with pytest.raises(ArchiveError, match="one name"):
        dnazip.decompress(named(tmp_path / "y.dnz", [("a", TEXT)] * 2), tmp_path / "out")
