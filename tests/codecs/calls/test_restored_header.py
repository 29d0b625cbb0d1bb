"""A restored VCF works wherever its source did, in both ends of the range of bcftools."""

import hashlib
import shutil
import subprocess

import pysam
import pysam.bcftools
import pytest

import dnazip
from dnazip.codecs.calls.declarations import COMMON_ALTS
from dnazip.formats.assemblies import KNOWN_LISTS, assembly_contigs
from scripts.make_golden import FOLDER, GOLDEN
from tests.second_decoder.files import known_lists
from tests.support import read_text, write_fasta, write_vcf

GT = '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">'


@pytest.fixture(params=["pysam's", "installed"])
def bcftools(request):
    """Return a function that runs bcftools, and returns the lines of its records."""
    if request.param == "installed" and not shutil.which("bcftools"):
        pytest.skip("bcftools is not installed")

    def run(command, *words):
        words = [str(word) for word in words]
        if request.param == "installed":
            text = subprocess.check_output(["bcftools", command, *words], text=True)
        else:
            text = getattr(pysam.bcftools, command)(*words)
        return [line.split("\t") for line in text.splitlines() if line[0] != "#"]

    return run


def restore(source, sample, ending=".vcf", **needs):
    archive = source.with_name(f"{sample}.dnz")
    dnazip.convert(source, archive, samples=[sample], force=True, **needs)
    dnazip.decompress(archive, archive.with_suffix(ending), force=True, **needs)
    return archive.with_suffix(ending)


def lines(path, kind):
    return [line for line in read_text(path).splitlines() if line.startswith(f"##{kind}=")]


def contig_lines(contigs):
    return [f"##contig=<ID={name}{f',length={n}' * bool(n)}>" for name, n in contigs]


@pytest.mark.parametrize("ending", [".vcf.gz", ".bcf"])
@pytest.mark.parametrize(("declared", "cell"), [("", "GT 0|1"), ("String", "GT:PS 0|1:5")])
def test_phase_sets_of_two_types_merge(tmp_path, bcftools, ending, declared, cell):
    def source(sample, kind, cell):
        ps = [f'##FORMAT=<ID=PS,Number=1,Type={kind},Description="">'] * bool(kind)
        header = ["##contig=<ID=c,length=20>", GT, *ps]
        return write_vcf(tmp_path / "in.vcf", [f"c 5 . A T . PASS . {cell}"], [sample], header)

    one = restore(source("A", declared, cell), "A", ending)
    other = restore(source("B", "String", "GT:PS 0|1:PATMAT"), "B", ending)
    expected = ["GT:PS", "0|1:5" if declared else "0|1:.", "0|1:PATMAT"]
    assert [row[8:] for row in bcftools("merge", "--no-index", one, other)] == [expected]
    for path in (one, other):
        bcftools("index", path)
    assert [row[8:] for row in bcftools("merge", one, other)] == [expected]


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("with_reference", [True, False])
def test_contigs_without_calls_keep_their_place(tmp_path, bcftools, declared, with_reference):
    header = contig_lines([("1", 100), ("2", 100)]) * declared
    records = ["1 5 . A T . . . GT 0|0 0|1", "2 5 . A T . . . GT 0|1 0|1"]
    source, needs = write_vcf(tmp_path / "in.vcf", records, "AB", header), {}
    if with_reference:
        contigs = dict.fromkeys(["chr1", "chr2"], "A" * 100)
        needs["reference"] = write_fasta(tmp_path / "ref.fa", contigs)
    files = [restore(source, sample, ".vcf.gz", **needs) for sample in "AB"]
    assert [row[0] for row in bcftools("merge", "--no-index", *files)] == ["1", "2"]
    # The index of a .vcf.gz lists only the contigs that have records, whatever the header says.
    files = [restore(source, sample, ".bcf", **needs) for sample in "AB"]
    for path in files:
        bcftools("index", path)
    assert [row[0] for row in bcftools("merge", *files)] == ["1", "2"]
    assert len(bcftools("concat", files[0], files[0])) == 2


