import gzip
import subprocess
import sys

import pysam
import pytest

from dnazip.api.compress import compress
from dnazip.codecs.fasta.archive import FastaArchive
from dnazip.codecs.fasta.block import codec
from dnazip.container.sections import Container
from dnazip.errors import InputError, OutputError, UsageError
from dnazip.formats.reference import Reference
from tests.codecs.fasta.helpers import fasta, restore, store
from tests.support import random_bases, write_fasta

BASES = random_bases(30_000)
TEXT = fasta({"1": BASES[:9000] + "G" + BASES[9100:]})


@pytest.fixture
def source(tmp_path):
    (tmp_path / "x.fa").write_bytes(TEXT)
    return tmp_path / "x.fa"


@pytest.mark.parametrize("wrapper", ["plain", "gzip", "bgzf"])
def test_the_text_inside_is_kept_beside_the_input(tmp_path, source, wrapper):
    path = source if wrapper == "plain" else tmp_path / "x.fa.gz"
    if wrapper == "gzip":
        path.write_bytes(gzip.compress(TEXT))
    elif wrapper == "bgzf":
        pysam.tabix_compress(str(source), str(path))
    result = compress(path, reference=write_fasta(tmp_path / "ref.fa", {"1": BASES}))
    assert (result.output, result.method) == (tmp_path / "x.fa.dnz", "block")
    assert (result.files, result.original_bytes) == (("x.fa",), len(TEXT))
    assert result.archive_bytes == result.output.stat().st_size < 160
    with Reference(tmp_path / "ref.fa") as reference:
        assert restore(result.output, reference) == TEXT


def test_a_pipe_goes_to_a_pipe(tmp_path):
    command = [sys.executable, "-c", "from dnazip.api.compress import compress; compress('-')"]
    done = subprocess.run(command, input=gzip.compress(TEXT), capture_output=True, check=True)
    (tmp_path / "x.dnz").write_bytes(done.stdout)
    assert restore(tmp_path / "x.dnz") == TEXT


def test_several_files_come_back_by_name(tmp_path, source):
    (tmp_path / "y.fa").write_bytes(b">y\nAC")
    with Container(compress([source, tmp_path / "y.fa"], tmp_path / "all.dnz").output) as container:
        archive = FastaArchive(container, None)
        assert b"".join(archive.text(name="y.fa")) == b">y\nAC"
        assert b"".join(archive.text()) == TEXT + b">y\nAC"
        with pytest.raises(UsageError, match="holds no z"):
            list(archive.text(name="z"))


def test_threads_do_not_change_a_byte(tmp_path, monkeypatch):
    monkeypatch.setattr(codec, "BLOCK_BYTES", 2000)
    text = fasta({f"r{i}": BASES[i * 7919 % 29_000 :][:1500] for i in range(200)})
    archives = set()
    with Reference(write_fasta(tmp_path / "ref.fa", {"1": BASES})) as reference:
        for threads in (1, 2, 5):
            path = store(tmp_path / "x.dnz", text, reference, chunk_bytes=9000, threads=threads)
            archives.add(path.read_bytes())
    assert len(archives) == 1


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"", "is empty"),
        (b"@HD\tVN:1.6\n", "SAM"),
        (b"ACGT\n", "does not start with '>'"),
        (">a\nACGT\n".encode("utf-16"), "UTF-16"),
        (gzip.compress(TEXT * 9)[:-20], "truncated"),
    ],
    ids=["empty", "sam", "bare", "utf16", "truncated"],
)
def test_bad_input_is_refused_and_leaves_nothing(tmp_path, content, cause):
    (tmp_path / "in.fa").write_bytes(content)
    with pytest.raises(InputError, match=rf"in\.fa .*{cause}"):
        compress(tmp_path / "in.fa")
    assert [path.name for path in tmp_path.iterdir()] == ["in.fa"]


def test_nothing_is_replaced_unasked(source):
    first = compress(source)
    with pytest.raises(OutputError, match="exists"):
        compress(source)
    with pytest.raises(OutputError, match="also an input"):
        compress(source, source, force=True)
    assert compress(source, force=True) == first


def test_senseless_arguments_are_usage_errors(tmp_path, source):
    for sources, options, message in [
        (source, {"method": "block"}, "needs a reference"),
        (source, {"method": "best"}, "block, comrad"),
        ([source, source], {}, "Name it with `output`"),
        ([source, source], {"output": tmp_path / "o.dnz"}, "both be stored as"),
        ([], {}, "nothing to compress"),
        ("-", {"reference": "-"}, "cannot be both"),
    ]:
        with pytest.raises(UsageError, match=message):
            compress(sources, **options)
