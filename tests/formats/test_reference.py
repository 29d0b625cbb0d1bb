import gzip
import hashlib
import logging
import os
import random
import re
import struct
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import py2bit
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnazip.errors import InputError
from dnazip.formats import fasta_store
from dnazip.formats.fasta_index import index_fasta
from dnazip.formats.reference import Reference
from tests.support import random_bases, write_fasta

CONTIGS = {
    "chr1 the first": "NNNN"
    + random_bases(900_000)
    + "acgtnRYkm-*"
    + random_bases(300_000).lower(),
    "empty": "",
    "full": random_bases(120, 2),
    "one": "a",
}


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder))
    return folder


def bgzip(data):
    with tempfile.NamedTemporaryFile() as file:
        with pysam.BGZFile(file.name, "wb") as out:
            out.write(data)
        return file.read()


def ragged(data):
    return re.sub(rb"(?m)^(GA)", rb"\1\n", data)


FORMS = {
    "plain": lambda data: data,
    "bgzf": bgzip,
    "gzip": lambda data: gzip.compress(data, 1),
    "bgzf then gzip": lambda data: bgzip(data[:999]) + gzip.compress(data[999:], 1),
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "bom": lambda data: b"\xef\xbb\xbf" + data,
    "blank lines": lambda data: b"\n" + data.replace(b">", b"\n>").replace(b"\nGAT", b"\n\nGAT"),
    "no final newline": lambda data: data[:-1],
    "one line": lambda data: re.sub(rb"(?m)^([^>\n]+)\n(?!>)", rb"\1", data),
    "ragged": ragged,
    "ragged bgzf": lambda data: bgzip(ragged(data)),
}
COPIED = {"cr", "gzip", "bgzf then gzip", "blank lines", "ragged", "ragged bgzf"}


def stored(folder, form, contigs=CONTIGS):
    path = write_fasta(folder / "ref", contigs)
    path.write_bytes(FORMS[form](path.read_bytes()))
    return path


def check(path, contigs):
    rng = random.Random(1)
    with Reference(path) as reference, ThreadPoolExecutor(4) as pool:
        assert [*reference.lengths.items()] == [(t.split()[0], len(b)) for t, b in contigs.items()]
        for name, (title, bases) in zip(reference.lengths, contigs.items(), strict=True):
            assert reference.title(name) == title
            assert reference.md5(name) == hashlib.md5(bases.upper().encode()).digest()
            starts = [0, *rng.choices(range(len(bases) + 2), k=40)]
            ends = [start + rng.choice([0, 1, 59, 60, 61, 700_000]) for start in starts]
            found = pool.map(reference.fetch, [name] * len(starts), starts, ends)
            for start, end, array in zip(starts, ends, found, strict=True):
                assert array.flags.writeable
                assert array.tobytes().decode() == bases[start:end]
            assert (
                reference.fetch(name, -5, 1 << 40, upper=True).tobytes() == bases.upper().encode()
            )


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(tmp_path, cache, form):
    path = stored(tmp_path, form)
    check(path, CONTIGS)
    entries = {entry: entry.stat().st_ino for entry in cache.rglob("*")}
    check(path, CONTIGS)
    assert entries == {entry: entry.stat().st_ino for entry in cache.rglob("*")}
    assert len([*cache.rglob("*.md5")]) == 1
    assert len([*cache.rglob("*.bases")]) == (form in COPIED)
    assert os.listdir(tmp_path) == ["ref"]


@given(st.lists(st.sampled_from([b"AC\n", b"AC\r\n", b"A", b"\n", b" "])), st.integers(1, 9))
def test_an_index_is_right_or_is_not_made(parts, size):
    body = b"".join(parts)
    text = b">a b\n" + body + b"\n>c\nGT"
    entries = index_fasta([text[i : i + size] for i in range(0, len(text), size)], "x")
    if len(set(parts)) == 1:
        assert entries
    if entries:
        found = [bytes(text[entry.locate(i)] for i in range(entry.length)) for entry in entries]
        assert found == [b"".join(body.split()), b"GT"]


def twobit(contigs, order="<", version=0):
    def runs(pattern, bases):
        spans = [found.span() for found in re.finditer(pattern, bases)]
        numbers = [len(spans), *(a for a, _ in spans), *(b - a for a, b in spans)]
        return struct.pack(f"{order}{len(numbers)}I", *numbers)

    head, body = struct.pack(order + "4I", 0x1A412743, version, len(contigs), 0), b""
    first = 16 + sum(1 + len(name) + (4 << version) for name in contigs)
    for name, bases in contigs.items():
        head += bytes([len(name)]) + name.encode()
        head += struct.pack(order + "IQ"[version], first + len(body))
        digits = bases.upper().translate(str.maketrans("TCAGN", "01230")) + "000"
        body += struct.pack(order + "I", len(bases)) + runs("[Nn]+", bases) + runs("[a-z]+", bases)
        body += bytes(4) + bytes(int(digits[i : i + 4], 4) for i in range(0, len(bases), 4))
    return head + body


@pytest.mark.parametrize(("order", "version"), [("<", 0), (">", 0), ("<", 1)])
def test_twobit(tmp_path, order, version):
    contigs = {"chr1": "".join(random.Random(1).choices("ACGTNacgtn", k=999)), "chr2": "GATTACA"}
    path = tmp_path / "ref"
    path.write_bytes(twobit(contigs, order, version))
    check(path, contigs)
    if (order, version) == ("<", 0):  # py2bit vouches for the writer above.
        assert py2bit.open(str(path), True).sequence("chr1") == contigs["chr1"].replace("n", "N")


