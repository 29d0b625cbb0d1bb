"""Regions in every kind of archive: names that are no contigs, and very many contigs."""

import gzip
import io
import random

import pytest

import dnazip
from dnazip.codecs.vcf import archive as vcf_archive
from dnazip.codecs.vcf import block, block_decoder
from dnazip.files import temporary
from dnazip.formats import regions as region_syntax
from tests.support import random_bases, vcf_text, write_fasta, write_vcf

NO_CONTIG = "is no contig of the archive, its header or its reference"


def restored(archive, **options):
    dnazip.decompress(archive, out := io.BytesIO(), **options)
    return out.getvalue()


def sites(text):
    return [line.split("\t")[:2] for line in text.decode().splitlines() if line[0] != "#"]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    header = [f"##contig=<ID={name}>" for name in ("1", "HLA-A*01:01", "2", "MT")]
    vcf = write_vcf(
        folder / "in.vcf", [f"{c} 2 rs7 C T . . . GT 0/1" for c in ("1", "MT")], "S", header
    )
    (folder / "in.bed").write_text("1\t0\t4\nMT\t0\t4\n")
    dnazip.convert(vcf, folder / "genome.dnz", callable=folder / "in.bed")
    dnazip.compress(vcf, folder / "vcf.dnz")
    write_fasta(folder / "ref.fa", dict.fromkeys(["chr1", "chr2", "decoy"], "ACGT"))
    return folder


@pytest.mark.parametrize(
    ("kind", "way"),
    [
        (kind, way)
        for kind in ("genome.dnz", "vcf.dnz")
        for way in ("-r", "-R", "calls", "genotypes")
    ]
    + [("genome.dnz", "callable")],
)
@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("rs7", f"rs7 {NO_CONTIG}"),
        ("PRNP", f"PRNP {NO_CONTIG}"),
        ("chr2", " on chr2"),
        ("HLA-A*01:01", " on HLA-A*01:01"),
        ("decoy", " on decoy"),
        ("chrM", " on chrM, but has some on MT"),
    ],
)
def test_not_found_is_told_from_not_carried(small, tmp_path, caplog, kind, way, name, said):
    archive, reference = small / kind, small / "ref.fa"
    (tmp_path / "r.bed").write_text(f"{name}\t0\t9\n")
    if way in ("calls", "genotypes"):
        with dnazip.open(archive, reference=reference) as opened:
            found = getattr(opened, way)(name)
            assert not (list(found) if way == "calls" else len(found))
    else:
        options = {"regions_file": tmp_path / "r.bed"} if way == "-R" else {"regions": name}
        text = restored(archive, reference=reference, callable=way == "callable", **options)
        assert not sites(text)
    (warning,) = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert said in warning
    assert ("has no" in warning) != (NO_CONTIG in warning)


def test_a_reference_that_was_not_given_is_not_spoken_for(small, tmp_path, caplog):
    vcf = write_vcf(tmp_path / "in.vcf", ["1 2 . C T . . . GT 0/1"], header=["##contig=<ID=1>"])
    (tmp_path / "in.bed").write_text("1\t0\t4\n")
    dnazip.convert(
        vcf, tmp_path / "a.dnz", reference=small / "ref.fa", callable=tmp_path / "in.bed"
    )
    restored(tmp_path / "a.dnz", regions="2", callable=True)
    assert "whose reference was not given" in caplog.text


def test_many_unknown_names_are_counted(small, caplog):
    restored(small / "genome.dnz", regions=[f"rs{number}" for number in range(100)])
    assert caplog.text.count(NO_CONTIG) == 6
    assert "each of 95 more names" in caplog.text


SCAFFOLDS = [f"s{number}" for number in range(300)]
SHUFFLED = random.Random(1).sample(SCAFFOLDS, len(SCAFFOLDS))


@pytest.fixture
def draft(tmp_path, monkeypatch):
    """Archives of scaffolds with three records each. The VCF archive has nine blocks."""
    monkeypatch.setattr(vcf_archive, "SMALL_BYTES", 0)
    monkeypatch.setattr(block, "BLOCK_LINES", 100)
    records = [f"{name} {pos} . A C . . . GT 0/1" for name in SCAFFOLDS for pos in (5, 20, 30)]
    vcf = write_vcf(tmp_path / "in.vcf", records)
    dnazip.convert(vcf, tmp_path / "genome.dnz")
    dnazip.compress(vcf, tmp_path / "vcf.dnz")
    return tmp_path


def counted(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or function(*given))
    return calls


@pytest.mark.parametrize("threads", [1, 3])
def test_each_block_is_decoded_once_in_any_order_of_contigs(draft, monkeypatch, threads):
    monkeypatch.setattr(temporary, "_SPOOL_BYTES", 100)
    decoded = counted(monkeypatch, block_decoder.BlockParts, "lines")
    regions = [f"{name}:10-40" for name in SHUFFLED]
    expected = [[name, pos] for name in SHUFFLED for pos in ("20", "30")]
    assert sites(restored(draft / "vcf.dnz", regions=regions, threads=threads)) == expected
    with dnazip.open(draft / "vcf.dnz", threads=threads) as opened:
        assert [[call.chrom, str(call.pos)] for call in opened.calls(regions)] == expected
        table = opened.genotypes(regions)
    assert [[c, str(p)] for c, p in zip(table.chrom, table.pos, strict=True)] == expected
    assert len(decoded) == 3 * 9


@pytest.mark.parametrize("kind", ["genome.dnz", "vcf.dnz"])
def test_names_are_not_searched_again_for_each_region(draft, monkeypatch, kind):
    keys = counted(monkeypatch, region_syntax, "contig_key")
    regions = [f"chr{name}:20" for name in SHUFFLED]
    assert len(sites(restored(draft / kind, regions=",".join(regions)))) == 300
    with dnazip.open(draft / kind) as opened:
        assert all(len(list(opened.calls(region))) == 1 for region in regions)
    assert 300 < len(keys) < 20 * 300


@pytest.mark.parametrize("kind", ["genome.dnz", "vcf.dnz"])
def test_a_scaffold_is_no_bgzf_block_of_its_own(draft, kind):
    packed = restored(draft / kind, regions=SHUFFLED, output_type="z")
    text = restored(draft / kind, regions=SHUFFLED)
    assert gzip.decompress(packed) == text
    assert len(packed) < len(text) / 3


@pytest.mark.parametrize(
    ("records", "needed"),
    [([3] * 1000, 0), ([30] * 100, 0), ([130] * 30, None), ([3] * 200 + [5000], 1)],
)
def test_a_reference_never_makes_a_vcf_archive_larger(tmp_path, records, needed):
    rng, contigs, lines = random.Random(2), {}, []
    for number, count in enumerate(records):
        bases = contigs[f"scaffold_{number}"] = random_bases(20 * count, number)
        for at in sorted(rng.sample(range(len(bases)), count)):
            alt = rng.choice("ACGT".replace(bases[at], ""))
            lines.append(f"scaffold_{number} {at + 1} . {bases[at]} {alt} . . . GT 0/1")
    vcf, fasta = write_vcf(tmp_path / "in.vcf", lines), write_fasta(tmp_path / "ref.fa", contigs)
    alone = dnazip.compress(vcf, tmp_path / "alone").archive_bytes
    size = dnazip.compress(vcf, tmp_path / "with", reference=fasta).archive_bytes
    assert size <= (0.95 if needed else 1.01) * alone
    assert restored(tmp_path / "with", reference=fasta).decode() == vcf_text(lines)
    if needed == 0:
        assert restored(tmp_path / "with").decode() == vcf_text(lines)
