import codecs
import gzip
import lzma
import random
import subprocess
import sys

import pysam
import pysam.bcftools
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dnazip
from dnazip.codecs.vcf import archive, block, block_decoder, block_encoder
from dnazip.errors import InputError, MismatchError, OutputError, UsageError
from dnazip.mailing.body import write_body
from tests.support import random_bases, vcf_text, write_fasta

BASES = random_bases(9000)
SAMPLES = ["ALICE", "BOB", "CAROL", "DAVE"]
DECLARED = [
    '##INFO=<ID=END,Number=1,Type=Integer,Description="">',
    '##INFO=<ID=XEND,Number=1,Type=Integer,Description="">',
    '##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="">',
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
    '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">',
]
FIXED = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"


def _records():
    rng = random.Random(3)
    for contig in ("2", "1", "X"):
        for pos in sorted(rng.choices(range(1, 8000), k=150)):
            ref = BASES[pos - 1 :][: rng.choice([1, 1, 1, 2, 60])]
            far = rng.randrange(1, 400)
            alt, info = rng.choice(
                [("T", ".")] * 4
                + [("<DEL>", f"END={pos + far}"), ("<DEL>", f"SVLEN=-{far}"), ("T", f"END={pos}")]
                + [("<INS>,<DUP:X>", f"SVLEN=900,{far}"), ("T", f"XEND=9000;END={pos + far}")]
            )
            cells = [
                f"{rng.choice(['0|1', '0/0', './.', '1'])}:{rng.randrange(40)}" for _ in SAMPLES
            ]
            yield "\t".join([contig, str(pos), ".", ref, alt, ".", "PASS", info, "GT:DP", *cells])


LINES = [f"{line}\n".encode() for line in _records()]
HEADER = "\n".join(["##fileformat=VCFv4.2", *DECLARED, "\t".join([FIXED, *SAMPLES]), ""]).encode()
TEXT = HEADER + b"".join(LINES)


@pytest.fixture
def in_blocks(monkeypatch):
    monkeypatch.setattr(archive, "SMALL_BYTES", 0)
    monkeypatch.setattr(block, "BLOCK_LINES", 40)


@pytest.fixture(params=["blocks", "header text"])
def form(request, monkeypatch):
    if request.param == "blocks":
        return request.getfixturevalue("in_blocks")
    real = block_encoder.encode_block

    def bloated(*given):
        done = real(*given)
        return block_encoder.EncodedBlock(done.data + bytes(len(TEXT)), done.costs, done.contigs)

    monkeypatch.setattr(block_encoder, "encode_block", bloated)


def store(folder, text=TEXT, **options):
    (folder / "in.vcf").write_bytes(text)
    return dnazip.compress(folder / "in.vcf", force=True, **options).output


def restore(path, name="out.vcf", **options):
    dnazip.decompress(path, path.with_name(name), force=True, **options)
    return path.with_name(name).read_bytes()


def body(text):
    return [line for line in text.splitlines() if not line.startswith(b"##")]


def view(*words):
    return body(pysam.bcftools.view("-I", *map(str, words)).encode())


ODD = {
    "whole": TEXT,
    "no last newline": TEXT[:-1],
    "crlf": TEXT.replace(b"\n", b"\r\n"),
    "cr": TEXT.replace(b"\n", b"\r"),
    "bom": codecs.BOM_UTF8 + TEXT,
    "utf-16": TEXT.decode().encode("utf-16"),
    "utf-16-be": TEXT.decode().encode("utf-16-be"),
    "utf-32": TEXT.decode().encode("utf-32"),
    "header only": HEADER[:-1],
    "no columns": b"##fileformat=VCFv4.2\n" + b"".join(LINES),
    "twice": TEXT + b"\n\n" + TEXT,
    "noise": HEADER + random.Random(1).randbytes(20_000),
}


@pytest.mark.parametrize("name", ODD)
def test_every_byte_comes_back(tmp_path, form, name):
    path = store(tmp_path, ODD[name])
    assert restore(path) == gzip.decompress(restore(path, "out.vcf.gz")) == ODD[name]
    assert dnazip.verify(path, tmp_path / "in.vcf").checks == ("checksums", "bytes")
    found = dnazip.info(path)
    assert found["samples"] == ([] if name == "no columns" else SAMPLES)
    assert min(found["sections"].values()) > 0


_CELL = st.sampled_from([b"1", b"07", b".", b"", b"A", b"<DEL>", b"END=9;SVLEN=", b"GT", b"0|1"])
_LINE = st.lists(_CELL | st.binary(max_size=4), max_size=14).map(b"\t".join)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(_LINE | st.sampled_from(LINES).map(bytes.rstrip), max_size=12))
def test_any_lines_come_back(tmp_path_factory, lines):
    text = HEADER + b"".join(LINES[:2]) + b"\n".join(lines)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(archive, "SMALL_BYTES", 0)
        patch.setattr(block, "BLOCK_LINES", 5)
        path = store(tmp_path_factory.mktemp("any"), text)
    assert restore(path) == text
    assert set(body(restore(path, regions="1,2"))) <= set(text.splitlines())


