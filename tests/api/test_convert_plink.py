"""`convert -f` reads PLINK's numbers for X, Y and MT, where REF agrees."""

import pytest

import dnazip
from tests.second_decoder.test_second_decoder import decode
from tests.support import naive_calls, random_bases, read_text, write_fasta, write_vcf

HUMAN = {name: random_bases(300, seed) for seed, name in enumerate(["1", "X", "Y"])}
HUMAN["MT"] = random_bases(16_569, 9)


def call(name, of, pos=7, contigs=HUMAN):
    return f"{name} {pos} . {contigs[of][pos - 1 : pos + 11]} T . . . GT 1/1"


@pytest.fixture
def converted(tmp_path):
    """A function that converts, restores and verifies, and gives the contigs that need -f."""

    def run(records, contigs=HUMAN, header=()):
        source = write_vcf(tmp_path / "in.vcf", records, header=header)
        needs = {"reference": write_fasta(tmp_path / "r.fa", contigs)}
        dnazip.convert(source, archive := tmp_path / "a.dnz", **needs)
        dnazip.decompress(archive, tmp_path / "out.vcf", **needs)
        assert naive_calls(read_text(tmp_path / "out.vcf")) == naive_calls(read_text(source))
        assert dnazip.verify(archive, source, **needs).ok
        return [contig["name"] for contig in dnazip.info(archive)["reference"]["contigs"]]

    return run


@pytest.mark.parametrize(
    "names",
    [
        {"23": "X", "26": "MT"},
        {"24": "Y"},
        {"chr23": "X", "XY": "X"},
        {"1": "1", "23": "X", "24": "Y", "25": "X", "26": "MT"},
    ],
)
def test_numbers_are_coded_against_their_chromosomes(names, converted, tmp_path):
    records = [call(name, of, 20 * n + 1) for n, (name, of) in enumerate(names.items())]
    assert converted(records) == list(names)
    archive, reference = tmp_path / "a.dnz", tmp_path / "r.fa"
    assert dnazip.info(archive)["format"] == 3
    assert decode(archive, reference)[1] == naive_calls(read_text(tmp_path / "in.vcf"))["S"]
    assert dnazip.consensus(archive, tmp_path / "out.fa", reference=reference).applied == len(names)


def test_plinks_lengths_and_ucscs_names(converted, tmp_path):
    ucsc = {"chrX": HUMAN["X"], "chrM": HUMAN["MT"]}
    header = ["##contig=<ID=23,length=8>", "##contig=<ID=26,length=8>"]
    assert converted([call("23", "X"), call("26", "MT")], ucsc, header) == ["23", "26"]
    assert header[0] in read_text(tmp_path / "out.vcf")


def test_a_wrong_reference_is_named(converted, tmp_path):
    converted([call("23", "X")])
    other = write_fasta(tmp_path / "other.fa", {"X": HUMAN["Y"]})
    with pytest.raises(dnazip.MismatchError, match=r"wrong reference.* 23 or X has an MD5"):
        dnazip.decompress(tmp_path / "a.dnz", tmp_path / "wrong.vcf", reference=other)


def test_an_autosome_23_is_itself(converted, tmp_path):
    cattle = HUMAN | {"23": random_bases(300, 23)}
    assert converted([call("23", "23", contigs=cattle), call("24", "Y")], cattle) == ["23"]
    assert dnazip.info(tmp_path / "a.dnz")["format"] == 2


def test_a_species_with_more_autosomes_is_told_from_the_header(converted):
    assert converted([call("1", "1"), call("23", "X")], header=["##contig=<ID=29>"]) == ["1"]


def test_a_ref_that_does_not_fit_leaves_the_contig_unchecked(converted, caplog):
    assert converted([call("1", "1"), call("23", "X"), call("23", "Y", 99)]) == ["1"]
    assert "contig '23' is not read as 'X': REF at X:99" in caplog.text
