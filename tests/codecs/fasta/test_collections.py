"""comrad and heath: round trips, what they save, extraction alone, and forged sections."""

import io
import random

import numpy as np
import pytest

import dnazip
from dnazip.codecs.fasta.columns import put_numbers
from dnazip.codecs.fasta.comrad import codec
from dnazip.codecs.fasta.comrad.phrases import PhraseIndex
from dnazip.codecs.fasta.comrad.rules import SymbolStrings, build_rules
from dnazip.codecs.fasta.contigs import Contigs
from dnazip.codecs.fasta.heath.edits import Operation, align
from dnazip.codecs.fasta.method import StoredChunk
from dnazip.codecs.fasta.methods import method_class
from dnazip.container.sections import Container
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import ArchiveError
from dnazip.formats.fasta import read_chunks
from dnazip.jit.arrays import as_array
from scripts.bench import mitochondria
from tests.codecs.fasta.helpers import fasta, round_trip

both = pytest.mark.parametrize("method", ["comrad", "heath"])


def bases(seed, size):
    return "".join(random.Random(seed).choices("ACGT", k=size))


def family(count, size, seed=0):
    """Each genome is an earlier one with a few more edits."""
    rng, genomes = random.Random(seed), [bases(seed, size)]
    while len(genomes) < count:
        genome = rng.choice(genomes)
        for _ in range(4):
            at, new = rng.randrange(len(genome)), bases(rng.random(), rng.choice([0, 1, 1, 5]))
            genome = genome[:at] + new + genome[at + rng.choice([0, 1, 1, 3]) :]
        genomes.append(genome)
    return {f"g{number}": genome for number, genome in enumerate(genomes)}


ODD = {
    "empty": b"",
    "titles": b">a\n>b\n",
    "no title": bases(1, 900).encode(),
    "runs": fasta({"a": "N" * 9000, "b": "A" * 9000, "c": "AC" * 4000, "d": "acgu" * 300}),
    "bytes": random.Random(0).randbytes(20_000) * 2,
    "family": fasta(family(12, 3000)).replace(b"\n", b"\r\n").replace(b"GATT", b"gaRY"),
}


@both
@pytest.mark.parametrize("chunk_bytes", [777, 1 << 23])
@pytest.mark.parametrize("name", ODD)
def test_any_text_comes_back(tmp_path, method, name, chunk_bytes):
    for contigs in (None, {"x": "ACGT", "y": bases(0, 3000).lower()}):
        round_trip(tmp_path, ODD[name], contigs, method=method, chunk_bytes=chunk_bytes)


@both
def test_unrelated_records_cost_two_bits_a_base(tmp_path, method):
    text = fasta({str(n): bases(n, 10_000) for n in range(5)})
    assert round_trip(tmp_path, text, method=method)["sections"]["bases"] < 12_600


@both
def test_files_come_back_by_name_from_any_group(tmp_path, monkeypatch, method):
    monkeypatch.setattr(method_class(method), "group_bases", 20_000)
    files = [tmp_path / f"{n}.fa" for n in range(9)]
    for path, (name, genome) in zip(files, family(9, 5000).items(), strict=True):
        path.write_bytes(fasta({name: genome}))
    for threads in (1, 2):
        dnazip.compress(files, tmp_path / f"{threads}.dnz", method=method, threads=threads)
    assert (tmp_path / "1.dnz").read_bytes() == (tmp_path / "2.dnz").read_bytes()
    with Container(tmp_path / "1.dnz") as container:
        assert [section.tag for section in container.sections].count(3) == 3
    dnazip.decompress(tmp_path / "1.dnz", tmp_path / "out.fa", file="4.fa")
    assert (tmp_path / "out.fa").read_bytes() == files[4].read_bytes()


def encoded_group(method, records):
    coder = method_class(method).for_encoding(Contigs.of(None))
    chunks = list(coder.cut(next(read_chunks(io.BytesIO(fasta(records))))))
    shared, encoded = coder.encode_group([chunk.residues for chunk in chunks], chunks)

    def decode(sections, wanted):
        pairs = zip(sections[1:], chunks, strict=True)
        coded = [StoredChunk(Unpacker(data, "x"), chunk.layout) for data, chunk in pairs]
        return [one for one, _ in coder.decode_group(Unpacker(sections[0], "x"), coded, wanted)]

    return [shared, *(one.data for one in encoded)], decode


