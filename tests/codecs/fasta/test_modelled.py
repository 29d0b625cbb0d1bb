"""The xm and tk methods, and the choice of a method by the input."""

import gzip
import io
import logging
import random

import numpy as np
import pytest

import dnazip
from dnazip.codecs.fasta import choice, methods
from dnazip.codecs.fasta.archive import FastaArchive, write_fasta_archive
from dnazip.codecs.fasta.contigs import Contigs
from dnazip.container.sections import Container
from dnazip.entropy.rangecoder import CORRUPT, decoder, fault
from tests.codecs.fasta.helpers import fasta, round_trip

both = pytest.mark.parametrize("method", ["xm", "tk"])


def random_residues(size, seed=0, alphabet="ACGT"):
    return "".join(random.Random(seed).choices(alphabet, k=size))


def flipped(bases):
    return bases[::-1].translate(str.maketrans("ACGT", "TGCA"))


def cost(folder, method, bases):
    """Return the bits that the bases take, without titles, lines or container."""
    return 8 * round_trip(folder, fasta({"a": bases}), method=method)["sections"]["bases"]


ODD = {
    "no bases": "",
    "one base": "G",
    "a block and a bit": random_residues(33),
    "only N": "N" * 500,
    "one letter": "T" * 5000,
    "palindrome": random_residues(700) + flipped(random_residues(700)),
    "gaps and case": "NN" + random_residues(300).lower() + "RYK" + random_residues(300) + "N" * 70,
    "RNA": random_residues(400, alphabet="ACGU") * 3 + "T",
    "protein": random_residues(900, alphabet="ACDEFGHIKLMNPQRSTVWY"),
}


@both
@pytest.mark.parametrize("chunk_bytes", [97, 1 << 20])
@pytest.mark.parametrize("name", ODD)
def test_odd_sequences_come_back(tmp_path, method, name, chunk_bytes):
    info = round_trip(tmp_path, fasta({"a": ODD[name]}), method=method, chunk_bytes=chunk_bytes)
    assert info["method"] == method


@both
def test_random_bases_cost_two_bits(tmp_path, method):
    assert 40_000 <= cost(tmp_path, method, random_residues(20_000)) <= 40_000 + 80


@both
def test_skewed_bases_cost_about_their_entropy(tmp_path, method):
    entropy = 1 / 2 + 2 / 4 + 3 / 8 + 3 / 8
    bits = cost(tmp_path, method, random_residues(200_000, alphabet="AAAACCGT"))
    assert entropy < bits / 200_000 < 1.05 * entropy


@both
@pytest.mark.parametrize("strand", [str, flipped])
def test_a_copy_with_substitutions_and_indels_is_cheap(tmp_path, method, strand):
    rng, first = random.Random(1), random_residues(20_000)
    pieces = (first[at : at + rng.choice([97, 99, 99, 99, 100])] for at in range(0, 20_000, 100))
    copy = strand("".join(piece + rng.choice("ACGT") for piece in pieces))
    assert cost(tmp_path, method, first + copy) - 40_000 < 0.45 * len(copy)


@both
def test_files_learn_from_each_other_and_come_back_by_name(tmp_path, method):
    texts = {
        name: fasta({name: random_residues(9001) + random_residues(50, name)}) for name in "abc"
    }
    with open(tmp_path / "x.dnz", "wb") as out:
        files = [(name, io.BytesIO(text)) for name, text in texts.items()]
        _, size = write_fasta_archive(out.write, files, None, method=method)
    assert size < 1.3 * 9001 / 4
    with Container(tmp_path / "x.dnz") as container:
        for name, text in texts.items():
            assert b"".join(FastaArchive(container, None).text(name=name)) == text


@both
def test_noise_decodes_to_bases_or_a_fault(method):
    coding, rng, faults = methods.method_class(method)(Contigs.of(None)), random.Random(2), set()
    for _ in range(40):
        noise = bytes(rng.choice([0, 255, rng.randrange(256)]) for _ in range(rng.randrange(400)))
        coder, bases = decoder([noise], coding.table()), np.zeros(rng.randrange(1, 3000), np.uint8)
        coding.code(coder, bases, len(bases))
        assert bases.max() <= 3
        faults.add(fault(coder))
    assert CORRUPT in faults


@pytest.mark.parametrize(
    ("sequences", "expected"),
    [
        ([random_residues(900)], "xm"),
        ([random_residues(1100)], "tk"),
        (["N" * 1100 + random_residues(50)], "tk"),
        ([random_residues(900), random_residues(900)], "xm"),
        ([random_residues(900)] * 4, "tk"),
        ([ODD["protein"]], "mix"),
    ],
)
def test_the_default_follows_the_input(monkeypatch, caplog, sequences, expected):
    monkeypatch.setattr(choice, "SMALL_FILE", 1000)
    monkeypatch.setattr(choice, "SMALL_COLLECTION", 2000)
    texts = [(str(n), fasta({"a title": bases})) for n, bases in enumerate(sequences)]
    with caplog.at_level(logging.INFO, "dnazip"):
        method, files = choice.choose_method(None, False, ((n, io.BytesIO(t)) for n, t in texts))
    assert method == expected
    assert [message.split(":")[0] for message in caplog.messages] == [f"using the {method} method"]
    assert [(name, file.read()) for name, file in files] == texts


def test_xm_on_humhbb(tmp_path, debian):
    info = round_trip(tmp_path, (debian / "humhbb.fa").read_bytes(), method="xm")
    assert 8 * info["sections"]["bases"] / 73_308 <= 1.76


@pytest.mark.parametrize(("method", "most"), [("xm", 1.66), ("tk", 1.85)])
def test_five_megabases_of_chromosome_20(tmp_path, debian, method, most):
    with gzip.open(debian / "chr20.fa.gz", "rt") as file:
        bases = "".join(file.read(6_200_000).splitlines()[1:])[1_000_000:6_000_000]
    (tmp_path / "x.fa").write_bytes(fasta({"20": bases}))
    result = dnazip.compress(tmp_path / "x.fa", method=method, verify=False)
    assert 8 * result.archive_bytes / 5_000_000 < most