def test_a_reference_with_other_names_gives_the_sources(tmp_path):
    header = contig_lines([("1", 9), ("2", 9), ("MT", 9)])
    source = write_vcf(tmp_path / "in.vcf", ["2 5 . A T . . . GT 1"], header=header)
    made, other = (
        write_fasta(tmp_path / f"{n}.fa", dict.fromkeys(names, "A" * 9))
        for n, names in enumerate([["1", "2", "MT"], ["chr1", "chr2", "chrM"]])
    )
    dnazip.convert(source, tmp_path / "S.dnz", reference=made)
    dnazip.decompress(tmp_path / "S.dnz", tmp_path / "S.vcf", reference=other)
    assert lines(tmp_path / "S.vcf", "contig") == header


def test_known_lists_take_a_byte_and_others_little(tmp_path):
    def size(contigs):
        header = contig_lines(contigs)
        source = write_vcf(tmp_path / "in.vcf", ["chr2 5 . A T . . . GT 1"], header=header)
        assert lines(restore(source, "S"), "contig") == header
        return (tmp_path / "S.dnz").stat().st_size

    whole = assembly_contigs("GRCh38")
    assert size(whole) <= size(whole[1:2])
    assert size([("own", 5), *whole[:100], *whole[200:]]) <= size(whole) + 20


def test_the_tables_that_archives_refer_to_never_change():
    lists = [[(name.encode(), n) for name, n in known.contigs()] for known in KNOWN_LISTS]
    assert lists == list(known_lists())
    assert hashlib.sha256(repr((lists, COMMON_ALTS)).encode()).hexdigest()[:12] == "a84f7c57862f"


def test_the_version_keys_and_alleles_are_the_sources(tmp_path):
    (golden,) = (row for row in GOLDEN if row.name == "genome-declared.dnz")
    dnazip.decompress(golden.path, tmp_path / "S.vcf")
    for kind in ("fileformat", "ALT", "contig"):
        assert lines(tmp_path / "S.vcf", kind) == lines(FOLDER / golden.source, kind)
    assert lines(tmp_path / "S.vcf", "reference") == ["##reference=example.fa"]
    with pysam.VariantFile(tmp_path / "S.vcf") as file:
        assert {key: (v.number, v.type) for key, v in file.header.info.items()} == {
            "SVLEN": ("A", "Integer"),
            "SVTYPE": (1, "String"),
        }
        assert file.header.formats["PS"].type == "String"
        assert [record.info["SVLEN"] for record in file] == [(3, 4)]


def test_alleles_that_no_call_has_are_not_declared(tmp_path):
    header = ['##ALT=<ID=DEL,Description="Lost, \\"gone\\"">', '##ALT=<ID=INV,Description="x">']
    records = ["c 5 . A <DEL> . . . GT 1", "c 6 . A <INV> . . . GT 0"]
    assert lines(restore(write_vcf(tmp_path / "in.vcf", records, header=header), "S"), "ALT") == [
        header[0]
    ]


@pytest.mark.parametrize("ending", [".vcf", ".bcf"])
def test_a_leading_phase_mark_raises_the_version(tmp_path, ending):
    source = write_vcf(tmp_path / "in.vcf", ["c 5 . A T . . . GT /0|1"])
    assert pysam.bcftools.view("-H", str(restore(source, "S", ending))).split()[-1] == "/0|1"


def test_format_1_declares_what_its_calls_use(tmp_path, bcftools):
    rows = {golden.name: golden for golden in GOLDEN}
    plain, mixed = tmp_path / "plain.vcf", tmp_path / "mixed.vcf"
    for name, path in (("haplotype-one-contig.dnz", plain), ("haplotype.dnz", mixed)):
        dnazip.decompress(rows[name].path, path, **rows[name].needs)
    assert not lines(plain, "INFO") + lines(plain, "ALT") + lines(plain, "FORMAT")[1:]
    assert [line.split(",")[0][13:] for line in lines(plain, "contig")] == ["1", "2", "X"]
    assert '##ALT=<ID=DEL,Description="Deletion">' in lines(mixed, "ALT")
    assert "Type=String" in lines(mixed, "FORMAT")[1]
    assert len(bcftools("view", mixed)) == dnazip.info(rows["haplotype.dnz"].path)["calls"]