def test_comrad_expands_a_record_from_the_dictionary_and_its_own_section_alone():
    records = family(20, 5000)
    sections, decode = encoded_group("comrad", records)
    for at, genome in enumerate(records.values()):
        alone = [data if n in (0, at + 1) else b"" for n, data in enumerate(sections)]
        assert decode(alone, [at])[0].tobytes() == genome.encode()


def test_comrad_uses_both_strands(tmp_path):
    one = bases(0, 20_000)
    text = fasta({"a": one, "b": one[::-1].translate(str.maketrans("ACGT", "TGCA"))})
    assert round_trip(tmp_path, text, method="comrad")["sections"]["bases"] < 5100


def test_rules_shorten_repeats_and_expand_to_what_they_replaced():
    strings = [[*range(30)], [], [7] * 200, [*range(30), 40], [41, *range(30)], [5]]
    sizes = np.array([len(string) for string in strings])
    rules, short = build_rules(SymbolStrings(np.array([s for one in strings for s in one]), sizes))
    bodies = np.split(rules.symbols, np.cumsum(rules.sizes)[:-1])

    def expand(symbols):
        return [leaf for s in symbols for leaf in ([s] if s >= 0 else expand(bodies[~s]))]

    assert [expand(one) for one in np.split(short.symbols, np.cumsum(short.sizes)[:-1])] == strings
    assert len(rules.symbols) + len(short.symbols) < sizes.sum() / 3


@pytest.mark.parametrize("body", [[-1, -1], [0, -1]])
def test_a_rule_that_holds_itself_is_refused(body):
    shared, own, phrases = Packer(), Packer(), np.array([[0, 0, 8]])
    shared.raw(b"\x00\x01")
    put_numbers(shared, np.array([0]))
    codec._put_string(shared, np.array(body), phrases)
    codec._put_string(own, np.array([-1]), phrases)
    dictionary = codec._Dictionary(Unpacker(bytes(shared.data), "x"), 10_000)
    with pytest.raises(ArchiveError, match="expands beyond"):
        dictionary.expand(Unpacker(bytes(own.data), "x"), 10_000)


@pytest.mark.parametrize(
    "old, new, edit",
    [
        ("AA", "CC", (Operation.REPLACEMENT, 2, 0)),
        ("", "CCC", (Operation.INSERTION, 0, 3)),
        ("AAAA", "", (Operation.DELETION, 0, 4)),
        ("A", "CCC", (Operation.INSERTION_AFTER_REPLACEMENT, 1, 2)),
        ("AAAA", "C", (Operation.DELETION_AFTER_REPLACEMENT, 1, 3)),
    ],
)
def test_the_five_operations(old, new, edit):
    left, right = bases(1, 199) + "G", "T" + bases(2, 199)
    reference = PhraseIndex(as_array((left + old + right).encode()))
    assert align(as_array((left + new + right).encode()), reference).tolist() == [[200, *edit]]


def test_heath_finds_each_record_its_contig_and_needs_no_other(tmp_path):
    contigs = {"unused": bases(9, 2500), "a": bases(0, 2000), "b": bases(1, 3000)}
    records = family(8, 2000, 0) | {f"h{n}": g for n, g in family(8, 3000, 1).items()}
    described = round_trip(tmp_path, fasta(records), contigs, method="heath")
    assert [contig["name"] for contig in described["reference"]["contigs"]] == ["a", "b"]
    assert described["sections"]["bases"] < 700


@both
def test_a_forged_section_is_refused_or_gives_the_right_size(method):
    records, rng = family(30, 4500), random.Random(0)
    sections, decode = encoded_group(method, records)
    refused, last = 0, [len(sections) - 2]
    size = len(decode(sections, last)[0])
    for _ in range(400):
        forged, which = list(sections), rng.choice([0, -1])
        data = bytearray(forged[which])
        data[-1 - rng.randrange(min(len(data), 500))] = rng.randrange(256)
        forged[which] = bytes(data)
        try:
            assert len(decode(forged, last)[0]) == size
        except ArchiveError:
            refused += 1
    assert refused > 50


def test_comrad_on_five_strains(tmp_path, debian):
    files = sorted((debian / "bacteria/S.Aureus").iterdir())
    assert dnazip.compress(files, tmp_path / "x.dnz", method="comrad").archive_bytes < 1_218_180


def test_heath_on_mitochondria(tmp_path, corpus):
    calls = corpus / mitochondria.CALLS
    genomes = mitochondria.genomes(calls, mitochondria.stand_in(calls))
    path = mitochondria.write_fasta(tmp_path / "mt.fa", genomes)
    result = dnazip.compress(path, method="heath")
    assert result.archive_bytes <= 0.012 * result.original_bytes