def test_a_line_longer_than_a_block_is_only_restored_whole(tmp_path, in_blocks, monkeypatch):
    monkeypatch.setattr(block, "BLOCK_BYTES", 1000)
    text = TEXT + b"1\t5\t.\t" + BASES.encode() + b"\n" + LINES[0]
    path = store(tmp_path, text)
    assert restore(path) == text
    with pytest.raises(InputError, match="restored whole"):
        restore(path, regions="1")


def test_a_file_that_is_nearly_all_header_beats_xz(tmp_path):
    contigs = "".join(f"##contig=<ID=scaffold{n},length={n * n % 9973}>\n" for n in range(400))
    text = HEADER.replace(b"#CHROM", contigs.encode() + b"#CHROM") + LINES[0]
    assert store(tmp_path, text).stat().st_size < len(lzma.compress(text, preset=9))


def test_threads_and_pipes_do_not_change_a_byte(tmp_path, in_blocks):
    assert len({store(tmp_path, threads=n).read_bytes() for n in (1, 3)}) == 1
    data = gzip.compress(TEXT)
    for words in ("compress -", "decompress -"):
        command = [sys.executable, "-m", "dnazip", *words.split()]
        data = subprocess.run(command, input=data, capture_output=True, check=True).stdout
    assert data == TEXT


def test_regions_and_samples_equal_bcftools(tmp_path, form):
    path, rng = store(tmp_path), random.Random(8)
    indexed = pysam.tabix_index(str(tmp_path / "in.vcf"), preset="vcf")
    queries = ["1", "X,2", "1:4000-", "X:900-2000,1:70,X:1-1000"]
    for _ in range(25):
        starts = [(rng.choice("12X"), rng.randrange(1, 8000)) for _ in range(rng.randint(1, 5))]
        queries.append(",".join(f"{c}:{p}-{p + rng.choice([0, 9, 300])}" for c, p in starts))
    for regions in queries:
        samples = rng.choice(["DAVE,ALICE", "BOB", "^BOB,ALICE", "^" + ",".join(SAMPLES)])
        ours = restore(path, regions=regions, samples=samples.split(","))
        assert body(ours) == view("-r", regions, "-s", samples, indexed), (regions, samples)
        assert body(restore(path, regions=regions)) == view("-r", regions, indexed), regions


def test_a_region_reads_only_its_blocks(tmp_path, in_blocks, monkeypatch):
    path, real, read = store(tmp_path), block_decoder.decode_block, []
    monkeypatch.setattr(
        block_decoder, "decode_block", lambda *given: read.append(1) or real(*given)
    )
    assert len(body(restore(path, regions="chrX:7500-"))) > 1
    assert len(read) <= 2 < dnazip.info(path)["blocks"]


def test_an_unsorted_file_gives_the_same_records_in_its_own_order(tmp_path, in_blocks):
    wanted = {line + b"\n" for line in body(restore(store(tmp_path), regions="1:3000-3500"))[1:]}
    mixed = random.Random(2).sample(LINES, len(LINES))
    found = restore(store(tmp_path, HEADER + b"".join(mixed)), regions="1:3000-3500")
    assert wanted and body(found) == body(HEADER + b"".join(x for x in mixed if x in wanted))


def test_bcf_goes_out_and_comes_in(tmp_path, form, caplog):
    restore(store(tmp_path, TEXT[:-1]), "out.bcf")
    assert view(tmp_path / "out.bcf") == body(TEXT)
    with caplog.at_level("INFO", "dnazip"):
        again = dnazip.compress(tmp_path / "out.bcf").output
    assert "its VCF text is kept" in caplog.text
    assert restore(again).decode() == pysam.bcftools.view("--no-version", str(tmp_path / "out.bcf"))
    assert dnazip.verify(again, tmp_path / "out.bcf").ok


@pytest.mark.parametrize(
    "text",
    [TEXT.replace(b"ID=DP", b"ID=XX"), TEXT + b"rubbish\n", ODD["no columns"]],
    ids=["undeclared", "rubbish", "no columns"],
)
def test_what_bcf_cannot_hold_is_refused(tmp_path, text):
    with pytest.raises(OutputError, match=r"out\.bcf"):
        restore(store(tmp_path, text), "out.bcf")
    assert not (tmp_path / "out.bcf").exists()


