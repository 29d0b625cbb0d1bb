"""SAM-style tags in the titles of long reads."""

import contextlib
import random

import pytest

import dnazip
from dnazip.codecs.fastq.tags import decode_tags, encode_tags, without_tags
from dnazip.entropy.vint import Unpacker
from dnazip.errors import ArchiveError
from dnazip.formats.calls import Strings
from scripts.make_golden import FOLDER, TAGGED_READS
from tests.second_decoder import read_codecs
from tests.support import read_text

PIECES = [
    *(b"\tMM:Z:C+m?", b"\tML:B:C", b"\tMN:i:", b"\tmv:B:c", b"\tRG:Z:", b"\t", b";", b"A+a."),
    *(b",1,0", b",1,0", b",0", b",255,230", b",999999999", b",1073741824", b",07", b",-3", b",1.5"),
    *(b",", b"6", b"L", b"\0", b"\xff", b"\r", b" "),
]


def odd_titles(seed, count=60):
    rng = random.Random(seed)
    titles = [b"".join(rng.choices(PIECES, k=rng.randrange(14))) for _ in range(count)]
    return titles, rng.choices([b"CACGCG", b"CG", b"", b"cgNC"], k=count)


def dorado():
    lines = read_text(FOLDER / TAGGED_READS).encode().splitlines()
    return [line[1:] for line in lines[::4]], lines[1::4]


def decoded(packed, titles, reads):
    names, limit = without_tags(Strings.of(titles)), sum(map(len, titles)) + len(titles)
    found = decode_tags(Unpacker(packed, "test"), names, Strings.of(reads), limit)
    return [found.get(i) for i in range(found.size)]


def size(titles, reads):
    """Check a round trip through both decoders."""
    packed = encode_tags(Strings.of(titles), Strings.of(reads))
    assert decoded(packed, titles, reads) == titles
    rests = [b"".join(title.partition(b"\t")[1:]) for title in titles]
    assert list(read_codecs.tags(packed, reads)) == rests
    return len(packed)


@pytest.mark.parametrize("seed", range(12))
def test_any_titles_come_back(seed):
    size(*odd_titles(seed))


def test_no_reads_and_more_keys_than_columns():
    size([], [])
    size([b"".join(b"\t%c%d:B:C,%d" % (65 + n // 10, n % 10, n) for n in range(80))], [b"A"])


def test_what_follows_from_the_bases_is_almost_free():
    rng = random.Random(1)
    reads = [bytes(rng.choices(b"ACGT", k=rng.randrange(500, 900))) for _ in range(100)]
    skips = [b"".join(b",%d" % s.count(b"C") for s in read.split(b"CG")[:-1]) for read in reads]
    form = b"r\tMN:i:%d\tMM:Z:C+h?%s;C+m?%s;"
    titles = [form % (len(read), own, own) for read, own in zip(reads, skips, strict=True)]
    assert size(titles, reads) < 150
    assert size(titles, reads[::-1]) > 1000


def test_damage_gives_an_archive_error_or_as_many_titles():
    rng = random.Random(2)
    for titles, reads in (dorado(), odd_titles(0, 20)):
        packed = encode_tags(Strings.of(titles), Strings.of(reads))
        with pytest.raises(ArchiveError):
            decoded(packed[:-1], titles, reads)
        for _ in range(100):
            damaged = bytearray(packed)
            damaged[rng.randrange(len(packed))] = rng.randrange(256)
            with contextlib.suppress(ArchiveError):
                assert len(decoded(bytes(damaged), titles, reads)) == len(titles)


def test_lists_cannot_outgrow_the_text():
    titles, reads = Strings.of([b"r\tmv:B:c" + b",0" * 5000]), Strings.of([b"A"])
    with pytest.raises(ArchiveError, match="longer than its text"):
        decode_tags(Unpacker(encode_tags(titles, reads), "test"), without_tags(titles), reads, 999)


@pytest.mark.parametrize("method", ["bwt", "bwt-rlo"])
def test_two_files_of_tagged_reads(method, tmp_path):
    text = read_text(FOLDER / TAGGED_READS)
    sources, archive = [tmp_path / "a.fq", tmp_path / "b.fq"], tmp_path / "both.dnz"
    sources[0].write_text(text)
    sources[1].write_text(text.replace("\tqs:f:", " qs=").replace("CG", "CA"))
    dnazip.compress(sources, archive, method=method)
    assert dnazip.info(archive)["sections"]["tags"] > 0
    assert dnazip.verify(archive, sources).ok


@pytest.mark.parametrize(
    ("title", "length", "version"),
    [("r\tBX:Z:ACGT-1", 151, 1), ("r ch=7", 900, 1), ("r\tch:i:7", 900, 2)],
)
def test_only_long_reads_with_tags_need_format_2(title, length, version, tmp_path):
    (source := tmp_path / "r.fq").write_text(f"@{title}\n{'A' * length}\n+\n{'I' * length}\n")
    dnazip.compress(source, archive := tmp_path / "r.dnz", method="bwt")
    assert dnazip.info(archive)["format"] == version
    assert dnazip.verify(archive, source).ok
