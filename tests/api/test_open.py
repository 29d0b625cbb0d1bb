"""`dnazip.open`, against known values, cyvcf2, and what the commands write."""

import os
import random
import re
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import cyvcf2
import pytest
from pyrage import x25519

import dnazip
from dnazip import Call
from dnazip.container.sections import Container
from tests.support import ROOT, random_bases, write_fasta, write_vcf

SAMPLES = ROOT / "examples" / "samples.vcf.gz"
KNOWN = {
    "reference": ROOT / "examples" / "chr20.fa.gz",
    "map": ROOT / "refmaps" / "example.dnzmap",
}
WINDOW = 1 << 23
MANY = tuple("A" + "C" * size for size in range(1, 131))
RECORDS = [
    "1 5 rs1 A C . PASS . GT:PS 0|1:5 0|0:.",
    "1 10 . ACGT A . q10;s50 . GT 1/1 0/1",
    "1 20 . G T . . . GT 0/0 1|1",
    "1 30 . G T,C . . . GT ./2 ./.",
    f"1 {WINDOW - 5} . N <DEL> . . END={WINDOW + 50} GT 0/1 0/0",
    f"1 {WINDOW + 90} . A {','.join(MANY)} . . . GT 0|130 0|0",
    f"1 {3 * WINDOW} . A G . . . GT 0/1|1 0/1",
    "X 7 . T G . . . GT 1 0|1",
]
CALLS = [
    Call("1", 5, "rs1", "A", ("C",), (0, 1), True, ("PASS",), "5"),
    Call("1", 10, None, "ACGT", ("A",), (1, 1), False, ("q10", "s50"), None),
    Call("1", 30, None, "G", ("T", "C"), (None, 2), False, (), None),
    Call("1", WINDOW - 5, None, "N", ("<DEL>",), (0, 1), False, (), None),
    Call("1", WINDOW + 90, None, "A", MANY, (0, 130), True, (), None),
    Call("1", 3 * WINDOW, None, "A", ("G",), (0, 1, 1), False, (), None),
    Call("X", 7, None, "T", ("G",), (1,), False, (), None),
]
KINDS = ["genome", "vcf", "folder"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """An archive of each kind, under the kind's name."""
    folder = tmp_path_factory.mktemp("open")
    vcf = write_vcf(folder / "in.vcf", RECORDS, "AB")
    dnazip.convert(vcf, folder / "folder")
    shutil.copy(folder / "folder" / "A.dnz", folder / "genome")
    dnazip.compress(vcf, folder / "vcf")
    write_fasta(folder / "a.fa", {"s one": random_bases(500), "t": "acgtNN"})
    write_fasta(folder / "b.fa", {"t": "GGG"})
    dnazip.compress([folder / "a.fa", folder / "b.fa"], folder / "fasta", method="pack")
    (folder / "r.fq").write_text("@r\nACGT\n+\nIIII\n")
    dnazip.compress(folder / "r.fq", folder / "reads")
    return folder


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    dnazip.convert(SAMPLES, folder, **KNOWN)
    return folder


@pytest.mark.parametrize("kind", KINDS)
def test_calls_and_regions(made, kind):
    with dnazip.open(made / kind) as archive:
        assert (archive.kind, archive.contigs) == (kind, ("1", "X"))
        assert archive.samples == (("A",) if kind == "genome" else ("A", "B"))
        for regions, rows in [
            (None, range(7)),
            ("chr1:13-30", [1, 2]),
            ("1:14-29", []),
            (f"1:{WINDOW + 50}", [3]),
            (["X", "1:1-10", "1:5"], [6, 0, 1]),
            ("Y", []),
        ]:
            assert list(archive.calls(regions, sample="A")) == [CALLS[row] for row in rows]


@pytest.mark.parametrize("kind", KINDS)
def test_genotypes_pad_ploidy_and_widen(made, kind):
    with dnazip.open(made / kind) as archive:
        table, empty = archive.genotypes(samples=["A"]), archive.genotypes("1:14-19")
        small = archive.genotypes("X")
    rows = table.pos != 20  # Only a VCF archive has the record where A is homozygous reference.
    padded = [[-1 if a is None else a for a in (*call.gt, -2, -2)][:3] for call in CALLS]
    assert table.gt[rows, 0].tolist() == padded and table.samples == ("A",)
    assert table.phased[rows, 0].tolist() == [call.phased for call in CALLS]
    columns = (table.chrom, table.pos, table.id, table.ref, table.alts)
    assert list(zip(*(column[rows] for column in columns), strict=True)) == [c[:5] for c in CALLS]
    assert (len(empty), empty.gt.shape) == (0, (0, len(small.samples), 2))
    assert (small.gt.dtype, small.gt[0, 0].tolist()) == ("int8", [1, -2])


def test_a_folder_has_the_genotypes_of_its_source(real):
    names = ["NA06994", "NA06989"]
    source = cyvcf2.VCF(str(SAMPLES), samples=names)
    rows = [(v.POS, v.genotype.array()[::-1, :2].tolist()) for v in source]
    expected = [row for row in rows if row[1] != [[0, 0], [0, 0]]]
    with dnazip.open(real, **KNOWN) as archive:
        table = archive.genotypes(samples=names)
        assert archive.genotypes("20:1-5", ["^NA06989"]).samples == ("NA06994", "NA12878")
    assert list(zip(table.pos.tolist(), table.gt.tolist(), strict=True)) == expected
    assert table.phased.all() and table.samples == tuple(names)


@pytest.mark.parametrize("kind", ["genome", "vcf", "fasta", "reads", "folder"])
def test_stream_is_what_the_command_writes(made, tmp_path, kind):
    (dnazip.merge if kind == "folder" else dnazip.decompress)(made / kind, tmp_path / "text")
    with dnazip.open(made / kind) as archive, archive.stream() as stream:
        assert stream.read(3) + b"".join(stream) == (tmp_path / "text").read_bytes()


def test_fasta(made):
    with dnazip.open(made / "fasta") as archive:
        assert (archive.contigs, archive.files) == (("s", "t"), ("a.fa", "b.fa"))
        assert archive.fetch("s:59-200") == random_bases(500)[58:200]
        assert [archive.fetch("t", file=name) for name in archive.files] == ["acgtNN", "GGG"]
        assert archive.stream("b.fa").read() == b">t\nGGG\n"


@pytest.mark.parametrize("name", ["", "NA06989.dnz"])
def test_fetch_of_a_genome_is_its_consensus(real, tmp_path, name):
    region, found = "20:1000001-1100000", set()
    with dnazip.open(real / name, **KNOWN) as archive:
        for haplotype in (1, 2):
            out = tmp_path / f"{haplotype}.fa"
            dnazip.consensus(
                real / "NA06989.dnz", out, regions=region, haplotype=haplotype, **KNOWN
            )
            found.add(bases := archive.fetch(region, sample="NA06989", haplotype=haplotype))
            assert bases == "".join(out.read_text().split()[1:])
    assert len(found) == 2


@pytest.mark.parametrize(
    ("kind", "query", "message"),
    [
        ("fasta", lambda a: a.calls(), "is a FASTA archive, and `calls` needs a genome"),
        ("reads", lambda a: a.genotypes(), "is an archive of reads, and `genotypes` needs"),
        ("vcf", lambda a: a.fetch("1"), "is a VCF archive, and `fetch` needs"),
        ("vcf", lambda a: a.calls(), "has 2 samples. Name one"),
        ("folder", lambda a: a.calls(), "has 2 samples. Name one"),
        ("folder", lambda a: a.genotypes(samples=["A", "A"]), "twice"),
        ("genome", lambda a: a.calls(sample="B"), "no sample 'B'"),
        ("genome", lambda a: a.calls("1:9-5"), "ends before it starts"),
        ("genome", lambda a: a.fetch("1:1-5"), "need a reference"),
        ("genome", lambda a: a.stream("x"), "`file` does not apply"),
        ("fasta", lambda a: a.fetch("t"), "names 2 sequences"),
        ("fasta", lambda a: a.fetch("u"), "no sequence 'u'"),
        ("fasta", lambda a: a.fetch("s", haplotype=1), "`haplotype` does not apply"),
        ("fasta", lambda a: a.stream("c.fa"), "holds no c.fa"),
    ],
)
def test_a_mistake_is_reported_before_anything_is_read(made, kind, query, message):
    with dnazip.open(made / kind) as archive, pytest.raises(dnazip.DnazipError, match=message):
        query(archive)


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs Linux")
def test_what_cannot_be_opened_leaves_no_file_open(real, tmp_path):
    before = len(os.listdir("/proc/self/fd"))
    for path, known, message in [
        (real / "NA06989.dnz", {"reference": KNOWN["reference"]}, "needs the map"),
        (real / "NA06989.dnz", {"map": KNOWN["map"]}, "needs the reference"),
        (real, {"reference": KNOWN["reference"]}, "needs the map"),
        (KNOWN["map"], {}, "is a map, not an archive"),
        (tmp_path, {}, "has no .dnz"),
    ]:
        with pytest.raises(dnazip.DnazipError, match=message):
            dnazip.open(path, **known)
    assert len(os.listdir("/proc/self/fd")) <= before


def test_a_mailed_and_encrypted_archive(made, tmp_path):
    key = x25519.Identity.generate()
    (tmp_path / "key").write_text(str(key))
    message = tmp_path / "m.eml"
    dnazip.mail(made / "genome", message, to="b@example.org", recipients=[str(key.to_public())])
    with dnazip.open(message, identity=tmp_path / "key") as archive:
        assert list(archive.calls()) == CALLS


def test_only_the_blocks_of_a_region_are_read_and_only_once(made, monkeypatch):
    read, sections = Container.read, []
    with dnazip.open(made / "genome") as archive:
        monkeypatch.setattr(Container, "read", lambda c, i: sections.append(i) or read(c, i))
        archive.genotypes("1:1-20")
        assert next(archive.calls()) == CALLS[0]
    assert len(sections) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_reading_after_close_is_an_error_and_no_thread_is_left(made, kind):
    before = threading.active_count()
    with dnazip.open(made / kind, threads=2) as archive:
        calls, stream = archive.calls(sample="A"), archive.stream()
        next(calls)
    for read in (lambda: list(calls), stream.read, archive.genotypes):
        with pytest.raises(dnazip.UsageError, match="is closed"):
            read()
    assert threading.active_count() <= before


def test_damage_is_an_error_on_every_read(made, tmp_path):
    data = bytearray((made / "genome").read_bytes())
    with Container(made / "genome") as container:
        data[container.sections[1].offset] ^= 1
    (tmp_path / "bad").write_bytes(data)
    with dnazip.open(tmp_path / "bad") as archive:
        assert list(archive.calls("X")) == CALLS[-1:]
        stream = archive.stream()
        for _ in range(2):
            with pytest.raises(dnazip.ArchiveError, match="checksum"):
                stream.read()


def test_a_bad_record_of_a_vcf_is_named(tmp_path):
    dnazip.compress(write_vcf(tmp_path / "a.vcf", ["1 5 . A C . . . GT x/1"]), tmp_path / "a.dnz")
    with dnazip.open(tmp_path / "a.dnz") as archive, pytest.raises(dnazip.InputError, match="GT"):
        list(archive.calls())


@pytest.mark.parametrize("name", ["", "NA06989.dnz"])
def test_threads_share_an_archive(real, name):
    starts = random.Random(1).sample(range(1_000_000, 1_900_000), 12)
    regions = [f"20:{start}-{start + 20_000}" for start in starts]

    def answers(run):
        with dnazip.open(real / name, **KNOWN) as archive:

            def query(region):
                calls = list(archive.calls(region, sample="NA06989"))
                bases = archive.fetch(region, sample="NA06989")
                return calls, bases, archive.genotypes(region).gt.tolist()

            return list(run(query, regions))

    with ThreadPoolExecutor(4) as pool:
        assert answers(pool.map) == answers(map)


@pytest.mark.parametrize("page", ["README.md", "docs/guides/python.md"])
def test_the_examples_of_the_manual_run(real, tmp_path, monkeypatch, capsys, page):
    monkeypatch.chdir(tmp_path)
    os.symlink(ROOT / "examples", "examples")
    os.symlink(real / "NA06989.dnz", "NA06989.dnz")
    os.symlink(KNOWN["map"], "panel.dnzmap")
    dnazip.compress("examples/panel.vcf.gz", "panel.dnz", verify=False)
    exec("".join(re.findall(r"(?s)```python\n(.*?)```", (ROOT / page).read_text("utf-8"))), {})
    assert "G ('A',) (0, 1)" in capsys.readouterr().out
