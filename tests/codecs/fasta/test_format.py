"""The pages docs/format/fasta*.md are exact: a decoder that follows them gets back every byte."""

import gzip
import random

import pytest

import dnazip
from dnazip.codecs.fasta.block import codec
from dnazip.codecs.fasta.methods import METHODS, method_class
from scripts.make_golden import FOLDER, GOLDEN
from tests.codecs.fasta.helpers import fasta, round_trip, store
from tests.second_decoder.fasta import COMPLEMENT, read_fasta
from tests.support import random_bases, read_text


def flipped(bases):
    return bases[::-1].translate(COMPLEMENT)


def mutated(bases, seed, changes=0.05, indels=0.01):
    rng, out = random.Random(seed), []
    for base in bases:
        if rng.random() < indels:
            out += rng.choices("ACGT", k=rng.choice([0, 0, 2, 5, 13]))
        else:
            out += rng.choice("ACGT") if rng.random() < changes else base
    return "".join(out)


def check_files(folder, method, *files):
    """Compress files, each given as its records, and return the size of the archive."""
    texts = {f"{number}.fa": fasta(records) for number, records in enumerate(files)}
    for name, text in texts.items():
        (folder / name).write_bytes(text)
    archive = folder / "x.dnz"
    dnazip.compress([folder / name for name in texts], archive, method=method, threads=1)
    assert read_fasta(archive.read_bytes(), {}) == (method, texts)
    return archive.stat().st_size


@pytest.mark.parametrize(
    "golden", [g for g in GOLDEN if g.options.get("method") in METHODS], ids=lambda g: g.name
)
def test_golden_archives(golden):
    records = read_text(FOLDER / golden.reference).split(">")[1:] if golden.reference else ()
    contigs = {name: "".join(lines) for name, *lines in map(str.split, records)}
    texts = [gzip.decompress((FOLDER / golden.source).read_bytes())]
    method, files = read_fasta(golden.path.read_bytes(), contigs)
    assert (method, list(files.values())) == (golden.options["method"], texts)


def test_block_with_edits_on_both_strands_in_several_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(codec, "BLOCK_BYTES", 3000)
    masked = random_bases(20_000).replace("ACG", "acg")
    contigs = {"unused": random_bases(500, 2), "1": masked[:9000], "2": masked[9000:]}
    one = masked[:700] + "NNNNR" + random_bases(90, 3) + masked[800:5000] + masked[4990:9000]
    two = masked[9000:].replace("GATT", "GCTT").replace("TTTTT", "TT") + "n" * 40 + "aC" * 3000
    one += flipped(masked[100:3000]).replace("GGA", "GTA")
    text = fasta({"1 first": one, "empty": "", "2": two}).replace(b"AA\n", b"AA\r\n")[:-1]
    round_trip(tmp_path, text, contigs, chunk_bytes=7000)
    assert read_fasta((tmp_path / "x.dnz").read_bytes(), contigs) == ("block", {"x.fa": text})


def test_xm_with_reverse_copies_indels_all_expert_slots_and_halved_counts(tmp_path):
    start, unit = random_bases(400), random_bases(19, 2)
    # The reverse copy of the very first bases takes its expert off the end of the cells.
    copies = flipped(start) + mutated(start, 1, indels=0.02) + mutated(flipped(start), 2, 0.2)
    tandem = mutated(unit * 45, 3, 0.1)
    bases = start + copies + tandem + "A" * 1100 + mutated("A" * 200, 4, 0.2) + start[:200]
    assert check_files(tmp_path, "xm", {"x": bases}) < len(bases) // 4


def test_tk_with_every_kind_of_block_and_halved_counts(tmp_path):
    skewed = "".join(random.Random(1).choices("ACGT", [3, 1, 1, 1], k=64_000))
    even = random_bases(3000)
    copies = mutated(even, 1, 0.1) + mutated(flipped(even), 2, 0.2, 0.003) + "ACG" * 99
    bases = even + flipped(even[:320]) + skewed + copies + even[:9]
    assert check_files(tmp_path, "tk", {"x": bases}) < len(bases) // 4


@pytest.mark.parametrize("method", ["xm", "tk", "comrad", "heath"])
@pytest.mark.parametrize("repeats", [1, 4], ids=["unique", "repeated"])
def test_a_group_of_dna_rna_protein_and_nothing(method, repeats, tmp_path):
    bases = random_bases(150) * repeats
    dna, rna = {"dna": f"NNR{bases}Y"}, {"rna": random_bases(41, 2).replace("T", "U") + "T"}
    check_files(tmp_path, method, dna, {"protein": "MAKVTCGELA" * 15}, rna, {"empty": ""})


@pytest.mark.parametrize("method", ["xm", "tk", "comrad", "heath"])
def test_groups_decode_alone(method, tmp_path, monkeypatch):
    monkeypatch.setattr(method_class(method), "group_bases", 700)
    text = fasta({f"s{seed}": mutated(random_bases(200), seed, 0.01, 0) for seed in range(6)})
    archive = store(tmp_path / "x.dnz", text, method=method, chunk_bytes=350)
    assert read_fasta(archive.read_bytes(), {}) == (method, {"x.fa": text})


def strains(root):
    """Return records that share runs of edits, within longer shared runs."""
    family = [root]
    for seed in range(24):
        family.append(mutated(family[seed // 2], seed, 0.01, 0.002))
    return {f"s{number}": bases for number, bases in enumerate(family)}


def test_comrad_with_nested_rules_and_reverse_copies(tmp_path):
    records = strains(random_bases(4200))
    records |= {"flipped": flipped(records["s9"]), "again": records["s9"], "more": records["s9"]}
    check_files(tmp_path, "comrad", records)


def test_heath_with_every_operation_and_several_references(tmp_path):
    root = random_bases(2000)
    contigs = {"s0": root.lower(), "unused": random_bases(90, 2), "b": random_bases(900, 3)}
    other = contigs["b"][:200] + "N" * 9 + contigs["b"][203:500] + "NN" + contigs["b"][520:]
    records = strains(root) | {"short": root[:127], "b": other, "new": random_bases(128, 4)}
    round_trip(tmp_path, fasta(records), contigs, method="heath", chunk_bytes=20_000)
    _, files = read_fasta((tmp_path / "x.dnz").read_bytes(), contigs)
    assert files == {"x.fa": fasta(records)}
