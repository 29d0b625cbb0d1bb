import bz2
import gzip
import io
import lzma
import random
import subprocess
import sys
import tarfile
import tracemalloc
import zipfile

import pytest
import zstandard

import dnazip
from dnazip.files.encodings import read_names
from dnazip.files.source import BGZF_END, content_of
from dnazip.formats.reference import Reference
from tests.support import vcf_text

PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstandard.ZstdCompressor(write_checksum=True).compress,
}
TEXT = random.Random(1).randbytes(70_000).hex().encode()
VCF = vcf_text(["1 3 . G A . . . GT 0|1", "1 4 . T C . . . GT 1|1"]).encode()

each_tool = pytest.mark.parametrize("tool", PACKERS)


def read(stored):
    return content_of(io.BytesIO(stored), "f").read()


def bgzf(data):
    member = gzip.compress(data)[10:]
    return BGZF_END[:16] + (len(member) + 17).to_bytes(2, "little") + member + BGZF_END


@each_tool
def test_every_stream_is_read(tool):
    pack = PACKERS[tool]
    assert read(pack(TEXT) + pack(b"") + pack(b"end") + bytes(8)) == TEXT + b"end"


def test_zstd_frames_that_hold_no_text_are_passed_over():
    skipped = b"\x50\x2a\x4d\x18\4\0\0\0abcd"
    assert read(skipped + PACKERS["zstd"](TEXT) + skipped) == TEXT


@each_tool
def test_a_cut_is_named(tool):
    first, second = PACKERS[tool](TEXT[:600]), PACKERS[tool](b"more text")
    for size in {*range(12, len(first + second))} - {len(first)}:
        with pytest.raises(dnazip.InputError, match=r"f is (truncated|damaged)"):
            read((first + second)[:size])


@each_tool
def test_text_after_the_last_stream_is_an_error(tool):
    with pytest.raises(dnazip.InputError, match=f"bad {tool} data"):
        read(PACKERS[tool](TEXT) + b"1\t5\t.\tA\tC\t.\t.\t.\n")


@each_tool
def test_a_changed_byte_never_changes_the_text(tool):
    stored, rng = PACKERS[tool](TEXT[:2000]) * 2, random.Random(2)
    for _ in range(200):
        changed = bytearray(stored)
        changed[rng.randrange(12, len(stored))] ^= rng.randrange(1, 256)
        try:
            text = read(changed)
        except dnazip.InputError:
            continue
        assert text == TEXT[:2000] * 2


def test_zstd_is_unpacked_a_little_at_a_time():
    stored = io.BytesIO()
    with zstandard.ZstdCompressor(level=1).stream_writer(stored, closefd=False) as writer:
        for _ in range(256):
            writer.write(b"N" * (1 << 20))
    stored.seek(0)
    tracemalloc.start()
    content = content_of(stored, "f")
    size = sum(map(len, iter(lambda: content.read(1 << 20), b"")))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size == 256 << 20
    assert peak < 100 << 20


def test_a_window_past_the_limit_is_named():
    with pytest.raises(dnazip.InputError, match="needs over 256 MiB"):
        read(b"\x28\xb5\x2f\xfd\0\xa8\x09\0\0A")  # One byte, in a frame with a 2 GiB window.


def test_layers_are_limited():
    stored = gzip.compress(lzma.compress(bz2.compress(gzip.compress(TEXT))))
    assert read(stored) == TEXT
    with pytest.raises(dnazip.InputError, match="more than 4 times"):
        read(gzip.compress(stored))


def zipped():
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("a.vcf", VCF)
    return out.getvalue()


def tarred():
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.vcf"))
    return out.getvalue()


@pytest.mark.parametrize(
    ("what", "make"),
    [
        ("zip archive", zipped),
        ("tar archive", tarred),
        ("7z", lambda: b"7z\xbc\xaf\x27\x1c\0\4"),
        ("rar", lambda: b"Rar!\x1a\x07\1\0"),
        ("lz4", lambda: b"\x04\x22\x4d\x18\x64\x40"),
        ("lzma", lambda: lzma.compress(VCF, lzma.FORMAT_ALONE)),
        ("BAM", lambda: bgzf(b"BAM\1\0\0\0\0")),
        ("CRAM", lambda: b"CRAM\3\0"),
        ("an index", lambda: bgzf(b"TBI\1\0\0\0\0")),
        ("HTML page", lambda: b"\n<!DOCTYPE html>\n<title>404</title>"),
        ("Git LFS", lambda: b"version https://git-lfs.github.com/spec/v1\n"),
    ],
)
def test_every_reader_names_a_format_that_is_not_read(what, make, tmp_path):
    (path := tmp_path / "input").write_bytes(make())
    out = tmp_path / "out.dnz"
    for reader in (dnazip.convert, dnazip.compress, dnazip.build_map):
        with pytest.raises(dnazip.InputError, match=what):
            reader(path, out)
    for reader in (Reference, read_names):
        with pytest.raises(dnazip.InputError, match=what):
            reader(path)


@pytest.mark.parametrize(
    "pack",
    [
        *(PACKERS[tool] for tool in ("bzip2", "xz", "zstd")),
        lambda text: gzip.compress(gzip.compress(text)),
        lambda text: gzip.compress(bgzf(text)),
        lambda text: bgzf(gzip.compress(text)),
    ],
)
def test_every_reader_unpacks(pack, tmp_path):
    vcf, fasta, names = tmp_path / "a.vcf.xz", tmp_path / "ref", tmp_path / "names"
    vcf.write_bytes(pack(VCF))
    fasta.write_bytes(pack(b">1\nACG\nTA\n"))
    names.write_bytes(pack(b"CRAM1\nBZh9\n"))
    assert read_names(names) == ["CRAM1", "BZh9"]
    dnazip.convert(vcf, tmp_path / "a.dnz", reference=fasta)
    verdict = dnazip.verify(tmp_path / "a.dnz", vcf, reference=fasta)
    assert (verdict.ok, verdict.calls) == (True, 2)
    assert dnazip.compress(vcf).output == tmp_path / "a.vcf.dnz"
    dnazip.decompress(tmp_path / "a.vcf.dnz", tmp_path / "back.vcf")
    assert (tmp_path / "back.vcf").read_bytes() == VCF
    assert dnazip.verify(tmp_path / "a.vcf.dnz", vcf).ok


def test_a_pipe_is_unpacked(tmp_path):
    command = [sys.executable, "-m", "dnazip", "convert", "-", "-o", tmp_path / "a.dnz"]
    subprocess.run(command, input=lzma.compress(VCF[:60]) + lzma.compress(VCF[60:]), check=True)
    assert dnazip.verify(tmp_path / "a.dnz").calls == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_lists_and_references_in_any_encoding(encoding, end, tmp_path):
    path = tmp_path / "file"
    path.write_bytes(end.join(["NA1 ", "", " José\tCEU", ""]).encode(encoding))
    assert read_names(path) == ["NA1", "José"]
    path.write_bytes(end.join([">c one", "ACG", "TA", ""]).encode(encoding))
    with Reference(path) as reference:
        assert reference.fetch("c", 0, None).tobytes() == b"ACGTA"