def test_the_reference_is_demanded(tmp_path, in_blocks, monkeypatch):
    real = block_encoder.encode_block

    def relying(*given):
        done = real(*given)
        return block_encoder.EncodedBlock(done.data, done.costs, done.contigs | {"1"})

    monkeypatch.setattr(block_encoder, "encode_block", relying)
    right = write_fasta(tmp_path / "right.fa", {"1": BASES})
    path = store(tmp_path, reference=right)
    assert restore(path, reference=write_fasta(tmp_path / "chr.fa", {"chr1": BASES})) == TEXT
    other = write_fasta(tmp_path / "other.fa", {"1": BASES[::-1]})
    for reference in (None, other, write_fasta(tmp_path / "renamed.fa", {"one": BASES})):
        with pytest.raises(MismatchError, match="right"):
            restore(path, reference=reference)
    message = write_body(dnazip.info(path), "ALICE.dnz", False, True)
    assert "decompress vcf.dnz.age -f REFERENCE -o restored.vcf.gz" in message.text
    assert "ALICE" not in "".join(message)


def test_other_commands_take_the_archive_for_the_vcf(tmp_path, in_blocks):
    reference = write_fasta(tmp_path / "ref.fa", dict.fromkeys("12X", BASES))
    path, made = store(tmp_path, reference=reference), []
    for source in (tmp_path / "in.vcf", path):
        options = {"reference": reference, "force": True}
        dnazip.convert(source, tmp_path / "bob.dnz", samples=["BOB"], **options)
        dnazip.build_map(source, tmp_path / "m.dnzmap", **options)
        made.append([(tmp_path / name).read_bytes() for name in ("bob.dnz", "m.dnzmap")])
    assert made[0] == made[1]
    assert dnazip.verify(tmp_path / "bob.dnz", path, reference=reference).ok
    with pytest.raises(dnazip.ArchiveError, match="a genome archive, not a VCF archive"):
        dnazip.convert(tmp_path / "bob.dnz", tmp_path / "again.dnz")


def test_verify_names_the_byte_that_differs(tmp_path):
    path = store(tmp_path)
    (tmp_path / "in.vcf").write_bytes(TEXT[:999] + b"~" + TEXT[1000:])
    assert "at byte 1,000 " in dnazip.verify(path, tmp_path / "in.vcf").difference


def test_a_faulty_codec_is_caught_before_the_archive_is_named(tmp_path, in_blocks, monkeypatch):
    real = block_encoder.encode_block
    monkeypatch.setattr(block_encoder, "encode_block", lambda text, *rest: real(text[:-1], *rest))
    with pytest.raises(dnazip.ArchiveError, match="failed its check"):
        store(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["in.vcf"]


def test_bad_requests(tmp_path):
    path = store(tmp_path)
    with pytest.raises(InputError, match="no sample 'EVE'"):
        restore(path, samples=["EVE"])
    with pytest.raises(UsageError, match="no `method`"):
        store(tmp_path, method="pack")
    (tmp_path / "b.vcf").write_text(vcf_text([]))
    with pytest.raises(UsageError, match="of its own"):
        dnazip.compress([tmp_path / "in.vcf", tmp_path / "b.vcf"], tmp_path / "both.dnz")


SAVED = {
    "no contig lines": TEXT,
    "some contig lines": TEXT.replace(b"#CHROM", b"##contig=<ID=X>\n##contig=<ID=1>\n#CHROM"),
    "bom": ODD["bom"],
    "crlf": ODD["crlf"],
    "no last newline": ODD["no last newline"],
    "trailing tabs": HEADER + b"".join(line[:-1] + b"\t\n" for line in LINES),
    "extra column": HEADER + b"".join(line[:-1] + b"\t1/1\n" for line in LINES),
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("ending", ["vcf", "vcf.gz", "bcf"])
def test_regions_and_samples_can_be_merged(tmp_path, form, name, ending):
    regions, path = "X:900-2000,2:1-500,X:1-1000", store(tmp_path, SAVED[name])
    (tmp_path / "clean.vcf").write_bytes(TEXT)
    clean = pysam.tabix_index(str(tmp_path / "clean.vcf"), preset="vcf")
    parts = [str(tmp_path / f"{sample}.{ending}") for sample in ("DAVE", "BOB")]
    for sample, part in zip(("DAVE", "BOB"), parts, strict=True):
        dnazip.decompress(path, part, regions=regions, samples=[sample])
        assert view(part) == view("-r", regions, "-s", sample, clean)
    merged = body(pysam.bcftools.merge("--no-index", *parts).encode())
    assert {line.split(b"\t")[0] for line in merged} == {b"#CHROM", b"X", b"2"}
    if ending != "vcf":
        for part in parts:
            pysam.bcftools.index(part)
        assert sorted(body(pysam.bcftools.merge(*parts).encode())) == sorted(merged)