def test_every_truncation_of_a_twobit_file_is_refused(tmp_path):
    data = twobit({"a": "ACNNgt", "b": "GATTACA"})
    for size in range(4, len(data)):
        (tmp_path / "ref").write_bytes(data[:size])
        with pytest.raises(InputError, match="truncated or damaged"):
            Reference(tmp_path / "ref")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"##fileformat=VCFv4.2\n", "does not start with"),
        (b">a\nAC\n>a x\nGT\n", "two contigs named 'a'"),
        (b">\nAC\n", "number 1 has no name"),
        (b">a\nAC\nGT>b\nAC\n", "'a' has '>' in place of base 5"),
        (gzip.compress(b">a\nAC\nG\0\n"), "in place of base 4"),
        (">a\nAC\n".encode("utf-16")[:-1], "not valid utf-16"),
        (gzip.compress(b"\x43\x27\x41\x1a" + bytes(12)), "compressed 2bit"),
        (gzip.compress(b">a\nAC\n")[:-5], "truncated"),
        (bgzip(b">a\nAC\n")[:-28], "truncated"),
        (b"BZh91AY", "bzip2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files(tmp_path, data, message):
    (tmp_path / "ref").write_bytes(data)
    with pytest.raises(InputError, match=message):
        Reference(tmp_path / "ref")


def test_a_changed_file_meets_nothing_stale(tmp_path, cache):
    path = stored(tmp_path, "ragged")
    (tmp_path / "ref.fai").write_text("chr1\t5\t0\t60\t61\n")
    check(path, CONTIGS)
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(b"NNNN", b"ACGT"))
    dates = before.st_atime_ns, before.st_mtime_ns
    os.utime(path, ns=dates)
    while path.stat().st_ctime_ns == before.st_ctime_ns:  # A file system's clock moves in ticks.
        os.utime(path, ns=dates)
    check(path, {title: bases.replace("NNNN", "ACGT") for title, bases in CONTIGS.items()})
    assert len([*cache.rglob("*.bases")]) == 1


@pytest.mark.parametrize("entry", ["index", "bases", "md5"])
def test_a_cut_cache_entry_is_made_again(tmp_path, cache, entry):
    path = stored(tmp_path, "gzip")
    check(path, CONTIGS)
    os.truncate(next(cache.rglob(f"*.{entry}")), 9)
    check(path, CONTIGS)


@pytest.mark.parametrize("private", [True, False])
def test_an_unwritable_cache_falls_back_to_a_private_folder(tmp_path, monkeypatch, private):
    path = stored(tmp_path, "gzip")
    monkeypatch.setenv("XDG_CACHE_HOME", str(path / "under a file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    if not private:
        (tmp_path / f"dnazip-{os.getuid()}").mkdir()
        (tmp_path / f"dnazip-{os.getuid()}").chmod(0o777)
    check(path, CONTIGS)
    assert len([*tmp_path.rglob("*.bases")]) == private


def test_a_large_copy_is_announced_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(fasta_store, "_WORTH_A_NOTE", 1000)
    path = stored(tmp_path, "gzip")
    with caplog.at_level(logging.INFO, "dnazip"):
        Reference(path).close()
        Reference(path).close()
    assert [message.split()[0] for message in caplog.messages] == ["unpacking"]


def test_eight_processes_at_once(tmp_path):
    code = "import sys; from dnazip.formats.reference import Reference\n"
    code += "print(Reference(sys.argv[1]).md5('chr1').hex())"
    command = [sys.executable, "-c", code, stored(tmp_path, "gzip")]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(8)]
    expected = hashlib.md5(CONTIGS["chr1 the first"].upper().encode()).hexdigest()
    assert [run.communicate()[0].strip() for run in runs] == [expected] * 8


def test_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    data = stored(tmp_path, "gzip").read_bytes()
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=(data,), daemon=True).start()
    check(tmp_path / "pipe", CONTIGS)


@pytest.mark.parametrize(
    ("name", "label"),
    [("hg19.fa.gz", "hg19"), ("a.b.FASTA", "a.b"), ("x" + "é" * 9 + ".fna", "x" + "é" * 7)],
)
def test_label(tmp_path, name, label):
    with Reference(write_fasta(tmp_path / name, {"a": "A"})) as reference:
        assert reference.label == label


def test_mitochondria_are_aliases_only_if_they_agree(tmp_path):
    mt = random_bases(16_569)
    md5 = hashlib.md5(mt.encode()).digest()[:4]
    with (
        Reference(write_fasta(tmp_path / "hg19", {"chr20": "A", "chrM": mt + "AC"})) as hg19,
        Reference(write_fasta(tmp_path / "hg38", {"chrM": mt.lower()})) as hg38,
        Reference(write_fasta(tmp_path / "b37", {"MT": mt})) as b37,
    ):
        assert [hg19.find(name) for name in ("NC_000020.10", "21", "MT")] == ["chr20", None, None]
        assert hg38.find("MT") == hg38.find("NC_012920.1", md5=md5) == "chrM"
        assert hg38.find("MT", 16_569, b"else") is None
        assert [b37.find("chrM", size) for size in (None, 16_571, 16_569)] == [None, None, "MT"]


def test_chr20_has_its_published_md5(debian):
    with Reference(debian / "chr20.fa.gz") as reference:
        assert reference.md5("20").hex() == "0dec9660ec1efaaf33281c0d5ea2560f"
