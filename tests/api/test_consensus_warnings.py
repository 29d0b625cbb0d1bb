"""What `consensus` says of the calls that it cannot show, and PLINK's names for chromosomes."""

import logging

import pytest

import dnazip
from tests.support import write_fasta, write_vcf

#          12345678901234567890
CONTIGS = {"c": "GACTAAGGCCTTAGCATGCA", "X": "CCAATT", "chrY": "GGTT", "chrM": "GAT" * 5523}


@pytest.fixture
def run(tmp_path, caplog):
    """Return the sequences by name, and the warnings."""

    def run(records, contigs=CONTIGS, header=(), with_reference=False, **options):
        fasta = write_fasta(tmp_path / "ref.fa", contigs)
        vcf = write_vcf(tmp_path / "in.vcf", records, header=header)
        archive, out = tmp_path / "S.dnz", tmp_path / "out.fa"
        dnazip.convert(vcf, archive, reference=fasta if with_reference else None, force=True)
        caplog.clear()
        dnazip.consensus(archive, out, reference=fasta, force=True, **options)
        found = [record.split() for record in out.read_text().split(">")[1:]]
        warnings = [r.message for r in caplog.records if r.levelno == logging.WARNING]
        return {name: "".join(lines) for name, *lines in found}, warnings

    return run


def call(pos, gt, contig="c", alt="N", filters=".", info=".", keys="GT", of=None):
    ref = CONTIGS[of or contig][pos - 1]
    return f"{contig} {pos} . {ref} {alt} . {filters} {info} {keys} {gt}"


def test_unphased_calls_keep_their_order_and_are_counted(run):
    records = [call(2, "0/1", alt="T"), call(4, "0/1", alt="G"), call(8, "1/1", alt="C")]
    for haplotype, bases in ((1, "GACTAAGCCC"), (2, "GTCGAAGCCC")):
        sequences, (warning,) = run(records, haplotype=haplotype)
        assert sequences["c"][:10] == bases
        assert warning.startswith("2 unphased heterozygous calls")


@pytest.mark.parametrize(
    ("records", "options", "said"),
    [
        ([call(2, "0|1"), call(3, "1/1", filters="PASS"), call(4, "1")], {}, []),
        ([call(2, "./."), call(3, ".|1"), call(4, "1|."), call(5, ".")], {}, ["3 calls with a mi"]),
        ([call(2, "1"), call(3, "1|1")], {"haplotype": 2}, ["1 haploid call:"]),
        ([call(2, "0|0|1"), call(3, "1/1/1")], {}, ["2 calls with over two"]),
        ([call(2, "0/0/1")], {}, ["1 unphased", "1 call with over two"]),
        ([call(2, "1|1", filters="FAIL"), call(3, "0|1", filters="q")], {}, ["1 call with a FIL"]),
        (["c 0 . N .[c:5[ . . . GT 1|1", "c 21 . N N. . . . GT 1|1"], {}, ["2 calls at a telom"]),
        ([call(2, "0/1"), call(6, "0/1"), call(9, "0/1")], {"regions": "c:3-8"}, ["1 unphased"]),
        ([call(5, "./.", alt="<*>", info="END=12")], {"regions": "c:12-20"}, ["9 bases", "1 call"]),
        ([call(5, "./.", alt="<*>", info="END=12")], {"regions": "c:13-20"}, ["8 bases written"]),
        ([call(p, "0|1:2", keys="GT:PS") for p in (2, 3)], {}, []),
        ([call(p, f"0|1:{p}", keys="GT:PS") for p in (2, 3)], {}, ["in 2 separate phase sets"]),
        ([call(2, "1|1"), *(call(p, "1|1", "d", of="c") for p in (1, 2))], {}, ["out 2 calls"]),
    ],
)
def test_what_the_sequence_cannot_show_is_counted(run, records, options, said):
    warnings = run(records, **options)[1]
    assert len(warnings) == len(said)
    assert all(part in warning for part, warning in zip(said, warnings, strict=True))


@pytest.mark.parametrize(
    ("alt", "info", "deleted"),
    [
        ("<DEL>,<DEL>", "END=12;SVLEN=3,10", (3, 10)),
        ("<DEL>,<CN0>", "END=12;SVLEN=-10,-3", (10, 3)),
        ("<DEL>,<DEL>", "SVLEN=3,10", (3, 10)),
        ("<DEL>,<DEL>", "END=12;SVLEN=3,.", (3, 10)),
        ("<DEL>,<DUP>", "END=12;SVLEN=3,10", (3, 0)),
        ("<CN0>,<CN2>", "END=12;SVLEN=3", (10, 0)),
    ],
)
def test_each_deletion_of_a_record_has_its_own_length(run, alt, info, deleted):
    for haplotype, size in enumerate(deleted, 1):
        sequences, _ = run([call(2, "1|2", alt=alt, info=info)], haplotype=haplotype)
        assert sequences["c"] == "GA" + CONTIGS["c"][2 + size :]


@pytest.mark.parametrize("with_reference", [False, True])
def test_plinks_numbers_are_read(run, with_reference):
    records = [call(2, "1/1", alt="T"), call(3, "1/1", "23", "G", of="X")]
    records += [call(1, "1", "24", "A", of="chrY"), call(2, "1", "26", "C", of="chrM")]
    sequences, warnings = run(records, with_reference=with_reference)
    assert (sequences["X"], sequences["chrY"], sequences["chrM"][:3]) == ("CCGATT", "AGTT", "GCT")
    assert not warnings
    assert run(records, regions="23:2-4")[0] == {"X:2-4": "CGA"}


@pytest.mark.parametrize("names", [("23", "25", "25"), ("X", "XY", "XY"), ("X", "PAR1", "PAR2")])
def test_the_pseudoautosomal_parts_join_x(run, names):
    records = [call(3, "1|1|1", names[0], "G", of="X"), call(1, "0|1|1", names[1], "A", of="X")]
    records += [call(6, "1|0|1", names[2], "TAA", of="X")]
    assert [run(records, haplotype=h)[0]["X"] for h in (1, 2)] == ["CCGATTAA", "ACGATT"]


def test_a_number_is_not_read_where_it_could_be_an_autosome(run):
    records = [call(3, "1/1", "23", "G", of="X"), call(1, "1", "24", "A", of="chrY")]
    sequences, (warning,) = run(records, CONTIGS | {"chr23": "CCAA"})
    assert (sequences["chr23"], sequences["X"], sequences["chrY"]) == ("CCGA", "CCAATT", "GGTT")
    assert "lacks '24'" in warning


@pytest.mark.parametrize(("name", "length", "size"), [("26", 3, 16571), ("MT", 16571, 16569)])
def test_another_mitochondrion_is_not_taken(run, name, length, size):
    records = [call(2, "1/1"), call(2, "1", name, of="chrM")]
    contigs = CONTIGS | {"chrM": ("GAT" * 6000)[:size]}
    sequences, (warning,) = run(records, contigs, [f"##contig=<ID={name},length={length}>"])
    assert sequences["chrM"] == contigs["chrM"]
    assert f"lacks '{name}'" in warning


def test_a_number_whose_ref_does_not_fit_stops_consensus_alone(run, tmp_path):
    with pytest.raises(dnazip.MismatchError, match=r"'23' .* does not fit 'X'"):
        run([call(2, "1/1"), "23 3 . T G . . . GT 1/1"], with_reference=True)
    dnazip.decompress(tmp_path / "S.dnz", tmp_path / "back.vcf", reference=tmp_path / "ref.fa")
    assert "23\t3\t.\tT\tG" in (tmp_path / "back.vcf").read_text()


def test_x_under_two_names_is_refused(run):
    with pytest.raises(dnazip.MismatchError, match="both 'X' and '23'"):
        run([call(2, "1/1", "X"), call(3, "1/1", "23", of="X")])
